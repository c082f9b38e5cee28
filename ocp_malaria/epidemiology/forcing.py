"""What a model does with time alone: the terms that vary, their means, and the period after which they repeat."""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cache, lru_cache

import casadi as ca
import numpy as np
import sympy as sp

from ..errors import InputError
from ..model.frozen import Frozen
from ..model.kinks import KINKED
from ..model.language import t
from ..model.strata.cells import written_out
from ..model.tabulated import Series
from ..model.translation import to_casadi
from ..simulation import calendar
from ..simulation.polynomials import radau, resolving, subdivided
from .compiled import Array, Function
from .model import UndefinedError
from .system import EpidemicSystem, evaluated, reads_time

NODES = radau(4)  # Collocation of order 7, which damps fast modes as they should be damped.
_QUADRATURE = radau(10)  # Exact to rounding on a mesh that four nodes can follow.
_FEWEST_INTERVALS, _MOST_INTERVALS = 8, 1000
_FOLLOWED = 1e-3  # Of a term's largest value: enough for the first mesh to see every feature.
_SAME = 1e-9  # Relative difference below which two periods, or two rates, are the same.
_ROUNDED = 2e-3  # A given period this near is the same one, rounded: 365 for 365.25, or for cos(0.0172 t).
_MOST_CYCLES = 30  # Of the longest period within a common one. Weeks and years need 7.
_MOST_STATES = 2500  # Each has an unknown at every node of the mesh, and each rate that varies is written out.
_TURNS = {**dict.fromkeys((sp.sin, sp.cos, sp.sec, sp.csc), 2 * math.pi), sp.tan: math.pi, sp.cot: math.pi}


class Forcing:
    """A system over the times from 0 to `span`.

    In `averaged`, each term that varies with time is a parameter, whose value is the term's mean. The same equations
    at `values(times)` are the system itself.
    """

    def __init__(self, system: EpidemicSystem, span: float) -> None:
        system.require_small("a periodic R0", _MOST_STATES)
        self.system, self.span = system, span
        code = system.code
        rates, self.terms, self._terms, kinks = _lifted(code.states, code.constants, code.dynamics + code.infections)
        edges = calendar.changes(lambda times: kinks(times[:, None], system.values)[0], span)
        edges = calendar.merged(edges, self._rows())
        edges = subdivided(edges, np.ceil(_FEWEST_INTERVALS * np.diff(edges) / span).astype(int))
        probes = calendar.probe_times(span)
        if not np.isfinite(samples := self._varying(probes)).all():
            time, term = np.argwhere(~np.isfinite(samples))[0]
            raise InputError(f"{list(self.terms.values())[term]} has no value at the time {probes[time]:.4g}")
        self.edges = resolving(self._varying, edges, probes, NODES, _FOLLOWED * abs(samples).max(0), _MOST_INTERVALS)
        means = np.tensordot(_QUADRATURE.quadrature(self.edges), self._varying(_QUADRATURE.times(self.edges)), 2) / span
        model, count = system.model, len(code.states)
        self.averaged = EpidemicSystem(
            replace(
                model,
                parameters=Frozen({**dict(zip(self.terms, means.tolist())), **model.parameters}),
                dynamics=Frozen(zip(code.states, rates[:count])),
                new_infections=Frozen(
                    (x, new) for x, new in zip(code.states, rates[count:]) if x in model.new_infections
                ),
            )
        )

    def _rows(self) -> Array:
        """The times at which a series passes one of its rows."""
        times = [np.empty(0)]
        for node in sp.Tuple(*self.terms.values()).atoms(Series):
            first, last = (evaluated(node.args[1], self.system.numbers | {t: end}) for end in (0, self.span))
            if first != last:
                times.append((node.rows.corners(*sorted((first, last))) - first) * self.span / (last - first))
        return np.concatenate(times)

    def _varying(self, times: Array) -> Array:
        return self._terms(times[..., None], self.system.values)[0]

    def values(self, times: Array) -> Array:
        fixed = np.broadcast_to(self.system.values, (*times.shape, len(self.system.values)))
        return np.concatenate([self._varying(times), fixed], axis=-1)

    def repeats_after(self, shift: float) -> bool:
        system, times = self.averaged, NODES.times(self.edges)[:, :-1]
        now, later = (np.array(system.code.flows(system.typical, self.values(each))) for each in (times, times + shift))
        return bool(np.all((abs(now - later) <= _SAME * now.max(axis=(0, 1, 2)))[..., system.active]))


def one_period(system: EpidemicSystem) -> tuple[Forcing, list[str]]:
    """The system over the period that its equations have, or that was given; and what to say about that."""
    system.require_small("a periodic R0", _MOST_STATES)
    system.require_undelayed("a periodic R0")
    given = system.model.period
    try:
        own = _period(system)
    except UndefinedError:
        if given is None:
            raise
        forcing = Forcing(system, given)
        imposed = f"The rates do not repeat by themselves. R0 is for their course from 0 to {given:g}, repeated."
        return forcing, [] if forcing.repeats_after(given) else [imposed]
    forcing = Forcing(system, own)
    if forcing.repeats_after(own / 2):  # As the square of a sine does.
        forcing = Forcing(system, own / 2)
    if given is None or forcing.repeats_after(given):
        return forcing, []
    difference = f"the rates repeat every {forcing.span:.10g}, not every {given:g}"
    if abs(math.remainder(given, forcing.span)) > _ROUNDED * given:
        raise InputError(f"{difference}; leave the period out")
    return forcing, [f"To be exact, {difference}. R0 is for their own period."]


