"""A problem as a Pyomo.DAE model."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
import sympy as sp
from pyomo.dae import ContinuousSet, DerivativeVar

from ....model.language import t
from ....simulation.polynomials import INSIDE, radau
from ....simulation.system import System
from ....solutions.trajectory import Trajectory
from ...mesh import phases
from ...mesh.grid import Mesh, Shape
from .expressions import to_pyomo

_NARROWEST = 1e-3  # Pyomo rounds its points to six decimals, so a finer mesh is laid out on a stretched clock.


def _unique(names: list[str]) -> list[str]:
    return [name if name not in names[:k] else f"{name} {k}" for k, name in enumerate(names)]


def build(system: System, mesh: Mesh, guess: Trajectory) -> pyo.ConcreteModel:
    """The discretised model, in the problem's own units, with its variables set to the guess."""
    form, widths = system.form, np.diff(mesh.edges)
    stretch = max(1.0, _NARROWEST / widths.min())
    model = pyo.ConcreteModel(name="optimal control")  # Pyomo copies it, unescaped, into files of no set encoding.
    model.t = ContinuousSet(initialize=(mesh.edges * stretch).tolist())
    model.states = pyo.Set(initialize=_unique([each.name for each in form.states]))
    model.controls = pyo.Set(initialize=[each.name for each in form.controls])
    model.x = pyo.Var(model.states, model.t)
    model.u = pyo.Var(model.controls, model.t)
    model.cost = pyo.Var(model.t)  # A state, because Pyomo's Integral is a trapezoid rule whatever the scheme.
    model.dx = DerivativeVar(model.x, wrt=model.t)
    model.dcost = DerivativeVar(model.cost, wrt=model.t)
    pyo.TransformationFactory("dae.collocation").apply_to(
        model, nfe=len(widths), ncp=mesh.degree, scheme="LAGRANGE-RADAU"
    )
    first, *nodes = model.t
    model.nodes = pyo.Set(initialize=nodes)

    edges = _add_timing(model, system, mesh)
    shares = radau(mesh.degree).points.clip(0, 1 - INSIDE).tolist()
    times = [a + share * (b - a) for a, b in zip(edges, edges[1:]) for share in shares]
    paces = [(b - a) / (width * stretch) for a, b, width in zip(edges, edges[1:], widths.tolist()) for _ in shares]
    model.time = pyo.Expression(model.t, initialize=dict(zip(model.t, [0.0, *times])))
    _add_controls(model, system, mesh, guess)

    def at(node: float, time: Any, expressions: list[sp.Expr]) -> list[Any]:
        values = {t: time, **dict(zip(form.parameters, system.parameters.tolist()))}
        values |= {symbol: model.x[name, node] for symbol, name in zip(form.states, model.states)}
        values |= {symbol: model.u[symbol.name, node] for symbol in form.controls}
        return to_pyomo(expressions, values)

    def relation(excess: Any, equality: bool) -> Any:
        if isinstance(excess, int | float):
            return pyo.Constraint.Skip  # Nothing can change it; the certificate still reads it.
        return excess == 0 if equality else excess <= 0

    model.dynamics = pyo.Constraint(model.states, model.nodes)
    model.accounting = pyo.Constraint(model.nodes)
    model.path = pyo.Constraint(range(len(form.path)), model.nodes)
    along = [form.running_cost, *form.rates, *(each.excess for each in form.path)]
    kinds = (each.reshape(len(nodes), -1) for each in (mesh.equalities(system), mesh.repeats(system)))
    for node, time, pace, equalities, repeats in zip(nodes, times, paces, *kinds):
        system.seconds_left()
        cost, *rest = at(node, time, along)
        model.accounting[node] = model.dcost[node] - pace * cost == 0
        for name, rate in zip(model.states, rest):
            model.dynamics[name, node] = model.dx[name, node] - pace * rate == 0
        for k, excess in enumerate(rest[len(form.states) :]):
            model.path[k, node] = pyo.Constraint.Skip if repeats[k] else relation(excess, equalities[k])
    final_cost, *ends = at(nodes[-1], edges[-1], [form.final_cost, *(each.excess for each in form.terminal)])
    model.terminal = pyo.Constraint(range(len(ends)), rule=lambda _, k: relation(ends[k], form.terminal[k].equality))
    model.objective = pyo.Objective(expr=model.cost[nodes[-1]] + final_cost)

    for name, value in zip(model.states, system.start.tolist()):
        model.x[name, first].fix(value)
    model.cost[first].fix(0.0)
    rates, cost, _ = system(system.model.values, guess.times, guess.x, guess.u)
    rates, cost = np.nan_to_num(rates) / stretch, np.nan_to_num(cost)
    keys = [(name, node) for node in nodes for name in model.states]
    model.x.set_values(dict(zip(keys, guess.x.ravel().tolist())))
    model.dx.set_values(dict(zip(keys, rates.ravel().tolist())))
    model.dcost.set_values(dict(zip(nodes, (cost.ravel() / stretch).tolist())))
    spent = widths[:, None] * (radau(mesh.degree).integral @ cost)[..., 0]
    model.cost.set_values(
        dict(zip(nodes, (spent + (np.cumsum(spent[:, -1]) - spent[:, -1])[:, None]).ravel().tolist()))
    )
    return model


def _combination(row: Any, offset: float, variables: pyo.Var) -> Any:
    return sum((weight * variables[k] for k, weight in zip(row.indices.tolist(), row.data.tolist())), offset)


def _limits(low: Any, high: Any) -> tuple[float | None, float | None]:
    return (float(low) if np.isfinite(low) else None, float(high) if np.isfinite(high) else None)


def _add_timing(model: pyo.ConcreteModel, system: System, mesh: Mesh) -> list[Any]:
    """Switch times and a free horizon are variables; the result is each edge in terms of them."""
    timing = phases.timing(system, mesh)
    start = timing.values.tolist()
    model.moments = pyo.Var(
        range(len(start)), bounds=lambda _, k: _limits(timing.low[k], timing.high[k]), initialize=start
    )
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
        if shape == Shape.FREE:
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
