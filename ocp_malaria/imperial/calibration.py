"""From an EIR or a prevalence, with today's nets and treatment, to the larval capacity and the states at time 0."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.linalg

from ..model.compiled import Array
from ..model.instance import Instance, instance
from ..model.problem import Problem
from ..simulation.batch import run_many
from ..simulation.bisection import narrowed
from . import rain
from .assembly import Programme, assemble, grid_arrays
from .curves import Protection
from .defaults import SHAPES
from .grid import YEAR, Grid
from .interventions import todays_net
from .steady import steady_mosquitoes, steady_people, steady_prevalence

TARGETS = {"eir": "EIR", "prevalence": "prevalence", "prevalence_under_5": "prevalence_under_5"}  # And their terms.
EIRS = (1e-4, 1000.0)  # The range that is searched.
_MOST_YEARS, _MEMORY = 60, 12  # Of the iteration for a repeating season, and the years that Anderson's method keeps.
_LONGEST_STEP = 1.0  # Of that iteration, in the logarithm of any state.
_TRACE = 1e-30


@dataclass(frozen=True)
class Calibrated:
    """Each array has a row a place. `faults` says why a place has no solution, and is empty for the others."""

    capacity: Array
    states: dict[str, Array]
    eir: Array
    faults: list[str]


def calibrate(
    grid: Grid,
    values: Mapping[str, Any],
    target: str,
    levels: Array,
    tolerance: float = 1e-5,
    check: Callable[[], object] = lambda: None,
) -> Calibrated:
    """Calibrate many places at once. A value is a number for all, or has one for each place."""
    v = numbers_of(grid, values)
    ages = {"prevalence": grid.within(2, 10), "prevalence_under_5": grid.within(0, 5)}.get(target)

    def reached(eir: Array) -> Array:
        return eir if ages is None else steady_prevalence(v, steady_people(v, eir), ages)

    with np.errstate(all="ignore"):
        least, most = np.maximum(1.001 * v.imports.ravel(), EIRS[0]) + 0 * levels, np.full(len(levels), EIRS[1])
        eir = (
            levels
            if ages is None
            else np.exp(narrowed(lambda x: reached(np.exp(x)) < levels, np.log(least), np.log(most), 45)[0])
        )
        states = _steady_states(v, eir, grid)
        capacity = states.pop("K_0")
        faults = [_fault(target, *each) for each in zip(levels, reached(least), reached(most), capacity)]
        found = Calibrated(capacity, states, eir.copy(), faults)
        if rain.COEFFICIENTS[0] in values and grid.scheme != "icdmm" and not all(faults):
            rise = np.log(reached(1.01 * eir) / levels) / np.log(_steady_states(v, 1.01 * eir, grid)["K_0"] / capacity)
            _Seasons(grid, values, v, found).repeat(TARGETS[target], levels, rise, tolerance, check)
    return found


def _fault(target: str, level: float, least: float, most: float, capacity: float) -> str:
    if level > most:
        cause = f"even an EIR of {EIRS[1]:g} gives {most:.3g}, as treatment clears infections and immunity hides them"
        return f"{target} {level:g} cannot be reached: {f'the limit is {most:g}' if target == 'eir' else cause}"
    if level < least:
        return f"{target} {level:g} cannot be reached: imported infections alone, or the least EIR, give {least:.3g}"
    return "" if capacity > 0 else f"{target} {level:g} cannot be reached: today's nets leave no mosquitoes to breed"


def numbers_of(grid: Grid, values: Mapping[str, Any]) -> SimpleNamespace:
    """Return the values and the grid's arrays by name, indexed by place, age and attractiveness."""
    by_age, by_biting = grid_arrays(grid, values)
    return SimpleNamespace(
        **{name: np.reshape(each, (-1, 1, 1)).astype(float) for name, each in values.items()},
        **{name: each[None, :, None] for name, each in by_age.items()},
        **{name: each[None, None] for name, each in by_biting.items()},
    )


def _steady_states(v: SimpleNamespace, eir: Array, grid: Grid) -> dict[str, Array]:
    people = steady_people(v, eir)
    found = steady_mosquitoes(v, eir, people, Protection(*(v.net_use * each for each in todays_net(v))))
    found = {name: (each + 0 * found["S_v"]).reshape(-1, 1) for name, each in found.items()}
    states = {name: people[name] for name in (*"STDAUP", "I_B", "I_C", "I_D", "I_V")}
    states |= {name: found[name][:, 0] for name in ("S_v", "I_v", "L_e", "L_l", "Pu", "K_0")}
    survival = np.exp(-found["mu"] * v.tau[:, 0] / grid.stages)  # Of one stage.
    stages = found["infected"] / found["mu"] * (1 - survival) * survival ** np.arange(grid.stages)
    if grid.scheme == "icdmm":
        return states | {"E_v": stages.sum(axis=1)}
    return (
        states | {"E_v": stages} | {name: found[name].repeat(grid.stages, axis=1) for name in ("liver", "gametocytes")}
    )


@lru_cache(maxsize=4)
def _one_year(grid: Grid, values: tuple[tuple[str, float], ...]) -> Instance:
    """Return a year with no programme, whose outcomes are the means of the terms that can be calibrated to."""
    fields = assemble(grid, dict(values), Programme())
    del fields["shares"]
    means = {each.name: each / YEAR for each in fields["terms"] if each.name in TARGETS.values()}
    fields.update(outcomes={"cost": 0} | means, running_cost=0, labels={})
    return instance(Problem(**fields))


