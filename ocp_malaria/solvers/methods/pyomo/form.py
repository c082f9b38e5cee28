"""A problem as a Pyomo.DAE model."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
import sympy as sp
from pyomo.dae import ContinuousSet, DerivativeVar

from ....model.language import t
from ....simulation.polynomials import INSIDE, radau, radau_with_start
from ....simulation.system import System
from ....solutions.trajectory import Trajectory
from ...mesh import phases
from ...mesh.grid import Mesh, Shape
from .expressions import to_pyomo

_NARROWEST = 1e-3  # Pyomo rounds its points to six decimals, so a finer mesh is laid out on a stretched clock.


def _unique(symbols: tuple[sp.Symbol, ...]) -> list[str]:
    names = [each.name for each in symbols]
    return [name if name not in names[:k] else f"{name} {k}" for k, name in enumerate(names)]


def build(system: System, mesh: Mesh, guess: Trajectory) -> pyo.ConcreteModel:
    """The discretised model, in the problem's own units, with its variables set to the guess.

    At the time of a jump, `x` has the values just before it.
    """
    form, stretch = system.form, max(1.0, _NARROWEST / np.diff(mesh.edges).min())
    model = pyo.ConcreteModel(name="optimal control")  # Pyomo copies it, unescaped, into files of no set encoding.
    model.t = ContinuousSet(initialize=(mesh.edges * stretch).tolist())
    model.states = pyo.Set(initialize=_unique(form.states))
    model.controls = pyo.Set(initialize=_unique(form.controls))
    model.x = pyo.Var(model.states, model.t)
    model.u = pyo.Var(model.controls, model.t)
    model.cost = pyo.Var(model.t)  # A state, because Pyomo's Integral is a trapezoid rule whatever the scheme.
    model.dx = DerivativeVar(model.x, wrt=model.t)
    model.dcost = DerivativeVar(model.cost, wrt=model.t)
    pyo.TransformationFactory("dae.collocation").apply_to(
        model, nfe=len(mesh.shapes), ncp=mesh.degree, scheme="LAGRANGE-RADAU"
    )
    model.nodes = pyo.Set(initialize=list(model.t)[1:])
    for name, value in zip(model.states, system.start.tolist()):
        model.x[name, model.t.first()].fix(value)
    model.cost[model.t.first()].fix(0.0)

    edges = _add_timing(model, system, mesh)
    _add_controls(model, system, mesh, guess)
    _add_equations(model, system, mesh, edges)
    _add_boundaries(model, system, mesh, edges)
    _set_guess(model, system, guess, stretch)
    return model


def _values(model: pyo.ConcreteModel, system: System, node: float, time: Any) -> dict[sp.Basic, Any]:
    """What each symbol stands for at a node."""
    form = system.form
    return {
        t: time,
        **dict(zip(form.parameters, system.parameters.tolist())),
        **dict(zip(form.decisions, model.decisions.values())),
        **{symbol: model.x[name, node] for symbol, name in zip(form.states, model.states)},
        **{symbol: model.u[name, node] for symbol, name in zip(form.controls, model.controls)},
    }


def _relation(excess: Any, equality: bool) -> Any:
    if isinstance(excess, int | float):
        return pyo.Constraint.Skip  # Nothing can change it; the certificate still reads it.
    return excess == 0 if equality else excess <= 0


def _add_equations(model: pyo.ConcreteModel, system: System, mesh: Mesh, edges: list[Any]) -> None:
    """An interval whose edges move keeps its place on Pyomo's clock, and its equations run at another pace."""
    form, widths = system.form, np.diff(model.t.get_finite_elements()).tolist()
    shares = radau(mesh.degree).points.clip(0, 1 - INSIDE).tolist()
    times = [a + share * (b - a) for a, b in zip(edges, edges[1:]) for share in shares]
    paces = [(b - a) / width for a, b, width in zip(edges, edges[1:], widths) for _ in shares]
    model.time = pyo.Expression(model.t, initialize=dict(zip(model.t, [0.0, *times])))
    model.dynamics = pyo.Constraint(model.states, model.nodes)
    model.accounting = pyo.Constraint(model.nodes)
    model.path = pyo.Constraint(range(len(form.path)), model.nodes)
    along = [form.running_cost, *form.rates, *(each.excess for each in form.path)]
    excesses = np.empty((len(times), len(form.path)), object)
    for node, time, pace, kept in zip(model.nodes, times, paces, excesses):
        system.seconds_left()
        cost, *rest = to_pyomo(along, _values(model, system, node, time))
        model.accounting[node] = model.dcost[node] - pace * cost == 0
        for name, rate in zip(model.states, rest):
            model.dynamics[name, node] = model.dx[name, node] - pace * rate == 0
        for k, excess in enumerate(rest[len(form.states) :]):
            kept[k] = excess
    nodes, hull, equalities = list(model.nodes), mesh.hull(system), mesh.equalities(system)
    for interval, row, k in np.argwhere(~mesh.repeats(system)).tolist():
        first = interval * mesh.degree
        terms = zip(hull[interval, row, :, k].tolist(), excesses[first : first + mesh.degree, k])
        excess = sum(weight * value for weight, value in terms if weight)
        model.path[k, nodes[first + row]] = _relation(excess, equalities[interval, row, k])


