"""A flow takes an amount from one state and gives it to another, so that nobody is lost or made on the way."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from ..errors import InputError, unknown
from .strata.arrays import template_of
from .strata.axes import Axes, describe_axes, merge_axes
from .strata.cells import elements_of, spread
from .strata.templates import Along, Family, Linear, axes_of, selection_of

Transfer = tuple[sp.Symbol | None, sp.Symbol | None, sp.Expr]  # One cell of a flow: its source, target and rate.


@dataclass(frozen=True)
class Flow:
    """A movement from the state `source` to the state `target`. `None` is the outside.

    Attributes:
        rate: the whole amount that moves in a unit of time, in each stratum.
        name: makes its total an outcome. Flows of one name are added up.
        infection: whether it counts as new infections, for R0.
    """

    source: Any
    target: Any
    rate: Any
    name: str | None = None
    infection: bool = False

    def __str__(self) -> str:
        source, target = ("outside" if each is None else each for each in (self.source, self.target))
        return f"the flow from {source} to {target}"


class CheckedFlow:
    """A flow in templates. Each of its `ends` is None, a state, an array of states, or a part of such an array."""

    def __init__(self, flow: Flow, states: Collection[sp.Symbol]) -> None:
        if not isinstance(flow, Flow):
            raise InputError(f"each of flows must be a Flow(source, target, rate), not {flow!r}")
        if not isinstance(flow.rate, sp.Expr | int | float) or isinstance(flow.rate, bool) or sp.S(flow.rate).is_Matrix:
            raise InputError(f"the rate of {flow} must be a number or a SymPy expression, not {flow.rate!r}")
        if not isinstance(flow.name, str | None) or not isinstance(flow.infection, bool):
            raise InputError(f"{flow} takes a name in text after its rate, and then infection=True or False")
        self.flow, self.ends = flow, [_check_end(each, flow, states) for each in (flow.source, flow.target)]
        if self.ends[0] == self.ends[1] or (flow.infection and flow.target is None):
            raise InputError(f"{flow} needs a target that is a state, and not its own source")
        self.rate = template_of(sp.S(flow.rate))
        self.axes: Axes = merge_axes(axes_of(each) for each in self.ends if each is not None)
        if extra := [each for each in merge_axes([self.axes, axes_of(self.rate)]) if each not in self.axes]:
            raise InputError(
                f"the rate of {flow} is over {describe_axes(axes_of(self.rate))}, but its states are over "
                f"{describe_axes(self.axes)}; add it up along {describe_axes(extra)} with .sum(), or take one label"
            )

    def change(self, side: int) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
        """Yield the state or the array at the source (0) or the target (1), with the amount that the flow moves."""
        end, other, amount = self.ends[side], self.ends[1 - side], self.rate
        if end is None:
            return
        if isinstance(other, Along) and other.linear.kind == "next":  # The last stratum has nowhere to go.
            amount = Along(Linear("but last", other.linear.source, other.linear.source), amount)
        for axis in self.axes:
            amount = amount if axis in axes_of(end) else Along(Linear("sum", axis, None), amount)
        while isinstance(end, Along):
            end, amount = end.args[1], Along(end.linear.transposed(), amount)
        yield end, amount

    @cached_property
    def total(self) -> sp.Expr:
        """The amount that moves in all the strata together."""
        ((end, amount),) = self.change(self.ends[1] is not None)
        for axis in axes_of(end):
            amount = Along(Linear("sum", axis, None), amount)
        return amount

    @cached_property
    def transfers(self) -> list[Transfer]:
        """The flow, cell by cell."""
        sources, targets = (spread(sp.S.Zero if end is None else end, self.axes, _states_in) for end in self.ends)
        cells = zip(sources, targets, spread(self.rate, self.axes, elements_of))
        return [each for each in cells if [end is None for end in self.ends] == [end is None for end in each[:2]]]


def _states_in(end: sp.Basic) -> list[sp.Symbol | None]:
    if found := selection_of(end):
        return [found[0].cells[k] if k >= 0 else None for k in found[1]]
    return [end if end.is_Symbol else None]


def _check_end(given: Any, flow: Flow, states: Collection[sp.Symbol]) -> sp.Expr | None:
    if given is None:
        return None
    end = template_of(given) if isinstance(given, sp.Basic) else None
    if end is None or not (end.is_Symbol or selection_of(end)):
        raise InputError(f"{given!r} in {flow} must be a state, some strata of one, or None for the outside")
    if any(each.linear.kind == "previous" for each in end.atoms(Along)):
        raise InputError(f"{flow} cannot use previous(); for a move down an axis write Flow(x.next(), x, rate)")
    for state in filter(None, _states_in(end)):
        if state not in states:
            raise unknown("state", state, states, str(flow))
    return end


def net_rates(flows: Iterable[CheckedFlow], signs: tuple[int, int] = (-1, 1)) -> dict[sp.Symbol | Family, sp.Expr]:
    """Return what the flows add to each state or array, with these weights on what leaves and on what arrives."""
    terms: dict[sp.Symbol, list[sp.Expr]] = {}
    for flow in flows:
        for side, sign in enumerate(signs):
            for state, amount in flow.change(side) if sign else ():
                terms.setdefault(state, []).append(sign * amount)
    return {state: sp.Add(*each) for state, each in terms.items()}