def rows_of(given: Instance, values: Mapping[str, Any], states: Mapping[str, Array], count: int) -> tuple[Array, Array]:
    """Return the parameters and the starts of a batch of runs. The last axes of each state are its strata."""
    parameters, starts = np.tile(given.parameters, (count, 1)), np.tile(given.start, (count, 1))
    for k, symbol in enumerate(given.form.parameters):
        parameters[:, k] = values.get(symbol.name, parameters[:, k])
    for name, places in places_of(given).items():
        if name in states:
            starts[:, places] = states[name].reshape(count, -1)
        elif name == "todays_nets":
            starts[:, places[0]] = values["net_use"]
    return parameters, starts


def places_of(given: Instance) -> dict[str, list[int]]:
    """Return where the cells of each array stand among a form's states."""
    places: dict[str, list[int]] = {}
    for k, state in enumerate(given.form.states):
        places.setdefault(state.name.partition("[")[0], []).append(k)
    return places


class _Seasons:
    """Finds the states that a year brings back, and the capacity at which the year's mean is the target.

    Immunity would take decades to settle. Its own decay and ageing are linear, so each year's change is carried to
    where it would end. Anderson's (1965) mixing of the last years does the rest.
    """

    def __init__(self, grid: Grid, values: Mapping[str, Any], v: SimpleNamespace, found: Calibrated) -> None:
        fixed = {name: float(np.mean(each)) if name in (*SHAPES, "eta") else 0.5 for name, each in values.items()}
        self.given, self.found, self.v = _one_year(grid, tuple((fixed | {"K_0": 1.0}).items())), found, v
        self.parameters, self.starts = rows_of(
            self.given, {**values, "net_upkeep": 1.0}, found.states, len(found.capacity)
        )
        places, self.shape = places_of(self.given), (-1, len(grid.ages), grid.nodes)
        self.people, self.places = np.array([places[name] for name in "STDAUP"]), places
        pace, lag, self.settled = v.pace.ravel(), v.lag.ravel(), {}
        for kind in "BCDV":
            life = float(np.mean(values[f"d_{kind}"]))
            rates = np.diag(pace + (1 - lag) / life) - np.diag((pace - lag / life)[1:], -1)
            self.settled[f"I_{kind}"] = np.linalg.inv(np.eye(len(pace)) - scipy.linalg.expm(-YEAR * rates))

    def repeat(self, term: str, levels: Array, rise: Array, tolerance: float, check: Callable[[], object]) -> None:
        """Fill in what was `found`. `rise` is the elasticity of the target in the capacity, with no season."""
        found, active = self.found, np.flatnonzero([not each for each in self.found.faults])
        x = np.log(np.column_stack([self.starts, found.capacity]) + _TRACE)
        outcome = [name for name, _ in self.given.form.outcomes].index
        points, steps = np.zeros((2, 0, *x.shape))
        for year in range(_MOST_YEARS):
            starts, parameters = self._normalised(np.exp(x[active, :-1])), self.parameters[active]
            parameters[:, [each.name for each in self.given.form.parameters].index("K_0")] = np.exp(x[active, -1])
            runs = run_many(self.given, None, parameters, starts, accuracy=tolerance, check=check)
            miss = np.log(levels[active] / runs.outcomes[:, outcome(term)])
            step = np.zeros_like(x)
            step[active, :-1] = np.log(self._carried_on(starts, runs.final).clip(0) + _TRACE) - x[active, :-1]
            step[active, -1] = (miss / np.maximum(rise[active], 1) * (year > 0)).clip(-_LONGEST_STEP, _LONGEST_STEP)
            self.starts[active], found.capacity[active] = starts, np.exp(x[active, -1])
            found.eir[active] = runs.outcomes[:, outcome("EIR")]
            errors = np.maximum(abs(miss), abs(step[active]).max(axis=1) / 10)
            for k in active[~(found.eir[active] < 3 * EIRS[1])]:
                found.faults[k] = f"{term} {levels[k]:g} cannot be reached with this rain: the dry season is too long"
            active = active[(errors > tolerance) & (found.eir[active] < 3 * EIRS[1])]
            if not len(active):
                break
            points, steps = (
                np.concatenate([past[-_MEMORY:] if year > 2 else past[:0], [new]])
                for past, new in ((points, x), (steps, step))
            )
            x[active] += _mixed(points[:, active], steps[:, active])
        for k in active:
            found.faults[k] = f"no season that repeats was found for {term} {levels[k]:g}"
        for name, array in found.states.items():
            array[:] = self.starts[:, self.places[name]].reshape(array.shape)

    def _normalised(self, starts: Array) -> Array:
        """Give each class its own share of the people."""
        starts[:, self.people] *= (self.v.n * self.v.h).ravel() / starts[:, self.people].sum(axis=1, keepdims=True)
        return starts

    def _carried_on(self, starts: Array, ends: Array) -> Array:
        for name, matrix in self.settled.items():
            before, after = (each[:, self.places[name]] for each in (starts, ends))
            change = (matrix @ (after - before).reshape(self.shape)).reshape(before.shape)
            ends[:, self.places[name]] = np.maximum(before + change, before / 3)
        return ends


def _mixed(points: Array, steps: Array) -> Array:
    """Return Anderson's step for each place, from its last points and the plain steps that they asked for."""
    moves, turns = (np.moveaxis(np.diff(each, axis=0), 0, -1) for each in (points, steps))
    weights = np.linalg.pinv(turns, 1e-8) @ steps[-1][..., None]
    correction = ((moves + turns) @ weights)[..., 0]
    return steps[-1] - correction / np.maximum(abs(correction).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
