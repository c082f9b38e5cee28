"""SBML in and out, against closed forms, libSBML's own validator and libRoadRunner."""

import json
import math
import subprocess
import sys

import libsbml
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from click.testing import CliRunner

from ocp_malaria import (
    Axis,
    Flow,
    InputError,
    ModelWarning,
    Problem,
    Pulse,
    delay,
    fit,
    load_problem,
    named,
    r0,
    series,
    simulate,
    stochastic,
    stratified,
    t,
)
from ocp_malaria.cli import main

x, y, u, k = sp.symbols("x y u k")


def tag(element, *children, **attributes):
    """An element. A child that starts with = is a formula in libSBML's own notation."""

    def child(text):
        return libsbml.writeMathMLToString(libsbml.parseL3Formula(text[1:])).split("?>")[1] if text[0] == "=" else text

    listed = "".join(
        f' {name}="{str(value).lower() if isinstance(value, bool) else value}"' for name, value in attributes.items()
    )
    return f"<{element}{listed}>{''.join(map(child, children))}</{element}>"


def species(id, **more):
    given = {"compartment": "c", "hasOnlySubstanceUnits": False, "boundaryCondition": False, "constant": False}
    return tag("species", id=id, **given | more)


def parameter(id, value=None, constant=True):
    return tag("parameter", id=id, constant=constant, **({} if value is None else {"value": value}))


def reaction(id, reactants, products, law, *local, **more):
    sides = (
        tag(side, *(tag("speciesReference", species=name, stoichiometry=n, constant=True) for name, n in ends.items()))
        for side, ends in (("listOfReactants", reactants), ("listOfProducts", products))
        if ends
    )
    law = tag("kineticLaw", f"={law}", *([tag("listOfLocalParameters", *local)] if local else []))
    return tag("reaction", *sides, law, id=id, **{"reversible": False} | more)


def event(id, trigger, changes, *more, initially=True, early=True):
    changes = tag("listOfEventAssignments", *(tag("eventAssignment", f"={v}", variable=x) for x, v in changes.items()))
    trigger = tag("trigger", f"={trigger}", initialValue=initially, persistent=True)
    return tag("event", trigger, *more, changes, id=id, useValuesFromTriggerTime=early)


def write(folder, version=2, **lists):
    lists = {"Compartments": [tag("compartment", id="c", size=1, constant=True)], **lists}
    model = tag("model", *(tag(f"listOf{name}", *each) for name, each in lists.items()), id="m")
    space = f"http://www.sbml.org/sbml/level3/version{version}/core"
    (path := folder / "model.xml").write_text(tag("sbml", model, xmlns=space, level=3, version=version))
    return path


def sis(folder, **more):
    lists = {
        "Species": [species("S", initialAmount=990), species("I", initialAmount=10)],
        "Parameters": [parameter("b", 0.0003), parameter("g", 0.1)],
        "Reactions": [
            reaction("infection", {"S": 1, "I": 1}, {"I": 2}, "b * S * I"),
            reaction("recovery", {"I": 1}, {"S": 1}, "g * I"),
        ],
    }
    return write(folder, **lists | more)


def final(problem, horizon=None):
    course = simulate(problem.variant(horizon=horizon) if horizon else problem)
    return course.at(course.horizon)


def read_plainly(path):
    """The model as a program sees it that knows nothing of the annotation."""
    document = libsbml.readSBMLFromFile(str(path))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_MODELING_PRACTICE, False)
    assert document.checkConsistency() == 0, document.getErrorLog().toString()
    document.getModel().unsetAnnotation()
    libsbml.writeSBMLToFile(document, str(plain := path.with_name("plain.xml")))
    return load_problem(plain)


def in_roadrunner(path, horizon):
    """The final amount of each species."""
    runner = pytest.importorskip("roadrunner").RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-12
    document = libsbml.readSBMLFromFile(str(path))
    ids = [each.getId() for each in document.getModel().getListOfSpecies()]
    return dict(zip(ids, runner.simulate(0, horizon, 500, ids)[-1]))


