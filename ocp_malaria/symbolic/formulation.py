"""A problem as a paper states it: an equation for each array, with its named terms kept and its chains written out."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy as sp

from ..model.delays import delays_in, stated_delays, vanished_delays, without_delays
from ..model.flows import CheckedFlow, net_rates
from ..model.form import StandardForm, change_expressions
from ..model.frozen import Frozen
from ..model.language import SUMMARIES, Pulse, at, delay, slope, t
from ..model.problem import Problem
from ..model.ranges import Bounds, Computed, closed, formula
from ..model.rewriting import written_problem
from ..model.standard import written_form
from ..model.statement import Statement
from ..model.strata.arrays import Stratified, stratified, template_of
from ..model.strata.axes import Axis
from ..model.strata.cells import Element, cells_of, elements_of, holds, spread, written_out
from ..model.strata.lookup import resolve
from ..model.strata.templates import Along, Family, Linear, Named, Stack, axes_of, stack
from ..model.strata.values import is_data
from ..model.strategies import dates


class Formulation:
    """Its `problem` has an array wherever the `stated` one has that array's cells. With `by_cell`, it keeps the cells.

    Attributes:
        homes: cell -> its array.
        chains: the states that stand for each delay in stages -> that delay.
        values: parameter -> its value, or for an array whose values differ, a symbol with their sign.
    """

    def __init__(self, stated: Problem, by_cell: bool | None = None) -> None:
        self.stated, self.by_cell = stated, _needs_cells(stated) if by_cell is None else by_cell
        self._statement = Statement() if self.by_cell else stated._statement
        self.homes = {cell: family for family in self._statement.families.values() for cell in family.cells}
        self.chains: dict[sp.Symbol, delay] = {}
        self._known: dict[sp.Basic, Any] = {}
        self._rates: dict[sp.Symbol, sp.Expr] = {}
        self._vanished = vanished_delays(stated)
        self._moving = {*stated.states, *stated.controls, *stated.decisions}
        self.problem = written_problem(stated) if self.by_cell else stated
        self.structured = bool(self.homes or self._statement.terms)
        if self.structured or stated_delays(stated):
            fields, self.problem = self._fields(self.problem), copy.copy(self.problem)
            vars(self.problem).update(fields)

    def grouped(self, values: Mapping[Any, Any]) -> dict[sp.Symbol, list[Any]]:
        """Return each array with the values of its cells, and each other symbol with its one value."""
        keys = dict.fromkeys(self.homes.get(key, key) for key in values)
        return {key: [values.get(each) for each in getattr(key, "cells", [key])] for key in keys}

    @cached_property
    def values(self) -> dict[sp.Symbol, Any]:
        return {
            key: each[0] if len(set(each)) == 1 else sp.Dummy(positive=min(each) > 0 or None)
            for key, each in self.grouped(self.stated.parameters).items()
        }

    @cached_property
    def terms(self) -> list[Named]:
        """The named terms, each after those that it uses."""
        found = map(self.template, self._statement.terms.values())
        return [each for each in found if isinstance(each, Named)]

    @cached_property
    def form(self) -> StandardForm:
        """The standard form, in which an integral or a peak of an array is an array too."""
        form = written_form(self.problem)
        rule = {x: Family(f"_{x.name}", axes_of(node)) for x, node in form.meanings if axes_of(node)}
        if not rule:
            return form
        form = change_expressions(form, lambda value: value.xreplace(rule))

        def rename(pairs: Any) -> Any:
            return tuple((rule.get(key, key), value) for key, value in pairs)

        symbols = {name: tuple(rule.get(x, x) for x in getattr(form, name)) for name in ("states", "decisions")}
        jumps = tuple(replace(each, changes=rename(each.changes)) for each in form.jumps)
        return replace(form, **symbols, jumps=jumps, meanings=rename(form.meanings))  # type: ignore[arg-type]

    def template(self, value: Any) -> Any:
        """Return an expression in whole arrays, from which any single cell is picked."""
        value = sp.S(0 if value is None else value)
        if value not in self._known:
            self._known[value] = self._convert(template_of(value))
        return self._known[value]

    def _convert(self, node: sp.Basic) -> Any:
        if node in self._moving and node in self.homes:
            return _pick(self.homes[node], self.homes[node].axes, self.homes[node].cells.index(node))
        if isinstance(node, Element):
            return _pick(self.template(node.block.template), node.block.axes, node.place)
        if isinstance(node, Stack):
            return self._joined(axes_of(node), node.args[1:])
        parts = tuple(each if each.is_Atom and not each.is_Symbol else self.template(each) for each in node.args)
        node = node if parts == node.args else node.func(*parts)
        if isinstance(node, delay):
            return node.args[0] if node.args[1] in self._vanished else self._chain(node) if node.args[2] else node
        return node.definition if isinstance(node, Named) and holds(node, slope, *SUMMARIES) else node

    def _joined(self, axes: Any, cells: Sequence[Any]) -> sp.Expr:
        """Return one template for these cells: the formula that they share if there is one, and else their list."""
        if len(set(cells)) == 1:
            return self.template(cells[0])
        cells = list(map(sp.S, cells))
        first = cells[0].block.template if isinstance(cells[0], Element) else cells[0]
        if not holds(first, Element):
            first = first.xreplace({each: self.homes[each] for each in first.free_symbols if each in self.homes})
            if {*axes_of(first)} <= {*axes} and cells in (spread(first, axes, how) for how in (elements_of, cells_of)):
                return self.template(first) if not isinstance(first, Stack) else first
        if all(each.free_symbols.isdisjoint(self._moving) for each in cells):
            return stack(axes, cells)
        return sp.Add(*(_place(self.template(each), axes, k) for k, each in enumerate(cells)))

    def _chain(self, node: delay) -> sp.Expr:
        """Return the last of a chain of states, each of which relaxes to the one before it."""
        value, tau, count = node.args
        taken = {each.name.partition("[")[0] for each in (*self._moving, *self.stated.parameters, *self.chains)}
        names = ("z", *(f"z{k}" for k in range(2, len(taken) + len(self._statement.terms) + 3)))
        name = next(each for each in names if each not in taken and each not in self._statement.terms)
        stage = Axis(f"stage of {name}", int(count))
        z = Family(name, (*axes_of(node), stage))
        before = Along(Linear("place", None, stage, "1"), value) + Along(Linear("previous", stage, stage), z)
        rate, last = count / tau * (before - z), Along(Linear("pick", stage, None, stage.labels[-1]), z)
        self.chains[z] = node
        self._rates |= dict(zip(z.cells, map(written_out, elements_of(rate)))) if self.by_cell else {z: rate}
        return written_out(last) if self.by_cell else last

    def _fields(self, problem: Problem) -> dict[str, Any]:
        statement = self._statement
        written = {name: getattr(problem, name) for name in ("running_cost", "final_cost", "constraints", "outcomes")}
        written |= {name: statement.written[name] for name in written if statement.written}
        outcomes = {name: self.template(rate) for name, rate in written["outcomes"].items()}
        for each in (each for each in statement.flows if each.flow.name):
            outcomes[each.flow.name] = outcomes.get(each.flow.name, 0) + self.template(each.total)
        stated = statement.written.get("pulses", problem._stated_pulses)
        pulses = [self._pulse(*pair) for pair in zip(problem._stated_pulses, stated)]
        fields = {
            "dynamics": self.rates(statement.flows)
            if statement.written
            else self._add_by_array(problem.dynamics.items()),
            **{name: self.template(written[name]) for name in ("running_cost", "final_cost")},
            "constraints": tuple(dict.fromkeys(map(self.template, written["constraints"]))),
            "outcomes": Frozen(outcomes),
            "_stated_pulses": tuple(pulses),
            "pulses": tuple(new for new, old in zip(pulses, problem._stated_pulses) if old in problem.pulses),
            "history": Frozen(self._by_array(problem.history, problem.states)),
            "levels": Frozen({self.homes.get(u, u): levels for u, levels in problem.levels.items()}),
            "_statement": Statement(),
        }
        for kind in ("controls", "decisions"):
            pairs = self.grouped(getattr(problem, kind)).items()
            fields[kind] = Frozen({key: self._bounds(key, each) for key, each in pairs})
        starts = self._by_array(problem.states, {})
        _ = self.terms  # A term that no equation uses may have a chain of its own.
        for z, node in self.chains.items():
            start = _chain_start(z, node, {**starts, **dict.fromkeys(fields["controls"], 0), **fields["history"]})
            starts |= (
                dict(zip(z.cells, map(written_out, spread(start, z.axes, cells_of)))) if self.by_cell else {z: start}
            )
        rates = fields["dynamics"] | self._rates
        return fields | {"states": Frozen(starts), "dynamics": Frozen({x: rates[x] for x in starts})}

    def rates(self, flows: Iterable[CheckedFlow]) -> dict[sp.Symbol, sp.Expr]:
        """Return what these flows and the stated `dynamics` add to each state or array."""
        return self._add_by_array([*net_rates(flows).items(), *self._pairs(self._statement.written["dynamics"])])

    def _pairs(self, values: Mapping[Any, Any]) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        """Yield each state, array or part of one that a user's dictionary names, with its value as a template."""
        for given, value in values.items():
            key = resolve(self._statement.families, given)
            if isinstance(key, Stratified):
                yield key.template, template_of(stratified(value, *key.axes) if is_data(value) else sp.S(value))
            else:
                yield Frozen(self.stated.states).key(key) if isinstance(key, str) else key, value

    def _add_by_array(self, amounts: Iterable[tuple[sp.Expr, Any]]) -> dict[sp.Symbol, sp.Expr]:
        """Return a template for each array, which includes whatever is given for parts of it."""
        whole: dict[sp.Symbol, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        single: dict[sp.Symbol, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for key, amount in amounts:
            while isinstance(key, Along):
                key, amount = key.args[1], Along(key.linear.transposed(), amount)
            if key in self.homes:
                single[key] += amount
            else:
                whole[key] += self.template(amount)
        for family, cells in self.grouped(single).items():
            parts = (_place(self.template(each), family.axes, k) for k, each in enumerate(cells) if each is not None)
            whole[family] += sp.Add(*parts) if None in cells else self._joined(family.axes, cells)
        return dict(whole)

    def _by_array(self, values: Mapping[Any, Any], others: Mapping[Any, Any]) -> dict[sp.Symbol, sp.Expr]:
        """Return a template for each array. A cell that has no value takes that in `others`, or 0."""
        return {
            key: self._joined(axes_of(key), [values.get(x, others.get(x, 0)) for x in getattr(key, "cells", [key])])
            for key in self.grouped(values)
        }

    def _pulse(self, pulse: Pulse, written: Pulse) -> Pulse:
        changes = {
            x: self.template(after) for x, after in self._pairs(written.changes) if x.is_Symbol and x not in self.homes
        }
        steps = ((x, after - x) for x, after in self._pairs(written.changes) if x not in changes)
        changes |= {x: changes.get(x, x) + step for x, step in self._add_by_array(steps).items()}
        outcomes = {name: self.template(each) for name, each in written.outcomes.items()}
        return replace(pulse, changes=Frozen(changes), cost=self.template(written.cost), outcomes=Frozen(outcomes))

    def _bounds(self, key: sp.Symbol, pairs: list[Bounds]) -> Bounds:
        """Return the widest bounds of an array's cells. Where they differ, their formula is an array."""
        if not isinstance(key, Family):
            return pairs[0]
        ends: list[Any] = []
        for side, (widest, word) in enumerate(((min, "min"), (max, "max"))):
            stated = [formula(pair[side]) for pair in pairs]
            if len(set(stated)) == 1:
                ends.append(pairs[0][side])
                continue
            ends.append(end := Computed(widest(closed(pair)[side] for pair in pairs)))
            shared = self._joined(
                key.axes, [closed(pair)[side] if each is None else each for pair, each in zip(pairs, stated)]
            )
            end.formula = Family(f"{key.name}_{word}", key.axes) if isinstance(shared, Stack) else shared
        return ends[0], ends[1]


def _needs_cells(problem: Problem) -> bool:
    """Say whether an array has a slope, is a date, or is a control read at a time. Those are lowered cell by cell."""
    read = sp.Tuple(*(each for each in problem._functions if isinstance(each, at))).free_symbols
    special = {each.args[0] for each in problem._functions if isinstance(each, slope)} | dates(problem)
    special |= read & set(problem.controls)
    return any(not special.isdisjoint(each.cells) for each in problem._statement.families.values())


def _chain_start(z: Family, node: delay, before: Mapping[sp.Symbol, Any]) -> sp.Expr:
    """Stage k of n starts at what was delayed, as it was k/n of the way back."""
    value, tau, count = node.args
    value = value.xreplace(without_delays(delays_in([value]))).xreplace({x: sp.S(each) for x, each in before.items()})
    return value.xreplace({t: -tau * stack(z.axes[-1:], [sp.Rational(k + 1, count) for k in range(count)])})


def _labels(axes: Any, place: int) -> list[tuple[Axis, str]]:
    found = []
    for axis in reversed(axes):
        place, k = divmod(place, len(axis))
        found.append((axis, axis.labels[k]))
    return found


def _pick(array: sp.Expr, axes: Any, place: int) -> sp.Expr:
    for axis, label in _labels(axes, place):
        array = Along(Linear("pick", axis, None, label), array)
    return array


def _place(value: sp.Expr, axes: Any, place: int) -> sp.Expr:
    for axis, label in _labels(axes, place):
        value = Along(Linear("place", None, axis, label), value)
    return value
