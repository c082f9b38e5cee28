"""A batch of runs, from time 0 to the horizon.

Flows that touch a small class fire one event at a time. The others leap by the weak trapezoidal rule (Anderson and
Koyama 2012), which is of second order: the second half of a step reads its rates where the first half points to.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..errors import InputError
from ..kernels.kernel import LANES
from ..model import checks
from ..model.compiled import Array
from ..model.problem import Problem, purchases
from .events import Events
from .pulses import RandomPulse, round_randomly

MOST_STEPS = 200_000  # Of a run. A batch of a small model takes about a minute for so many.
MOST_PEOPLE = 1e15  # Floating point counts no further in whole numbers.
_MOST_ROUNDS = 2000  # Of exact events within half a step, with up to `_MOST_EVENTS` in each.
_MOST_EVENTS = 512


@dataclass(frozen=True, eq=False)
class Runner:
    """All that a worker needs to make a batch.

    Attributes:
        edges: times between which no pulse happens, and the controls and seasons are close to straight lines.
        controls: their values a quarter and three quarters through each interval.
        pulses: by edge, the pulses that happen there.
        recorded, groups: how often the course is kept at each edge, which is once more for each pulse; and the matrix
            that adds states up for that.
    """

    problem: Problem
    decisions: dict[str, float]
    start: Array
    edges: Array
    controls: Array
    pulses: dict[int, list[int]]
    recorded: Array
    groups: Any

    @cached_property
    def events(self) -> Events:
        return Events(self.problem, self.decisions)

    @cached_property
    def _jumps(self) -> dict[int, list[RandomPulse]]:
        every = (*self.problem.pulses, *purchases(self.problem))
        return {
            edge: [
                RandomPulse(self.problem, self.events, every[k], checks.pulse_name(every[k], k), self.edges[edge])
                for k in found
            ]
            for edge, found in self.pulses.items()
        }

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # Machine code cannot be pickled.

    def __call__(self, batch: tuple[np.random.SeedSequence, int, bool]) -> tuple[Array, Array]:
        """Return the final states and outcomes, and the course if it is wanted. The last axis is the run."""
        seed, count, wanted = batch
        generator, (size, flows) = np.random.default_rng(seed), self.events.changes.shape
        runs = np.zeros((size + flows + 1, _whole_vectors(count)))
        states, course, steps = runs[: len(self.start)], [], 0
        states[:] = round_randomly(self.start[:, None] + states, generator)

        def record() -> None:
            if wanted:
                course.append((self.groups @ states[:, :count]).astype(np.float32))

        for edge in range(len(self.edges)):
            if edge:
                steps += self._cross(edge - 1, runs, generator, MOST_STEPS - steps)
            for pulse in self._jumps.get(edge, ()):
                record()
                states[:], added = pulse.apply(states, generator)
                runs[len(states) : size] += added
            if self.recorded[edge]:
                record()
        return runs[:size, :count].copy(), np.array(course)

    def _cross(self, interval: int, runs: Array, generator: np.random.Generator, allowed: int) -> int:
        """Advance the runs over one interval, and return the number of steps."""
        events, (start, end), (early, late) = self.events, self.edges[interval : interval + 2], self.controls[interval]
        states, survey = runs[: len(self.start)], np.empty((1 + len(events.flows), runs.shape[1]))

        def setting(time: float) -> Array:
            return np.append(time, early + (late - early) * (2 * (time - start) / (end - start) - 0.5))[:, None]

        left = end - start
        for steps in range(1, allowed + 1):
            ahead = setting(min(end - left / 2, end - (end - start) / 4))  # Within the controls that are given.
            longest, exact = events.survey(survey, states, ahead)[0], survey[1:]
            if not longest.min() > 0:
                raise events.name_fault(states[:, longest.argmin()], ahead[:, 0])
            if states.max() > MOST_PEOPLE:
                raise InputError(f"a run passes the limit of {MOST_PEOPLE:g} in one class, near t = {end - left:g}")
            parts = max(math.ceil(left / longest.min()), 1)
            step, shift = left / parts, np.zeros_like(states)
            for middle in (0.25, 0.75):
                runs[-1] = step / 2
                self._fire(runs, shift, exact, setting(end - left + middle * step), generator)
                shift = self._leap(runs, exact, generator)
            if parts == 1:
                return steps
            left -= step
        raise InputError(f"the runs need more than {MOST_STEPS:,} steps, the limit, by t = {end - left:g}")

    def _fire(self, runs: Array, shift: Array, exact: Array, setting: Array, generator: np.random.Generator) -> None:
        """Fire exact events until every run has used its time. Runs that have done so are dropped as it goes."""
        part, places, events = runs, np.arange(runs.shape[1]), 1
        for _ in range(_MOST_ROUNDS):
            # Every step overwrites the same array. That is safe as each entry is read once, before it is written.
            steps = as_strided(part, (events, *part.shape), (0, *part.strides))
            uniform = generator.random((events, 2, len(places)))
            self.events.fire.scan([steps, shift[None], exact[None], setting[None], uniform], [steps])
            busy = part[-1] > 0
            if 2 * (count := _whole_vectors(int(busy.sum()))) <= len(places):
                if part is not runs:
                    runs[:, places] = part
                if not count:
                    return
                kept = np.argsort(~busy, kind="stable")[:count]
                part, shift, exact, places = (each.take(kept, axis=-1) for each in (part, shift, exact, places))
            events = min(events + 1 + events // 2, _MOST_EVENTS)
        raise InputError(f"a run has about a million events in one step, the limit, near t = {setting[0, 0]:g}")

    def _leap(self, runs: Array, exact: Array, generator: np.random.Generator) -> Array:
        """Fire the other flows as often as their exposures say, and return what that does to the states."""
        changes, size = self.events.changes, len(self.start)
        exposures, totals = runs[changes.shape[0] : -1], runs[: changes.shape[0]]
        leaping = np.flatnonzero(exact.min(axis=1) == 0)
        counts = np.zeros_like(exposures)
        counts[leaping] = generator.poisson(exposures[leaping] * (1 - exact[leaping]))
        exposures[:] = 0
        change = changes @ counts
        if (short := np.flatnonzero((totals[:size] + change[:size]).min(axis=0) < 0)).size:
            held = totals[:size, short]  # So rare that it is enough to stop each flow when its source is empty.
            for flow, source in enumerate(self.events.sources):
                if source is not None:
                    counts[flow, short] = np.minimum(counts[flow, short], held[source])
                    held[source] -= counts[flow, short]
            change = changes @ counts
        totals += change
        return change[:size]


def _whole_vectors(count: int) -> int:
    return -(-count // LANES) * LANES