@pytest.mark.parametrize("level", [(3, 2), (2, 4), (1, 2)])
def test_an_sis_model_is_logistic_at_every_level_and_after_a_round_trip(level, tmp_path):
    document = libsbml.readSBMLFromFile(str(sis(tmp_path)))
    assert document.setLevelAndVersion(*level, False)
    libsbml.writeSBMLToFile(document, str(tmp_path / "sis.SBML"))
    problem = load_problem(tmp_path / "sis.SBML")
    path = problem.to_sbml(tmp_path / "again.xml")
    assert [(str(each.source), str(each.target)) for each in problem.flows] == [("S", "I"), ("I", "S")]
    for each in (problem, load_problem(path), read_plainly(path)):
        assert final(each, 20)["I"] == pytest.approx(2000 / 3 / (1 + (200 / 3 - 1) * math.exp(-4)), rel=1e-9)


def test_marked_infections_give_r0(tmp_path):
    path = sis(tmp_path)
    assert r0(load_problem(path, infections="infection")) == pytest.approx(3)
    with pytest.raises(InputError, match="unknown reaction 'infect'.*did you mean 'infection'"):
        load_problem(path, infections=["infect"])
    with pytest.raises(InputError, match="reactions of an SBML file"):
        load_problem("okosun2011", infections=["infection"])


@pytest.mark.slow
def test_a_command_takes_the_file_with_the_marks_that_were_written(tmp_path):
    path = load_problem(sis(tmp_path), infections="infection").to_sbml(tmp_path / "marked.xml")
    result = CliRunner().invoke(main, ["analyze", str(path), "--set", "g=0.15", "--json"], catch_exceptions=False)
    assert json.loads(result.stdout)["r0"] == pytest.approx(2)


@pytest.mark.slow
def test_an_imported_model_is_fitted_to_the_counts_of_a_reaction(tmp_path):
    problem, days = load_problem(sis(tmp_path)), np.arange(1, 31)
    totals = [simulate(problem.variant(horizon=day)).outcomes["infection"] for day in days]
    data = pd.DataFrame({"day": days, "cases": np.diff(totals, prepend=0).round()})
    found = fit(problem.variant(b=0.0005), data, {"b": (1e-4, 1e-3)}, {"cases": "infection"}, noise="poisson")
    assert found.values["b"] == pytest.approx(0.0003, rel=0.01)


def chemistry(folder):
    """Each of A to H has a closed form."""
    return write(
        folder,
        FunctionDefinitions=[tag("functionDefinition", "=lambda(k, x, k * x)", id="first")],
        Compartments=[
            tag("compartment", id=name, size=v, constant=name != "bag")
            for name, v in {"c": 2, "big": 5, "bag": 1}.items()
        ],
        Species=[
            species("A", initialConcentration=3),
            species("B", initialAmount=0, compartment="big"),
            species("C", initialAmount=4, hasOnlySubstanceUnits=True, conversionFactor="two"),
            species("D"),
            species("E", initialAmount=0),
            species("F", initialConcentration=1, compartment="big"),
            species("G", compartment="big"),
            species("H", initialAmount=0),
            species("source", initialConcentration=7, boundaryCondition=True),
            species("salt", initialAmount=1, compartment="bag", boundaryCondition=True, constant=True),
        ],
        Parameters=[
            parameter("k", 0.5),
            parameter("two", 2),
            parameter("t", 3),
            parameter("plan"),
            parameter("lambda", constant=False),
        ],
        InitialAssignments=[
            tag("initialAssignment", "=2 * t", symbol="plan"),
            tag("initialAssignment", "=plan - A", symbol="D"),
        ],
        Rules=[
            tag("assignmentRule", "=piecewise(k, time < 1, 0)", variable="lambda"),
            tag("assignmentRule", "=2 * A", variable="G"),
            tag("rateRule", "=lambda", variable="F"),
            tag("rateRule", "=1", variable="bag"),
        ],
        Reactions=[
            reaction("split", {"A": 1}, {"B": 3}, "c * first(k, A)", tag("localParameter", id="k", value=0.25)),
            reaction("feed", {"source": 1}, {"C": 1}, "source"),
            reaction("swap", {"E": 1}, {"D": 1}, "c * (E - D)", reversible=True),
            reaction("leak", {}, {"H": 1}, "salt + feed"),
        ],
        Events=[event("top_up", "time >= t / 2", {"F": "F + 1"}, tag("delay", "=0.25"), early=False)],
    )


