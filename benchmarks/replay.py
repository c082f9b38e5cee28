"""SciPy replays a plan from the problem as it is stated, and shares no integrator or standard form with the package."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev
from scipy.integrate import solve_ivp

from ocp_malaria import Problem, at, final, integral, peak, slope, t, total
from ocp_malaria.model.tabulated import Series

_POINTS = chebyshev.chebpts1(6)  # The controls are read at these places in each piece.
_SAMPLES = 9  # Peaks and ceilings are sought at so many times in each piece.
_INSTANT = 1e-6  # A pulse that is closer than this to a milestone happens at it.
_SHORTEST = 1e-9  # A shorter piece changes nothing, and its controls cannot be read.
_SECANT = 1e-3  # Over a shorter time, rounding would spoil a slope.
_MIDDLE = sp.Symbol("middle of the piece")  # A series of steps is read here, so that it is smooth up to both ends.


class Replay:
    """One run of a plan. `controls(times)` gives each control by name, and is smooth between each two of `times`.

    Initial values must be numbers, a series must be linear or in steps without repeating, and `slope` and `at` may
    hold nothing but a control or an expression in the states.
    """

    def __init__(
        self, problem: Problem, times: np.ndarray, controls: Callable[[np.ndarray], Any], decisions: Mapping[str, float]
    ) -> None:
        self.problem, self.controls = problem, controls
        self.known = {**problem.parameters, **{each: decisions[each.name] for each in problem.decisions}}
        stated = sp.Tuple(problem.running_cost, problem.final_cost, *problem.constraints, *problem.dynamics.values())
        self.integrands = [
            problem.running_cost,
            *problem.outcomes.values(),
            *(e.args[0] for e in stated.atoms(integral)),
        ]
        milestones = [0.0, *(self._number(each.args[0]) for each in stated.atoms(at))]
        days = [self._number(pulse.time) for pulse in problem.pulses]
        days = [next((each for each in milestones if abs(each - day) < _INSTANT), day) for day in days]
        rows = [each.rows.times - self._number(each.args[1] - t) for each in stated.atoms(Series)]
        self.edges = np.unique(np.concatenate([times, milestones, days, *rows]).clip(0, times[-1]))
        self._integrate(np.clip(days, 0, times[-1]))

    @property
    def objective(self) -> float:
        return self.integrals[self.problem.running_cost] + self.paid + self.evaluate(self.problem.final_cost)

    @property
    def breach(self) -> float:
        """The worst excess over a constraint, relative to its limit, or the furthest that a control is from a level."""
        excesses = [0.0]
        for each in self.problem.constraints:
            used, limit = map(self.evaluate, each.args if each.is_Equality else (each.lts, each.gts))
            excesses.append((abs(used - limit) if each.is_Equality else used - limit) / (abs(limit) or 1))
        for u, levels in self.problem.levels.items():
            excesses.append(abs(np.subtract.outer(self._levels(u), levels)).min(axis=1).max())
        return float(max(excesses))

    def evaluate(self, value: sp.Expr) -> float:
        """Give an expression's value, or its greatest value if it changes with time."""
        numbers = {each: self._summarise(each) for each in value.atoms(at, final, integral, peak, total)}
        value = sp.S(value.xreplace(numbers))
        for each in value.atoms(slope):
            return max(self._number(value.xreplace({each: end})) for end in self._slope_range(each.args[0]))
        return float(self._follow(value).max())

    def _summarise(self, node: sp.Expr) -> float:
        if isinstance(node, total):
            return self.integrals[self.problem.outcomes[node.outcome]] + self.added[node.outcome]
        if isinstance(node, integral):
            return self.integrals[node.args[0]]
        course = self._follow(node.args[-1])
        if isinstance(node, at):
            time = self._number(node.args[0])
            if node.args[1] in set(self.problem.controls):
                return self.controls(np.array([time]))[node.args[1].name][0]
            return course[np.searchsorted(self.times, time, "right") - 1 if time else 0]
        return course.max() if isinstance(node, peak) else course[-1]

    def _levels(self, u: sp.Symbol) -> np.ndarray:
        edges = np.array(self.problem.periods)
        return self.controls((edges[1:] + edges[:-1]) / 2)[u.name]

    def _slope_range(self, u: sp.Symbol) -> tuple[float, float]:
        if self.problem.plan is not None:
            slopes = np.append(0, np.diff(self._levels(u)) / np.diff(self.problem.periods)[:-1])
        else:
            times = self.edges[np.append(True, np.diff(self.edges) > _SECANT)]
            slopes = np.diff(self.controls(times)[u.name]) / np.diff(times)
        return slopes.min(), slopes.max()

    def _number(self, value: Any) -> float:
        return float(sp.S(value).subs(self.known))

    def _follow(self, value: sp.Expr) -> np.ndarray:
        states = list(self.problem.states)
        return sp.lambdify([t, states], value.subs(self.known))(self.times, self.states) + np.zeros(len(self.times))

    def _compile(self, values: list[sp.Expr]) -> Callable[..., list[float]]:
        """Make a function of the time, the middle of its piece, the states and the controls."""
        problem, written = self.problem, sp.Tuple(*values)
        readers, calls = {}, {}
        for k, each in enumerate(written.atoms(Series)):
            times, rain, steps = each.rows.times, each.rows.values, each.rows.kind == "steps"
            calls[each] = sp.Function(f"series_{k}")(each.args[1].subs(t, _MIDDLE) if steps else each.args[1])
            readers[f"series_{k}"] = (
                (lambda time, times=times, rain=rain: rain[np.searchsorted(times, time, "right") - 1])
                if steps
                else (lambda time, times=times, rain=rain: np.interp(time, times, rain))
            )
        arguments = [t, _MIDDLE, list(problem.states), list(problem.controls)]
        return sp.lambdify(arguments, list(written.xreplace(calls).subs(self.known)), [readers, "numpy"], cse=True)

    def _integrate(self, days: np.ndarray) -> None:
        problem, edges, n = self.problem, self.edges, len(self.problem.states)
        rates = self._compile([*problem.dynamics.values(), *self.integrands])
        middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        read = self.controls((middles + halves * _POINTS[:, None]).ravel())
        values = np.stack([np.reshape(read[u.name], (len(_POINTS), -1)) for u in problem.controls], axis=-1)
        fits = np.tensordot(np.linalg.inv(chebyshev.chebvander(_POINTS, len(_POINTS) - 1)), values, 1)

        def field(time: float, y: np.ndarray, k: int) -> list[float]:
            return rates(time, middles[k], y[:n], chebyshev.chebval((time - middles[k]) / halves[k], fits[:, k]))

        y = np.append(list(problem.states.values()), np.zeros(len(self.integrands)))
        times, course = [edges[:1]], [y[:n, None].copy()]
        self.paid, self.added = 0.0, dict.fromkeys(problem.outcomes, 0.0)
        for k, edge in enumerate(edges):
            for pulse in (problem.pulses[each] for each in np.flatnonzero(days == edge)):
                parts = [*(pulse.changes.get(x, x) for x in problem.states), pulse.cost]
                parts += [sp.S(pulse.amounts.get(name, 0)) for name in self.added]
                after = self._compile(parts)(edge, edge, y[:n], np.zeros(len(problem.controls)))
                y, self.paid = np.append(after[:n], y[n:]), self.paid + after[n]
                self.added = {name: sum(pair) for name, *pair in zip(self.added, self.added.values(), after[n + 1 :])}
            times.append(edges[k : k + 1])
            course.append(y[:n, None])
            if k < len(halves) and halves[k] > _SHORTEST:
                seen = np.linspace(edge, edges[k + 1], _SAMPLES)
                run = solve_ivp(
                    field, seen[[0, -1]], y, "DOP853", seen, args=(k,), rtol=1e-10, atol=1e-20, first_step=halves[k]
                )
                y = run.y[:, -1]
                times.append(seen)
                course.append(run.y[:n])
        self.times, self.states = np.concatenate(times), np.hstack(course)
        self.integrals = dict(zip(self.integrands, y[n:]))
