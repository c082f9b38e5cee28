"""The problem over the years of the data: its equations with what was done put in, and nothing left to choose."""

from collections.abc import Collection, Mapping
from typing import Any

import sympy as sp

from ..errors import InputError, unknown
from ..model import checks
from ..model.delays import stated_delays
from ..model.frozen import Frozen, name_of
from ..model.language import Pulse, slope, t, total
from ..model.problem import Problem, default_decisions, outcome_rates
from ..model.ranges import Values, closed, resting
from ..model.reading import time_of
from ..model.strata.lookup import expand_values
from ..model.strategies import efforts
from ..solutions.simulation import Simulation
from .record import read_record


class History:
    """Every name in `estimated` is one of the parameters of `problem`; a state's stands for its initial value."""

    def __init__(
        self,
        stated: Problem,
        estimated: Mapping[str, tuple[float, float]],
        outcomes: Collection[str],
        done: Any,
        end: float,
        integrals: Mapping[str, sp.Expr] = Frozen(),
    ) -> None:
        self._stated, self._estimated, self._done, self._end = stated, estimated, done, end
        done = read_record(stated, done, end) if isinstance(done, Simulation) else done
        done = checks.mapping({} if done is None else done, "controls")
        done = Frozen(expand_values(stated._statement.families, done, "the level of", whole=tuple))
        choices = Frozen({**stated.controls, **stated.decisions})
        for name in done:
            if name not in choices:
                raise unknown("control or decision", name_of(name), choices, "controls")
        own = Frozen({each: each for each in (*stated.parameters, *stated.decisions)})
        self.symbols = [
            sp.Symbol(f"{name} at 0") if name in stated.states else own.get(name, sp.Symbol(name)) for name in estimated
        ]
        parameters = dict(stated.parameters)
        parameters |= {
            each: parameters.get(each, sum(pair) / 2) for each, pair in zip(self.symbols, estimated.values())
        }
        names = {each.name: each for each in parameters}
        # A pulse that is still to be decided has not happened.
        untold = {each for each in stated.decisions if each not in done and each not in parameters}
        pulses = [each for each in stated.pulses if not each.parts.free_symbols & untold]
        self._put = {
            **{u: sp.S(resting(pair) or 0) for u, pair in stated.controls.items()},
            **{each: sp.S(default_decisions(stated)[each] or 0) for each in untold & set(efforts(stated))},
            **{
                choices.key(name): _schedule(stated, name_of(name), given, choices[name], names)
                for name, given in done.items()
            },
        }
        for u in stated.controls if stated_delays(stated) else ():  # A delay reads them before time 0 too.
            self._put[u] = sp.Piecewise((stated.history.get(u, 0), t < 0), (self._put[u], True))
        self._untold = untold
        times = {each: float(Values(parameters, {}).put_in(self.put_in(each.time))) for each in pulses}
        pulses = [each for each in pulses if times[each] <= end or each.time.has(*self.symbols)]
        starts = Frozen(stated.states).replacing(dict(zip(estimated, self.symbols)))
        self.problem = Problem(
            states={x: self.put_in(sp.S(value)) for x, value in starts.items()},
            parameters=parameters,
            dynamics={x: self.put_in(rate) for x, rate in stated.dynamics.items()},
            outcomes={name: self.put_in(outcome_rates(stated)[name]) for name in sorted(outcomes)}
            | {
                name: self.put_in(rate.xreplace(dict.fromkeys(rate.atoms(slope), sp.S.Zero)))
                for name, rate in integrals.items()
            },
            pulses=[
                Pulse(
                    self.put_in(each.time),
                    {x: self.put_in(value) for x, value in each.changes.items()},
                    outcomes={name: self.put_in(value) for name, value in each.amounts.items() if name in outcomes},
                )
                for each in pulses
            ],
            history={x: value for x, value in stated.history.items() if x in stated.states},
            running_cost=0,
            horizon=max([end, *(times[each] for each in pulses)]),
            start_date=stated.start_date,
            time_unit=stated.time_unit,
        )

    def with_totals(self, nodes: Collection[sp.Expr]) -> tuple["History", list[str]]:
        """Return the same history with an outcome for each `total` or `integral`, and their names."""
        names = [node.outcome if isinstance(node, total) else str(node) for node in nodes]
        integrals = {name: node.args[0] for name, node in zip(names, nodes) if not isinstance(node, total)}
        outcomes = {*self.problem.outcomes, *names} - integrals.keys()
        return History(self._stated, self._estimated, outcomes, self._done, self._end, integrals), names

    def put_in(self, value: sp.Expr) -> sp.Expr:
        value = value.xreplace(self._put)
        if left := value.free_symbols & self._untold:
            name = min(map(name_of, left))
            raise InputError(
                f"the course so far depends on the decision {name}; say what was done with controls={{'{name}': ...}} "
                "(--hold), or estimate it"
            )
        return value


def _schedule(problem: Problem, name: str, given: Any, bounds: Any, parameters: Mapping[str, sp.Symbol]) -> sp.Expr:
    """A level, an expression in t and parameters, or (times, levels), as an expression."""
    what = f"what was done with {name}"

    def level(value: Any) -> sp.Expr:
        result, (low, high) = checks.expression(value, what, parameters), closed(bounds)
        if result.is_number and not low <= result <= high:
            raise InputError(f"the level {float(result):g} of {name} is outside its bounds, {low:g} to {high:g}")
        return result

    if callable(given) and not isinstance(given, sp.Basic):
        raise InputError(f"{what} must be a level, (times, levels), or a SymPy expression in t such as a series")
    if not isinstance(given, tuple | list):
        return level(time_of(problem, given))
    parts = [checks.sequence(part) for part in given]
    if len(parts) != 2 or len(parts[0]) != len(parts[1]):
        raise InputError(f"{what} must be (times, levels), two lists of the same length")
    times = [checks.number(time_of(problem, each), f"a time in {what}") for each in parts[0]]
    if any(a >= b for a, b in zip(times, times[1:])):
        raise InputError(f"the times in {what} must rise")
    levels = [sp.S(resting(bounds)), *map(level, parts[1])]
    steps = (sp.Piecewise((0, t < time), (new - old, True)) for time, old, new in zip(times, levels, levels[1:]))
    return sp.Add(levels[0], *steps)