def test_amounts_concentrations_rules_and_stoichiometry_have_their_closed_forms(tmp_path):
    problem, left = load_problem(chemistry(tmp_path)), 6 * math.exp(-0.5)
    expected = {
        "A": left,
        "B": 3 * (6 - left),
        "C": 4 + 2 * 7 * 2,
        "D": 3 + 3 * math.exp(-4),
        "E": 3 - 3 * math.exp(-4),
    }
    expected |= {"F": 5 * 2.5, "G": 5 * left, "H": math.log(3) + 14, "bag": 3, "lambda": 0}
    assert {name: final(problem, 2)[name] for name in expected} == pytest.approx(expected, rel=1e-8)
    assert (problem.parameters["split_k"], problem.parameters["k"]) == (0.25, 0.5)
    assert simulate(problem.variant(t_=4)).at(0)["D"] == pytest.approx(2 * (8 - 3))
    with pytest.raises(InputError, match="rate in dynamics"):  # One event of `split` makes three of B.
        stochastic(problem)


def test_a_reaction_that_branches_is_a_flow_for_each_branch(tmp_path):
    people = [species(name, initialAmount=n) for name, n in {"S": 1000, "I": 1, "A": 0}.items()]
    reactions = [reaction("infection", {"S": 1}, {"I": 0.3, "A": 0.7}, "b * S * (I + A)")]
    reactions += [
        reaction(f"cure_{each}", {each: 1}, {"S": 1}, f"{n} * g * {each}") for each, n in (("I", 2), ("A", 1))
    ]
    problem = load_problem(sis(tmp_path, Species=people, Reactions=reactions), infections="infection")
    assert r0(problem) == pytest.approx(0.0003 * 1001 * (0.3 / 0.2 + 0.7 / 0.1))
    with pytest.raises(InputError, match="split does not add one individual"):
        load_problem(chemistry(tmp_path), infections="split")


def by_rate(folder, formula, **more):
    rules = [tag("rateRule", f"={formula}", variable="z")]
    return write(folder, **{"Parameters": [parameter("z", 1, False), parameter("h", 0.5)], "Rules": rules} | more)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("log(2, 16 * h) + log10(200 * h) + ln(2 * h) + root(3, 16 * h) + sqrt(8 * h)", 9),
        ("quotient(-7, 4 * h) + 10 * rem(-7, 4 * h) + ceil(h) + abs(-h) + max(h, 1, -2) - min(h, 1)", -11),
        ("sech(h) + arccot(h) + arcsinh(h)", 1 / math.cosh(0.5) + math.atan(2) + math.asinh(0.5)),
        ("piecewise(1, 0 < h < 1 && xor(h > 0, h > 1), 2) + piecewise(10, h < 0, 20, h >= 0) + (h != 1)", 22),
        ("delay(z, h)", 1.125),  # By the method of steps, from z = 1 before time 0.
    ],
)
def test_formulas_have_the_meanings_of_the_specification(formula, value, tmp_path):
    assert final(load_problem(by_rate(tmp_path, formula)), 1)["z"] == pytest.approx(1 + value, rel=1e-8)


def test_events_fire_when_their_trigger_turns_true_and_by_priority(tmp_path):
    events = [
        event("never", "time >= 0", {"z": "100"}),
        event("first", "time >= 0", {"z": "z + 1"}, initially=False),
        event("low", "time > 120", {"z": "z + 1"}, tag("priority", "=1"), early=False),
        event("high", "120 <= time", {"z": "10 * z"}, tag("priority", "=2"), early=False),
    ]
    problem = load_problem(by_rate(tmp_path, "0", Events=events))
    assert problem.horizon == 120
    assert final(problem, 121)["z"] == pytest.approx(21)


