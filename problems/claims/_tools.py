"""Computations and figures that several papers' claims need."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.figure import Figure
from scipy.integrate import trapezoid

from ocp_malaria import Problem, SolveError, bifurcation, solve
from ocp_malaria.reporting.claims import Claim, statement
from ocp_malaria.reporting.document import Picture
from ocp_malaria.reporting.figures.style import (
    DASHES,
    GREY,
    add_key,
    line,
    new_figure,
    plain,
    set_title,
    symbol,
    time_axis,
)
from ocp_malaria.reporting.widths import Width

UNCONTROLLED = "no control"
_POINTS = 5  # Two different rational functions all but never agree at even one random point.
_ROUNDING = 1e-9  # Far above rounding error, far below any missing term at values near 1.
_COLUMNS = 2  # Panels that stay legible across a page.
_SAMPLES = 1001  # A tenth of a day in a hundred.


def optimum(problem: Problem) -> Any:
    """No verdict may rest on a solution that failed its certificate."""
    solution = solve(problem)
    if not solution.verified:
        raise SolveError(f"{problem.name}, strategy {problem.strategy}, is not verified: {solution.certificate}")
    return solution


def diagram(problem: Problem, controls: Any = None, *, parameter: str) -> Any:
    """Nor may one rest on a bifurcation that could not be classified."""
    found = bifurcation(problem, controls, parameter=parameter)
    if found.direction == "undetermined":
        raise SolveError(f"the bifurcation of {problem.name} in {parameter} is undetermined: {found.reason}")
    return found


def sampled(run: Any) -> dict[str, np.ndarray]:
    """States, controls and "t" at evenly spaced times."""
    times = np.linspace(0, run.horizon, _SAMPLES)
    return {**run.at(times), "t": times}


def total(run: Any, *names: str) -> float:
    """The integral over time of the sum of these states or controls."""
    values = sampled(run)
    return sum(float(trapezoid(values[name], values["t"])) for name in names)


def days_at_full_effort(solution: Any, control: str) -> float:
    return sum((arc.end - arc.start for arc in solution.arcs[control] if arc.level == "high"), 0.0)


def hamiltonian(problem: Problem, dynamics: Sequence[sp.Expr] | None = None) -> tuple[sp.Expr, tuple[sp.Symbol, ...]]:
    """H and its costates z1, z2, ..., in the order of the states."""
    costates = sp.symbols(f"z1:{len(problem.states) + 1}")
    rates = dynamics or problem.dynamics.values()
    return problem.running_cost + sum(z * rate for z, rate in zip(costates, rates)), costates


def stationary(H: sp.Expr, control: sp.Symbol) -> sp.Expr:
    """Where dH/du is 0, for H quadratic in the control."""
    return -H.diff(control).subs(control, 0) / H.diff(control, 2)


def identical(first: Sequence[sp.Expr], second: Sequence[sp.Expr]) -> bool:
    symbols = sorted(sp.Tuple(*first, *second).free_symbols, key=str)
    points = np.random.default_rng(0).uniform(0.1, 0.9, (_POINTS, len(symbols)))
    evaluate = sp.lambdify(symbols, [list(first), list(second)], "math", dummify=True)
    left, right = zip(*(evaluate(*point) for point in points))
    return np.allclose(left, right, rtol=_ROUNDING, atol=_ROUNDING)


def formula(place: str, claim: str, printed: Sequence[sp.Expr], derived: Sequence[sp.Expr], **notes: Any) -> Claim:
    """The claim that printed expressions equal the derived ones."""
    return statement(place, claim, identical(printed, derived), test=f"{_ROUNDING:g} at random points", **notes)


def overlay(name: str, caption: str, runs: Mapping[str, Any], names: Sequence[str]) -> Picture:
    """A panel for each state or control in `names`, with a line for each run."""

    def draw(width: Width = None) -> Figure:
        figure, axes = new_figure(len(names), _COLUMNS, height=1.9, width=width)
        for index, (label, run) in enumerate(runs.items()):
            style: dict[str, Any] = line(index - (UNCONTROLLED in runs)) | {"linestyle": DASHES[index % len(DASHES)]}
            style |= {"color": GREY} if label == UNCONTROLLED else {}
            times = np.union1d(run.t, np.linspace(0, run.horizon, _SAMPLES))
            values = run.at(times)
            for panel, each in zip(axes, names):
                panel.plot(times, values[each], label=plain(label), **style)
        problem = next(iter(runs.values())).problem
        for panel, each in zip(axes, names):
            description, unit = problem.labels[each]
            set_title(panel, plain(description))
            panel.set_ylabel(f"{symbol(each)} ({plain(unit)})" if unit else symbol(each))
            time_axis(panel, problem, labelled=panel in axes[-_COLUMNS:])
            if each in problem.controls:
                panel.set_ylim(-0.04, 1.04)
        if len(runs) > 1:
            add_key(figure)
        return figure

    return Picture(name, caption, draw)


def branches(name: str, caption: str, state: str, diagrams: Mapping[str, Any]) -> Picture:
    """Bifurcation diagrams side by side, by title."""

    def draw(width: Width = None) -> Figure:
        figure, axes = new_figure(len(diagrams), len(diagrams), height=2.6, width=width)
        lines: dict[str, Any] = {}
        for panel, (title, each) in zip(axes, diagrams.items()):
            each.plot(state, ax=panel)
            set_title(panel, plain(title))
            panel.set(xlabel="$R_0$", ylabel=panel.get_ylabel() if panel is axes[0] else "")
            lines |= {label.partition(",")[0]: drawn for drawn, label in zip(*panel.get_legend_handles_labels())}
            panel.legend().remove()
        add_key(figure, lines.values(), lines)
        return figure

    return Picture(name, caption, draw)
