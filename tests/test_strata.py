"""Flows, axes and named terms, against the same equations written out by hand."""

import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy as sp

from ocp_malaria import (
    Axis,
    Flow,
    InputError,
    Problem,
    Pulse,
    final,
    fit,
    load_solution,
    named,
    simulate,
    solve,
    stratified,
    t,
    total,
)
from ocp_malaria.model.compiled import compiled
from ocp_malaria.model.standard import standard_form
from ocp_malaria.model.strata.cells import written_out

age, patch = Axis("age", ["child", "teen", "adult"]), Axis("patch", ["coast", "town"])
S, I = stratified("S I", age, patch)
nets, people = stratified("nets N_0", patch)
r = stratified("r", age)
beta, g = sp.symbols("beta g")
MIXING = np.array([[0.8, 0.2], [0.1, 0.9]])
share = named("share", I.sum(age) / (S + I).sum(age))
force = named("force", beta * (1 - nets) * (MIXING @ share))


def sis(**fields):
    flows = [Flow(S, I, force * S, "infections", infection=True), Flow(I, S, r * I)]
    flows += [Flow(x, x.next(age), g * x) for x in (S, I)]
    usual = {
        "states": {S: [[90, 190], [80, 180], [70, 170]], I: 10},
        "controls": {nets: (0, [0.5, 0.8])},
        "parameters": {beta: 0.1, g: 0.01, r: [0.02, 0.03, 0.05]},
        "flows": flows,
        "running_cost": (force * S).sum() + 10 * (nets**2).sum(),
        "horizon": 60,
    }
    return Problem(**usual | fields)


def by_numpy(levels, times):
    from scipy.integrate import solve_ivp

    def rates(_, y):
        s, i = y[:-1].reshape(2, 3, 2)
        new = 0.1 * (1 - levels) * (MIXING @ (i.sum(0) / (s + i).sum(0))) * s
        net = new - np.array([[0.02], [0.03], [0.05]]) * i
        older = [0.01 * (np.vstack([[0, 0], x[:-1]]) - x * [[1], [1], [0]]) for x in (s, i)]
        return np.append([older[0] - net, older[1] + net], new.sum())

    start = [90, 190, 80, 180, 70, 170, *[10] * 6, 0]
    return solve_ivp(rates, (0, 60), start, t_eval=times, rtol=1e-11, atol=1e-11).y


@pytest.fixture(scope="module")
def best():
    return solve(sis(plan=20, constraints=[final(I["town"].sum()) <= 70]))


def test_flows_over_two_axes_are_the_equations_written_out():
    run, exact = simulate(sis(), {nets: [0.1, 0.4]}), by_numpy(np.array([0.1, 0.4]), [30, 60])
    assert run.at([30, 60])["I"] == pytest.approx(exact[6:12].T.reshape(2, 3, 2), rel=1e-8)
    assert run.outcomes["infections"] == pytest.approx(exact[-1, -1], rel=1e-8)
    assert (run["S"] + run["I"]).sum(axis=1) == pytest.approx(np.tile([270, 570], (len(run.t), 1)))


def test_a_result_is_read_whole_by_part_by_cell_and_by_term(best):
    whole = best["I"]
    assert whole.shape == (len(best.t), 3, 2)
    assert (best["I[teen,town]"] == whole[:, 1, 1]).all()
    assert (best["I[town]"] == whole[:, :, 1]).all()
    assert (best[I[["child", "adult"]]] == whole[:, [0, 2]]).all()
    assert best["share"] == pytest.approx(whole.sum(1) / (whole + best["S"]).sum(1))
    assert best["share[town]"] == pytest.approx(best.to_frame()["share[town]"].to_numpy())
    assert best.costate("I").shape == whole.shape
    with pytest.raises(InputError, match="did you mean 'force'"):
        best["forse"]