@pytest.mark.parametrize(
    ("formula", "more", "words"),
    [
        ("factorial(z)", {}, "rate rule for z has the function factorial"),
        ("rateOf(h)", {}, "function rateOf"),
        ("hh", {}, "unknown id 'hh'"),
        ("exec(z)", {}, "calls exec"),
        ("9^9^9^9", {}, "no real value"),
        ("piecewise(1, z < 2)", {}, "no otherwise"),
        ("delay(z, z)", {}, "length of delay"),
        ("f(z)", {"FunctionDefinitions": [tag("functionDefinition", "=lambda(x, f(x))", id="f")]}, "calls itself"),
        ("h", {"InitialAssignments": [tag("initialAssignment", "=2 * h", symbol="h")]}, "h is defined in terms of"),
        ("delay(z, 1)", {"InitialAssignments": [tag("initialAssignment", "=time", symbol="z")]}, "of z holds time"),
        ("h", {"Parameters": [parameter("z", 1), parameter("h")]}, "h has no value"),
        ("h", {"Parameters": [parameter("z", 1), parameter("h", "NaN")]}, "h must be finite"),
        ("h", {"Parameters": [parameter("z", 1), parameter("z", 2)]}, "z is used twice"),
        ("h", {"Rules": [tag("algebraicRule", "=z - h")]}, "algebraic rule 0 = z - h"),
        ("h", {"Events": [event("alarm", "z > 2", {"z": "0"})]}, "event alarm is triggered by z > 2"),
        ("h", {"Events": [event("alarm", "time > z", {"z": "0"})]}, "time of the event alarm is not fixed"),
        ("h", {"Events": [event("late", "time > 1", {"z": "2 * z"}, tag("delay", "=1"))]}, "late assigns values from"),
        ("h", {"Events": [event(each, "time > 1", {"z": "z + 1"}) for each in "ab"]}, "event a and the event b"),
        ("h", {"Species": [species(f"s{n}") for n in range(1000)]}, "1,001 states; the limit"),
        ("h", {"version": 1, "Reactions": [reaction("quick", {}, {}, "1", fast=True)]}, "quick is fast"),
    ],
)
def test_what_cannot_be_carried_over_is_refused_by_name(formula, more, words, tmp_path):
    with pytest.raises(InputError, match=f"model.xml: .*{words}"):
        load_problem(by_rate(tmp_path, formula, **more))


COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true" level='


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: "raise SystemExit", "not XML"),
        (lambda text: "<html/>", "first element is <html>"),
        (lambda text: '<!DOCTYPE sbml [<!ENTITY a "b">]>' + text, "DOCTYPE"),
        (lambda text: "<sbml>" * 1000, "nested more than"),
        (lambda text: text.replace("level=", COMP), "package comp"),
        (lambda text: text.replace('id="b"', 'id="print(1)"'), "not valid SBML at line"),
    ],
)
def test_a_file_that_is_not_core_sbml_is_refused(change, words, tmp_path):
    path = sis(tmp_path)
    path.write_text(change(path.read_text()))
    with pytest.raises(InputError, match=words):
        load_problem(path)


def programme():
    """It has strata, terms, series, pulses at one time, a delay in stages, and names that are no SBML ids."""
    age, patch = Axis("age", ["0-4", "5+"]), Axis("patch", ["Quibdó", "a & <b>"])
    (S, I), nets, (beta, twin, time) = (
        stratified("S I", age, patch),
        stratified("nets", patch),
        sp.symbols("β_h _h time"),
    )
    rain = series([0, 3, 7], [1, 2, 0.5], "smooth", repeat=10) * series([0, 12, 30], [1, 0.5, 1], "steps")
    visits = stratified([[0.9, 0.1], [0.2, 0.8]], patch, patch)
    force = named("λ", beta * rain * (1 - nets) * (visits @ (I / named("N", S + I))))
    return Problem(
        states={S: [[100, 200], [300, 400]], I: 10 * k, x: 0},
        controls={nets: (0.1, 0.9)},
        parameters={beta: 0.3, twin: 1 / 7, time: 8, k: 1},
        flows=[
            Flow(S, I, force * S, "cases &amp; more", infection=True),
            Flow(I, S, twin * I * sp.Max(1, sp.Mod(t, 4))),
            Flow(S, S.next(age), S / 100),
        ],
        dynamics={S: 2 - S / 200, x: delay((force * S).sum(), 3, stages=2) * sp.Heaviside(t - 1)},
        pulses=[Pulse(time, {I: I / 2, S: S + I / 2}, name="round"), Pulse(time, {I: I + 1})],
        running_cost=I.sum() + (nets**2).sum(),
        labels={beta: "a\x01 <b>rate</b>"},
        time_unit="week",
        plan=5,
        horizon=25,
    )


