"""Figures, judged by the boxes of what is drawn."""

import itertools
import re
from datetime import date

import numpy as np
import pytest
import sympy as sp
from district_models import course
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.path import Path
from matplotlib.text import Text
from threshold_models import ross_macdonald

from ocp_malaria import (
    Axis,
    Flow,
    InputError,
    Problem,
    Pulse,
    bifurcation,
    frontier,
    load_problem,
    named,
    simulate,
    stratified,
)
from ocp_malaria.reporting.figures.solution import plot_controls
from ocp_malaria.reporting.figures.style import new_figure

WIDTHS = {"one-column": 3.3, "two-column": 7}
S, I, u, day, share = sp.symbols("S I u day share")


def texts(figure):
    """Each text that shows, with its box."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw(renderer)
    unseen = set()
    for axis in (axis for panel in figure.axes for axis in (panel.xaxis, panel.yaxis)):
        low, high = sorted(axis.get_view_interval())
        ticks = [*axis.majorTicks, *axis.minorTicks]
        used = ticks[: len(axis.get_majorticklocs())]
        unseen |= {tick.label1 for tick in ticks if tick not in used or not low <= tick.get_loc() <= high}
    found = (each for each in figure.findobj(Text) if each.get_visible() and each.get_text() and each not in unseen)
    return [(each, each.get_window_extent(renderer)) for each in found]


def readable(figure):
    """The figure's words, once it is known that none is small, cut off or on top of another."""
    found = texts(figure)
    for text, box in found:
        assert text.get_fontsize() >= 8
        assert figure.bbox.padded(1).contains(*box.min) and figure.bbox.padded(1).contains(*box.max), text
    for (first, box), (second, other) in itertools.combinations(found, 2):
        assert not box.padded(-1).overlaps(other), (first, second)
    return [text.get_text().replace("\n", " ") for text, _ in found]


def combinations():
    """Every subset of four measures, whose effects overlap."""
    measures = {"Nets": (40, 0.6), "IRS": (120, 0.52), "SMC": (60, 0.3), "Larvicide": (45, 0.06)}
    subsets = [each for size in range(5) for each in itertools.combinations(measures, size)]
    return {
        "name": [" + ".join(each) or "None" for each in subsets],
        "cost": [sum(measures[name][0] for name in each) for each in subsets],
        "effect": [500 * (1 - np.prod([1 - measures[name][1] for name in each])) for each in subsets],
    }


@pytest.mark.parametrize("width", WIDTHS)
def test_each_label_on_the_plane_is_nearest_its_own_point_and_clear_of_the_frontier(width):
    study = frontier(combinations())
    figure = study.plot(width=width)
    key = dict(each.split(": ") for each in readable(figure) if re.match(r"\d+: ", each))
    panel, table = figure.axes[0], study.table.set_index("name")
    spots = panel.transData.transform(table[["effect", "cost"]].to_numpy())
    chain = Path(panel.transData.transform(panel.lines[0].get_xydata()))
    named = []
    for label in panel.texts:
        box = label.get_window_extent()
        named.append(key.get(label.get_text(), label.get_text()))
        assert table.index[np.hypot(*(spots - np.clip(spots, box.min, box.max)).T).argmin()] == named[-1]
        assert not chain.intersects_bbox(box, filled=False)
    assert sorted(named) == sorted(table.index) and figure.get_figwidth() == WIDTHS[width]


def test_no_marker_hides_another():
    table = {"name": list("abcde"), "cost": [0, 0, 100, 101, 400], "effect": [0, 0, 100, 100.5, 120]}
    figure = frontier(table).plot()
    assert {"a, b", "c, d", "c", "d", "e", "Tied"} <= set(readable(figure))
    filled, *others = figure.axes[0].lines
    assert all(
        each.get_markerfacecolor() == "none" and each.get_markersize() > filled.get_markersize() for each in others
    )


@pytest.mark.parametrize("width", WIDTHS)
def test_a_figure_of_a_course_explains_itself(width):
    problem = Problem(
        name="village", states={S: 120_000, I: 0}, controls={u: (0, 1)}, dynamics={S: -u * S / 50, I: 1e-5},
        running_cost=u**2, horizon=100, strategies={"nets": [u]},
        labels={S: ("People who have not yet been given a net of their own", "people"), I: ("Ill", "people")},
    )  # fmt: skip
    figure = simulate(problem.variant(strategy="nets"), {u: 0.5}).plot(width=width)
    words = readable(figure)
    assert {"village, strategy nets", "(a)", "(b)", "(c)", "Bound", "$S$ (people)", "Time (days)", "100,000"} <= set(
        words
    )
    low, high = figure.axes[2].get_ylim()  # It reaches 0.001 people.
    assert low <= 0 and high >= 1