def test_the_optimum_is_that_of_the_cells_written_out_by_hand(best):
    problem = best.problem
    plain = Problem(
        **{name: dict(getattr(problem, name)) for name in ("states", "controls", "parameters")},
        dynamics={x: written_out(rate) for x, rate in problem.dynamics.items()},
        running_cost=written_out(problem.running_cost),
        constraints=[written_out(each) for each in problem.constraints],
        plan=20,
        horizon=60,
    )
    assert best.verified
    assert best["I[town]"][-1].sum() == pytest.approx(70, rel=1e-5)
    assert solve(plain, start=best).objective == pytest.approx(best.objective, rel=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pyomo", "sweep"])
def test_the_other_methods_take_strata(best, method):
    other = solve(best.problem, method)
    assert other.verified
    assert other.objective == pytest.approx(best.objective, rel=2e-6)


def test_a_file_of_format_3_opens_whole():
    saved = load_solution(Path(__file__).with_name("data") / "solution-v3-strata.json")
    assert saved.problem.flows[0] == sis().flows[0]
    assert saved["force"].shape == (len(saved.t), 2)
    assert simulate(saved.problem, saved).objective == pytest.approx(saved.objective, rel=1e-6)


def test_a_saved_or_pickled_solution_keeps_its_structure(best, tmp_path):
    for back in (load_solution(best.save(tmp_path / "s.json")), pickle.loads(pickle.dumps(best))):
        assert back.problem == best.problem
        assert back.problem.flows == best.problem.flows
        assert (back["force"] == best["force"]).all()


@pytest.mark.parametrize(
    "values",
    [
        pd.DataFrame([[3, 6], [1, 4], [2, 5]], index=["adult", "child", "teen"], columns=["coast", "town"]),
        pd.DataFrame([[4, 5, 6], [1, 2, 3]], index=["town", "coast"], columns=["child", "teen", "adult"]),
        {"town": {"adult": 6, "teen": 5, "child": 4}, "coast": {"child": 1, "teen": 2, "adult": 3}},
        pd.Series(range(1, 7), pd.MultiIndex.from_product([patch.labels, age.labels])),
        np.array([[1, 4], [2, 5], [3, 6]]),
    ],
)
def test_a_table_is_matched_by_label(values):
    assert list(sis().variant(I=values).states.values())[6:] == [1, 4, 2, 5, 3, 6]


def test_a_part_of_an_array_is_set_by_name():
    problem = sis().variant(r=0.5, **{"r[teen]": 0.25, "I[town]": 0}, strategy="nets[coast]")
    assert [problem.parameters[r[each]] for each in age.labels] == [0.5, 0.25, 0.5]
    assert [problem.states[I["adult", each]] for each in patch.labels] == [10, 0]
    assert list(problem.controls.values()) == [(0, 0.5), (0, 0)]


def test_every_way_of_mixing_is_the_same_matrix():
    C, x = stratified("C", patch, patch), stratified("x", patch)
    frame = pd.DataFrame(MIXING, index=patch.labels, columns=patch.labels).iloc[::-1, ::-1]
    ways = [
        MIXING @ x,
        MIXING.tolist() @ x,
        sp.Matrix(MIXING) @ x,
        x @ MIXING.T,
        C @ x,
        stratified(frame, patch, patch) @ x,
    ]
    terms = [named(f"way_{k}", each) for k, each in enumerate(ways)]
    found = simulate(Problem(states={x: [1, 10]}, parameters={C: frame}, dynamics={x: 0}, terms=terms, horizon=1)).at(0)
    assert [found[each.name].tolist() for each in terms] == [pytest.approx([2.8, 9.1])] * len(ways)


def test_functions_pulses_and_subsets_act_on_each_cell():
    x, y, peak_day = *stratified("x y", age), stratified([0, 1, 2], age)
    young = ["child", "teen"]
    problem = Problem(
        states={x: [1, 2, 3], y: 0},
        flows=[Flow(x[young], y[young], sp.Piecewise((0, t < 1), (1, True)) * x[young], "moved")],
        dynamics={y: sp.Max(0, t - peak_day)},
        pulses=[Pulse(1, {x: 2 * x}, outcomes={"added": x.sum()})],
        horizon=2,
    )
    run, left = simulate(problem), np.array([2, 4]) / np.e
    assert run.at(2)["x"] == pytest.approx([*left, 6])
    assert run.at(2)["y"] == pytest.approx([2 - left[0] + 2, 4 - left[1] + 0.5, 0], abs=1e-9)
    assert [run.outcomes[name] for name in ("moved", "added")] == pytest.approx([6 - left.sum(), 6])


def test_replacing_fields_counts_no_flow_twice():
    problem = sis()
    same = simulate(problem).objective
    assert simulate(replace(problem, title="again")).objective == same
    assert simulate(replace(problem, dynamics=dict(problem.dynamics))).objective == pytest.approx(same, rel=1e-12)
    leaking = replace(problem, flows=[*problem.flows, Flow(S, None, g * S)])
    assert simulate(leaking).objective == pytest.approx(simulate(replace(problem, dynamics={S: -g * S})).objective)


def test_sympy_sees_through_a_cell_that_is_not_written_out():
    problem = sis()
    rate, point = problem.dynamics["I[teen,town]"], {**problem.states, **problem.parameters, nets["town"]: 0.3}
    assert rate.free_symbols == written_out(rate).free_symbols
    assert rate.has(nets["town"])
    assert not rate.has(nets["coast"])
    value = float(written_out(rate).xreplace(point))
    assert float(written_out(rate.xreplace(point))) == pytest.approx(value)
    assert float(rate.subs(point)) == pytest.approx(value)
    assert sp.lambdify(list(point), rate)(*point.values()) == pytest.approx(value)


def test_the_work_on_equations_does_not_grow_with_their_cells():
    def nodes(count):
        x = stratified("x", Axis("cell", count))
        problem = Problem(states={x: 1}, flows=[Flow(x, x.next(), x / named("N", x.sum()))], horizon=1)
        model = compiled(standard_form(problem))
        return len({rate.block for rate in problem.dynamics.values()}), model.values.n_instructions() / count

    assert nodes(2000) == pytest.approx(nodes(200), rel=0.05)


def test_a_fit_reads_a_named_term_and_one_stratum():
    times = np.arange(5, 60, 5)
    truth = simulate(sis().variant(beta=0.12), {nets: 0.2}).at(times)
    table = pd.DataFrame({"t": times, "a": 1e5 * truth["share[town]"], "b": 1e4 * truth["I[child,coast]"]}).round()
    observe = {"a": "100000 * share[town]", "b": "10000 * I[child,coast]"}
    found = fit(sis(), table, estimate={"beta": (0.01, 0.5)}, observe=observe, noise="poisson", controls={nets: 0.2})
    assert found.values["beta"] == pytest.approx(0.12, rel=1e-4)


other = stratified("z", Axis("age", ["young", "old"]))


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: S + other, "age (child, teen, adult) and age (young, old) have one name"),
        (lambda: sis(running_cost=I), "running_cost is over age (child, teen, adult) by patch (coast, town), but must"),
        (lambda: sis(flows=[Flow(S["child"], None, g * I)]), "but its states are over patch (coast, town)"),
        (lambda: sis().variant(r=[1, 2]), "has 2 values, but needs 3: age (child, teen, adult)"),
        (lambda: sis().variant(r={"child": 1, "teen": 2, "old": 3}), "it has old, and lacks adult"),
        (lambda: np.eye(4) @ S, "a matrix of 4 by 4"),
        (lambda: pd.DataFrame(MIXING) @ nets, "stratified(frame, axis, axis) @ x"),
        (lambda: S["chlid"], "did you mean 'child'"),
        (lambda: r.sum(patch), "has no axis patch (coast, town): it is over age"),
        (lambda: sis(flows=[Flow(S, 2 * I, g)]), "must be a state"),
        (lambda: sis(flows=[Flow(S, people, g)]), "unknown state 'N_0[coast]'"),
        (lambda: sis(terms=[named("force", beta)]), "given to two different terms"),
        (lambda: sis(outcomes={"infections": beta}), "used twice, for a flow and in outcomes"),
        (lambda: sis(constraints=[total("infection") <= 1]), "did you mean 'infections'"),
        (lambda: stratified("x", Axis("a", 1000), Axis("b", 1000)), "the limit is 50,000"),
        (lambda: Axis("age", ["a", "a"]), "has the label 'a' twice"),
    ],
)
def test_a_mismatch_is_refused_and_named(slip, message):
    with pytest.raises(InputError, match=re.escape(message)):
        slip()