def _add_boundaries(model: pyo.ConcreteModel, system: System, mesh: Mesh, edges: list[Any]) -> None:
    """The jumps, and then the final cost and the terminal constraints."""
    form, points, jumps = system.form, list(model.t), system.jumps_on(mesh.edges)

    def after(edge: int) -> dict[sp.Basic, Any]:
        values = _values(model, system, points[edge * mesh.degree], edges[edge])
        for k in jumps.get(edge, ()):
            changes = dict(form.jumps[k].changes)
            values |= zip(changes, to_pyomo(changes.values(), values))
        return values

    # Pyomo.DAE draws each interval's polynomial from the last value of the one before: add what the jump adds to that.
    pulls = radau_with_start(mesh.degree).derivative[1:, 0].tolist()
    for edge in sorted(jumps.keys() - {len(mesh.shapes)}):
        values, (start, *nodes) = after(edge), points[edge * mesh.degree : (edge + 1) * mesh.degree + 1]
        for symbol, name in zip(form.states, model.states):
            if values[symbol] is not model.x[name, start]:
                leap = (values[symbol] - model.x[name, start]) / (nodes[-1] - start)
                for node, pull in zip(nodes, pulls):
                    derivative, continuous = model.dx_disc_eq[name, node].expr.args
                    model.dx_disc_eq[name, node] = derivative - continuous - pull * leap == 0

    final_cost, *ends = to_pyomo([form.final_cost, *(each.excess for each in form.terminal)], after(len(mesh.shapes)))
    model.terminal = pyo.Constraint(range(len(ends)), rule=lambda _, k: _relation(ends[k], form.terminal[k].equality))
    model.objective = pyo.Objective(expr=model.cost[points[-1]] + final_cost)


def _set_guess(model: pyo.ConcreteModel, system: System, guess: Trajectory, stretch: float) -> None:
    rates, cost, _ = map(np.nan_to_num, system(system.model.values, guess.times, guess.x, guess.u))
    spent = np.diff(guess.edges)[:, None] * (radau(guess.degree).integral @ cost)[..., 0]
    spent += (np.cumsum(spent[:, -1]) - spent[:, -1])[:, None]
    keys = [(name, node) for node in model.nodes for name in model.states]
    model.x.set_values(dict(zip(keys, guess.x.ravel().tolist())))
    model.dx.set_values(dict(zip(keys, (rates.ravel() / stretch).tolist())))
    model.cost.set_values(dict(zip(model.nodes, spent.ravel().tolist())))
    model.dcost.set_values(dict(zip(model.nodes, (cost.ravel() / stretch).tolist())))


def _combination(row: Any, offset: float, variables: pyo.Var) -> Any:
    return sum((weight * variables[k] for k, weight in zip(row.indices.tolist(), row.data.tolist())), offset)


def _limits(low: Any, high: Any) -> tuple[float | None, float | None]:
    return (float(low) if np.isfinite(low) else None, float(high) if np.isfinite(high) else None)


def _add_timing(model: pyo.ConcreteModel, system: System, mesh: Mesh) -> list[Any]:
    """Switch times, a free horizon and the decisions are variables; the result is each edge in terms of them."""
    timing = phases.timing(system, mesh)
    start = timing.values.tolist()
    model.moments = pyo.Var(
        range(len(start)), bounds=lambda _, k: _limits(timing.low[k], timing.high[k]), initialize=start
    )
    chosen = dict(zip(_unique(system.form.decisions), list(model.moments.values())[timing.decided]))
    model.decisions = pyo.Reference(chosen, ctype=pyo.Var)
    return [_combination(timing.matrix[[k]], offset, model.moments) for k, offset in enumerate(timing.offset.tolist())]


def _add_controls(model: pyo.ConcreteModel, system: System, mesh: Mesh, guess: Trajectory) -> None:
    """A control is free at each node, fixed on a bound, or follows levels: a plan's, a staircase's or a spline's."""
    controls = mesh.controls(system)
    start = controls.fit(guess.u)
    model.levels = pyo.Var(
        range(len(start)), bounds=lambda _, k: _limits(controls.low[k], controls.high[k]), initialize=start.tolist()
    )
    model.shape = pyo.Constraint(model.controls, model.t)
    keys = [(name, node) for node in model.nodes for name in model.controls]
    shapes = np.repeat(mesh.shapes, mesh.degree, axis=0).ravel()
    for row, ((name, node), shape, value) in enumerate(zip(keys, shapes, controls(start).tolist())):
        u = model.u[name, node]
        u.set_value(value)
        if shape == Shape.FREE and controls.matrix.indptr[row + 1] == controls.matrix.indptr[row] + 1:
            u.bounds = model.levels[int(controls.matrix.indices[controls.matrix.indptr[row]])].bounds
        elif shape in (Shape.LOW, Shape.HIGH):
            u.fix()
        else:
            model.shape[name, node] = u - _combination(controls.matrix[[row]], 0.0, model.levels) == 0
    # No Radau point is at the start, so the control there enters no equation: give it its first node's value.
    for name in model.controls:
        after = model.u[name, model.nodes.first()]
        model.u[name, model.t.first()].set_value(after.value)
        model.shape[name, model.t.first()] = model.u[name, model.t.first()] - after == 0