@pytest.mark.parametrize(
    ("limits", "scale", "label"),
    [((0, 2e6), "linear", "1,000,000"), ((1000, 1000.1), "linear", "1,000.10"), ((-1, 1), "linear", "−1.0"),
     ((0, 4e-6), "linear", r"$2{\times}10^{-6}$"), ((0.01, 1000), "log", "1,000")],
)  # fmt: skip
def test_ticks_have_one_style_and_room(limits, scale, label):
    figure, (panel,) = new_figure(width="one-column")
    panel.set(xscale=scale, xlim=limits)
    assert label in readable(figure)


def test_nine_controls_have_a_row_for_each_kind_and_a_column_for_each_district():
    figure = plot_controls(course(3))
    assert {"May 2014", "Jan 2015", "Date"} <= set(readable(figure))
    assert [panel.get_title("left").split()[0] for panel in figure.axes] == ["Bed"] * 3 + ["Spraying"] * 3 + [
        "Treatment"
    ] * 3
    ticks = {each.get_text(): each.get_position()[0] for each in figure.axes[0].get_xticklabels()}
    assert ticks["Jan\n2015"] == (date(2015, 1, 1) - date(2014, 4, 1)).days


def test_a_control_has_one_scale_in_every_district_and_titles_fit_a_column():
    problem = load_problem("districts")
    levels = {u: ([0, 100], [0.01 * (k + 1), 0]) for k, u in enumerate(problem.controls)}
    figure = plot_controls(simulate(problem, levels), width="one-column")
    readable(figure)
    assert [len({panel.get_ylim() for panel in figure.axes[k : k + 3]}) for k in (0, 3, 6)] == [1, 1, 1]


def test_ninety_controls_are_heat_maps_that_name_every_district():
    run = course(30)
    figure = plot_controls(run)
    words = readable(figure)
    assert all(words.count(district) == 3 for district in run.problem.districts)
    assert [panel.get_title("left") for panel in figure.axes if panel.images] == ["Bed nets", "Spraying", "Treatment"]


def test_a_pulse_is_marked_with_its_date_and_what_was_chosen():
    problem = Problem(
        states={I: 1}, dynamics={I: I / 100}, decisions={day: (1, 90), share: (0, 1)}, running_cost=I, horizon=100,
        pulses=[Pulse(day, {I: (1 - share) * I}, name="mass treatment")], start_date="2014-04-01",
    )  # fmt: skip
    figure = simulate(problem, {day: 30, share: 0.25}).plot()
    assert {"Mass treatment: 1 May 2014 (chosen)", r"Chosen: $\mathit{share}$ = 0.25"} <= set(readable(figure))
    assert list(figure.axes[0].lines[-1].get_xdata()) == [30, 30]


def test_the_bifurcation_diagram_reaches_a_large_r0():
    problem = ross_macdonald()
    found = bifurcation(problem.variant(a=10 * problem.parameters["a"]))
    figure = found.plot(width="one-column")
    readable(figure)
    (panel,) = figure.axes
    low, high = panel.get_xlim()
    assert found.r0 > 10 and low < 1 and high > found.r0 and panel.lines[0].get_xdata().max() > found.r0


@pytest.mark.parametrize("width", ["column", 0.5, 300, float("nan"), [3]])
def test_a_width_that_is_none_of_those_on_offer_is_refused(width):
    with pytest.raises(InputError, match="'one-column', 'two-column', or inches"):
        new_figure(width=width)


def test_arrays_are_summed_along_named_axes_and_keep_their_strata():
    age, patch = Axis("age", 8), Axis("patch", ["coast", "hills"])
    (well, ill, immunity), nets = stratified("S I b", age, patch), stratified("nets", age)
    problem = Problem(
        states={well: stratified([1, 2], patch), ill: 1, immunity: 3},
        controls={nets: (0, 1)},
        flows=[Flow(well, ill, nets * well)],
        dynamics={immunity: 0},
        terms=[named("prevalence", ill.sum() / (well + ill).sum())],
        running_cost=ill.sum(),
        horizon=1,
    )
    figure = simulate(problem).plot()
    heat, prevalence, summed, _, mean = figure.axes[:5]
    assert heat.get_yticklabels()[0].get_text() == "age 1"
    assert [[each.get_ydata()[0] for each in ax.lines] for ax in (prevalence, summed, mean)] == [[0.4], [8, 16], [3, 3]]
    words = {each.get_text() for each in figure.findobj(Text)}
    assert {"Sum over age", "Mean over age", "coast", "hills"} <= words