def detuning(system: EpidemicSystem, names: list[str]) -> list[str]:
    """The constants that cannot change alone and leave the rates with a common period."""

    def repeats(values: Mapping[str, float]) -> bool:
        try:
            return bool(_period(EpidemicSystem(system.model.with_values(values))))
        except UndefinedError:
            return False

    nudged = dict(zip(system.constants, system.values * (1 + _ROUNDED)))
    return [name for name in names if not repeats({name: nudged[name]})] if repeats({}) else []


def _period(system: EpidemicSystem) -> float:
    periods: list[float] = []
    for name, rate in system.varying:
        if _drift(written_out(rate), system.numbers, periods) != 0:
            raise UndefinedError(
                f"the rate of {name} depends on time and does not repeat, so there is no R0; take out the trend or "
                "the one-off change, let a series repeat, or give a period to have the first one repeated"
            )
    longest = max(periods, default=system.model.horizon)
    ratios = [longest / each for each in periods]
    cycles = math.lcm(*(Fraction(ratio).limit_denominator(_MOST_CYCLES).denominator for ratio in ratios))
    if cycles > _MOST_CYCLES or any(abs(math.remainder(cycles * ratio, 1)) > _SAME * ratio for ratio in ratios):
        each = " and ".join(dict.fromkeys(f"{period:.10g}" for period in sorted(periods)))
        raise UndefinedError(
            f"the rates have the periods {each}, and no common one within {_MOST_CYCLES} of the longest, so there is "
            "no R0; make one a multiple of the other, or give a period"
        )
    return cycles * longest


def _drift(node: sp.Basic, numbers: Mapping[sp.Symbol, float], periods: list[float]) -> float:
    """The c for which `node` - c t is periodic, or NaN if there is none. Adds the periods that it meets."""
    if node == t or not reads_time(node):
        return float(node == t)
    drifts = [_drift(each, numbers, periods) for each in node.args]
    if not any(drifts):
        return 0.0

    def constant(value: sp.Expr) -> float:
        return evaluated(value, numbers) if value.free_symbols <= numbers.keys() else math.nan

    if node.is_Add:
        return 0.0 if abs(sum(drifts)) < _SAME * max(map(abs, drifts)) else sum(drifts)
    if node.is_Mul:
        moving = next(k for k, drift in enumerate(drifts) if drift)
        return drifts[moving] * constant(sp.Mul(*node.args[:moving], *node.args[moving + 1 :]))
    steps, drift = isinstance(node, sp.floor | sp.ceiling), drifts[0]
    if isinstance(node, Series):
        turn, drift = node.rows.period or math.nan, drifts[1]
    elif isinstance(node, sp.Mod):
        turn = constant(node.args[1])
    else:
        turn = 1.0 if steps else _TURNS.get(type(node), math.nan)
    if math.isnan(turn + drift):
        return math.nan
    periods.append(abs(turn / drift))
    return drift if steps else 0.0


@lru_cache(maxsize=16)
def _lifted(
    states: tuple[sp.Symbol, ...], constants: tuple[sp.Symbol, ...], rates: tuple[sp.Expr, ...]
) -> tuple[tuple[sp.Expr, ...], dict[sp.Symbol, sp.Expr], Function, Function]:
    """The rates with a symbol for each term in time alone; those terms; and (t, p) -> the terms, and their branches."""
    symbols: dict[sp.Expr, sp.Symbol] = {}
    moving = set(states)

    def alone(node: sp.Basic) -> bool:
        return reads_time(node) and not node.free_symbols & moving

    def named(term: sp.Expr) -> sp.Symbol:
        return symbols.setdefault(term, sp.Dummy(f"varying term {len(symbols)}"))

    @cache
    def lift(node: sp.Basic) -> sp.Basic:
        if not reads_time(node):
            return node
        if node.is_Mul and any(map(alone, node.args)):  # Together, since a product's mean is not that of the means.
            return sp.Mul(named(sp.Mul(*filter(alone, node.args))), *(lift(x) for x in node.args if not alone(x)))
        if isinstance(node, sp.Expr) and alone(node):
            return named(node)
        if isinstance(node, sp.Piecewise) and all(alone(pair.cond) for pair in node.args[:-1]):
            return sp.Add(*(named(_share(node, k)) * lift(pair.expr) for k, pair in enumerate(node.args)))
        return node.func(*map(lift, node.args))

    lifted = tuple(lift(written_out(rate)) if reads_time(rate) else rate for rate in rates)
    time, p = ca.SX.sym("t"), ca.SX.sym("p", len(constants))
    values = dict(zip((t, *constants), (time, *p.elements())))
    branches = calendar.branches(sp.Tuple(*symbols).atoms(*KINKED))
    terms, kinks = (Function([time, p], [to_casadi(each, values)], 1) for each in (symbols, branches))
    return lifted, {symbol: term for term, symbol in symbols.items()}, terms, kinks


def _share(node: sp.Piecewise, branch: int) -> sp.Expr:
    """1 while that branch is in force, and 0 otherwise."""
    return sp.Piecewise(*((int(k == branch), pair.cond) for k, pair in enumerate(node.args)))
