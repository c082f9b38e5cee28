"""Many draws of one problem as one larger problem: a copy of the states for each, and the controls in common."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from ...model.compiled import Array
from ...model.form import Constraint, Jump, StandardForm
from ...model.instance import Instance
from ...simulation.polynomials import Curve
from ...solutions.solution import Solution


class Stack:
    """`instance` has the weighted mean of the draws' objectives, and the constraints of all.

    What no draw changes, such as the spending so far, is there once. So a constraint on it is not repeated.
    """

    def __init__(self, draws: Sequence[Instance], weights: Array) -> None:
        first, form = draws[0], draws[0].form
        self.form, self.weights = form, weights
        known = len(form.parameters) - len(form.decisions)
        values, starts = (np.array([getattr(each, part) for each in draws]) for part in ("parameters", "start"))
        differing = zip(
            (*form.parameters[:known], *form.states), np.ptp(np.hstack([values[:, :known], starts]), axis=0)
        )
        self.own = _reached(form, {symbol for symbol, spread in differing if spread})
        self.names = [{each: sp.Dummy(each.name) for each in sp.ordered(self.own)} for _ in draws]
        states, self.states = self._copies(form.states, form.states)
        parameters, places = self._copies(form.parameters, form.parameters)
        self.decisions = _Places(places.origins[places.origins >= known] - known, places.draws[places.origins >= known])
        path, self.path = self._constraints(form.path)
        terminal, self.terminal = self._constraints(form.terminal)
        stacked = StandardForm(
            states=states,
            controls=form.controls,
            parameters=parameters,
            history=tuple(
                map(tuple, self._copies([sp.Tuple(*each) for each in form.history], list(dict(form.history)))[0])
            ),
            rates=self._copies(form.rates, form.states)[0],
            running_cost=self._mean(form.running_cost),
            final_cost=self._mean(form.final_cost),
            path=path,
            terminal=terminal,
            outcomes=tuple((name, self._mean(rate)) for name, rate in form.outcomes),
            jumps=tuple(part for jump in form.jumps for part in self._jumps(jump)),
            decisions=parameters[len(parameters) - len(self.decisions.origins) :],
            peaks=tuple(self._copies([sp.Tuple(*each) for each in form.peaks], [h for h, _ in form.peaks])[0]),
            carried=tuple(replace(each, state=states.index(form.states[each.state])) for each in form.carried),
        )
        self.instance = replace(
            first,
            form=stacked,
            parameters=values[places.draws, places.origins],
            start=starts[self.states.draws, self.states.origins],
            decision_low=first.decision_low[self.decisions.origins],
            decision_high=first.decision_high[self.decisions.origins],
        )

    def _copies(self, items: Sequence[sp.Basic], keys: Sequence[sp.Basic]) -> tuple[tuple[sp.Basic, ...], "_Places"]:
        """Each item for every draw, or once if no draw changes its key."""
        pairs = [
            (k, draw)
            for k, key in enumerate(keys)
            for draw in range(len(self.names) if key.free_symbols & self.own else 1)
        ]
        places = _Places(*np.array(pairs, int).reshape(-1, 2).T)
        return tuple(items[k].xreplace(self.names[draw]) for k, draw in pairs), places

    def _constraints(self, given: Sequence[Constraint]) -> tuple[tuple[Constraint, ...], "_Places"]:
        excesses, places = self._copies(*[[each.excess for each in given]] * 2)
        return tuple(replace(given[k], excess=excess) for k, excess in zip(places.origins, excesses)), places

    def _mean(self, value: sp.Expr) -> sp.Expr:
        shared, own = value.as_independent(*self.own, as_Add=True) if self.own else (value, sp.S.Zero)
        return shared + sp.Add(*(weight * own.xreplace(names) for weight, names in zip(self.weights, self.names)))

    def _jumps(self, jump: Jump) -> Iterable[Jump]:
        """One for all draws, unless its time is drawn."""
        changes = [sp.Tuple(*each) for each in jump.changes]
        if not jump.time.free_symbols & self.own:
            copies = self._copies(changes, [state for state, _ in jump.changes])[0]
            return [Jump(jump.time, tuple(map(tuple, copies)), tuple((k, self._mean(v)) for k, v in jump.outcomes))]
        return [
            Jump(
                jump.time.xreplace(names),
                tuple(tuple(each.xreplace(names)) for each in changes),
                tuple((name, weight * value.xreplace(names)) for name, value in jump.outcomes),
            )
            for weight, names in zip(self.weights, self.names)
        ]

    def unfolded(self, known: Solution, states: Array) -> Solution:
        """A start for the stacked problem: a folded plan, with each draw's `states` at the nodes of its mesh."""
        found = known._trajectory
        x = np.moveaxis(states[self.states.draws, :, self.states.origins], 0, -1).reshape(*found.times.shape, -1)
        trajectory = replace(
            found,
            start=self.instance.start,
            x=x,
            leaps=np.broadcast_to(found.leaps, (len(found.edges), len(found.start)))[:, self.states.origins],
            costates=found.costates @ self.states.mean(self.weights).T,
            density=found.density @ self.path.mean(self.weights).T,
            multipliers=found.multipliers @ self.terminal.mean(self.weights).T,
            decisions=found.decisions[self.decisions.origins],
        )
        return replace(known, _trajectory=trajectory)

    def folded(self, solution: Solution) -> Solution:
        """In the terms of one draw: states are means, and costates and multipliers are sums over the copies."""
        found = solution._trajectory
        mean, total = self.states.mean(self.weights), self.states.total()
        shares = self.decisions.mean(self.weights)
        decisions = found.decisions @ shares
        trajectory = replace(
            found,
            start=found.start @ mean,
            x=found.x @ mean,
            leaps=np.broadcast_to(found.leaps, (len(found.edges), len(found.start))) @ mean,
            costates=found.costates @ total,
            density=found.density @ self.path.total(),
            multipliers=found.multipliers @ self.terminal.total(),
            decisions=decisions,
        )
        names = [each.name for each in solution.problem.decisions]
        chosen = ((each, each._decisions @ shares) for each in solution.search.optima)
        optima = (replace(each, decisions=dict(zip(names, own.tolist())), _decisions=own) for each, own in chosen)
        costates = solution._costates
        unknown = np.isnan(costates.coefficients) @ total > 0
        return replace(
            solution,
            _trajectory=trajectory,
            _states=trajectory.states,
            _costates=Curve(costates.edges, np.where(unknown, np.nan, np.nan_to_num(costates.coefficients) @ total)),
            _floors=np.where(np.isinf(solution._floors) @ total > 0, -np.inf, 0),
            _decisions=decisions,
            search=replace(solution.search, optima=tuple(optima)),
        )


class _Places:
    """For each copy, what it is a copy of and in which draw."""

    def __init__(self, origins: Array, draws: Array) -> None:
        self.origins, self.draws = origins, draws

    def total(self) -> Array:
        return (self.origins[:, None] == np.unique(self.origins)) * 1.0

    def mean(self, weights: Array) -> Array:
        shares = self.total() * weights[self.draws, None]
        return shares / shares.sum(axis=0)


def _reached(form: StandardForm, drawn: set[sp.Symbol]) -> set[sp.Symbol]:
    """These symbols, with the states, peaks and repeating starts that they change, however indirectly."""
    sources = {symbol: value.free_symbols for symbol, value in (*zip(form.states, form.rates), *form.peaks)}
    sources |= {start: {state} for state, start in form.repeating}
    for jump in form.jumps:
        for state, value in jump.changes:
            sources[state] = sources[state] | value.free_symbols | jump.time.free_symbols
    while more := {symbol for symbol, used in sources.items() if used & drawn} - drawn:
        drawn = drawn | more
    return drawn