def test_a_written_problem_comes_back_whole_and_its_plain_model_has_the_same_course(tmp_path):
    problem = programme()
    path = problem.to_sbml(tmp_path / "new" / "model.xml")
    again, plain = load_problem(path), read_plainly(path)
    assert again == problem and again.flows == problem.flows and plain.time_unit == "week"
    ours, theirs = final(problem), final(plain, 25)
    assert [theirs[each.name] for each in plain.states][:9] == pytest.approx(
        [ours[each.name] for each in problem.states], rel=1e-7
    )


def test_the_past_of_states_and_controls_is_written_for_a_delay(tmp_path):
    rates = {x: delay(named("push", u + y), 1), y: -y}
    problem = Problem(
        states={x: 0, y: 1}, controls={u: (2, 3)}, dynamics=rates, history={y: -t}, running_cost=x, horizon=2
    )
    assert final(read_plainly(problem.to_sbml(tmp_path / "m.xml")), 2)["x"] == pytest.approx(0.5 + 2 + 1 - 1 / math.e)


def test_an_edit_by_another_program_wins_over_the_annotation(tmp_path):
    problem = Problem(
        states={x: 1}, controls={u: (0, 1)}, parameters={k: 1 / 3}, dynamics={x: u - k * x}, running_cost=x, horizon=2
    )
    document = libsbml.readSBMLFromFile(str(path := problem.to_sbml(tmp_path / "m.xml")))
    document.getModel().getParameter("k").setName("Only a name")
    libsbml.writeSBMLToFile(document, str(path))
    assert load_problem(path) == problem
    document.getModel().getParameter("k").setValue(2)
    libsbml.writeSBMLToFile(document, str(path))
    with pytest.warns(ModelWarning, match="has been changed"):
        assert final(load_problem(path))["x"] == pytest.approx(math.exp(-4))


def test_a_refused_write_leaves_the_old_file(tmp_path):
    problem, path = Problem(states={x: 1}, dynamics={x: sp.erf(x)}, horizon=1), sis(tmp_path)
    before = path.read_bytes()
    with pytest.raises(InputError, match="no function erf"):
        problem.to_sbml(path)
    with pytest.raises(InputError, match="ends in .xml"):
        problem.to_sbml(tmp_path / "model.py")
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


@pytest.mark.slow
def test_without_libsbml_the_error_says_how_to_install_it(tmp_path):
    script = "import sys; sys.modules['libsbml'] = None; from ocp_malaria.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", script, "show", sis(tmp_path)], capture_output=True, text=True)
    assert done.returncode == 2 and 'pip install ".[sbml]"' in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", ["athithan2015", "fatmawati2015", "montoya2020", "okosun2011", "romero2019", "", None])
def test_libroadrunner_gives_the_same_course(name, tmp_path):
    """The five papers and a stratified model are written, and a model that is not ours is read."""
    if name is None:
        problem = load_problem(path := chemistry(tmp_path)).variant(horizon=2)
        names = list("ABCDEFGH")
    else:
        problem = load_problem(name) if name else programme()
        path, names = problem.to_sbml(tmp_path / "m.xml"), [each.name for each in problem.states]
    ours, theirs = final(problem), list(in_roadrunner(path, problem.horizon).values())
    assert theirs[: len(names)] == pytest.approx([ours[each] for each in names], rel=1e-6, abs=1e-9)
