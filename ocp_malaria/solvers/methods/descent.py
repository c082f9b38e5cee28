"""Descent in the controls alone, with the states from a forward pass and the gradient from a backward one."""

from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from ...errors import InfeasibleError, NotApplicableError, SolveError
from ...model.compiled import Array
from ...simulation.polynomials import radau
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from ..certificate.limits import violation
from ..mesh import hamiltonian
from ..mesh.phases import timing
from .interface import Stage
from .steps import Gradients, Steps, automatic

PATIENCE = 15  # Sweeps allowed for each iteration that IPOPT would be.
_MEMORY = 30  # Sweeps that the quasi-Newton steps remember.
_RUN = 150  # Quasi-Newton steps before the metric is renewed.
_HALVINGS = 30  # Of a step towards the characterisation.
_SUFFICIENT = 1e-4  # Armijo's share of the promised fall.
_QUICK = 0.1  # A plain sweep that cuts the gap to this share needs no acceleration.
_ROUNDING = 1e-14  # In the scaled objective.
_FLAT = 1e-3  # The metric's least curvature: this share of the objective for a control's whole range.
_PENALTY, _PENALTY_GROWTH, _MOST_PENALTY = 10.0, 10.0, 1e9  # On scaled constraints.
_MULTIPLIER_ROUNDS = 30
_NEAR_FLOOR = 0.6  # Of the way from 0 down to a state's floor. The start is at most half way.
# The states' error goes as the gap's root. They have settled when a gap `_TIGHTENING` times smaller moves them by less
# than `_SETTLED` times the accuracy's root, which is a tenth of what `compare` allows.
_TIGHTENING, _SETTLED = 100.0, 10.0


class Descending:
    """Descent as a method. Its states obey the equations however small they get, so it can stand in for IPOPT."""

    name = "descent"
    degree = 5
    intervals = 8
    direct = False

    def __init__(self, system: System, most_sweeps: float = np.inf) -> None:
        self.system, self.most_sweeps, self.iterations = system, most_sweeps, 0
        self.reached: Trajectory | None = None

    def solve(self, stage: Stage) -> Trajectory:
        budget = int(min(self.most_sweeps, PATIENCE * stage.patience))
        descent = Descent(self.system, stage, automatic, budget, local=self.most_sweeps < np.inf)
        try:
            found = descent.constrained()
        finally:
            self.iterations, self.reached = self.iterations + descent.sweeps, descent.found
        if descent.sweeps >= self.most_sweeps and found.residual > stage.accuracy:
            raise SolveError(f"descent did not converge in {descent.sweeps} sweeps")
        return found


class Descent:
    """The unknowns are the controls' values, then any switch times, a free horizon and the decisions."""

    def __init__(
        self,
        system: System,
        stage: Stage,
        gradients: Gradients,
        budget: int,
        verbose: bool = False,
        local: bool = False,
    ) -> None:
        """If `local`, as when it is a shortcut, it leaves H's other valleys to the error estimates."""
        system, self.local = system.deciding(stage.guess.decisions), local
        self.system, self.stage, self.verbose, self.sweeps = system, stage, verbose, 0
        self.controls, self.timing = stage.mesh.controls(system), timing(system, stage.mesh)
        self.low, self.high = (
            np.append(self.controls.low, self.timing.low),
            np.append(self.controls.high, self.timing.high),
        )
        self.steps = Steps(system, gradients, stage.scales, stage.guess)
        self.by_control, self.budget = gradients(system.model)[1], budget
        self.multipliers, self.penalty, self.gap = stage.guess.multipliers, _PENALTY, np.inf
        self.unknowns = np.append(self.controls.fit(stage.guess.u), self.timing.values)
        self._lowest = np.full(len(system.start), -np.inf)
        self._adopt(self.unknowns)
        # A coarse mesh has spurious optima at negative populations, so no step may go further below 0 than the start.
        self._lowest = np.minimum(stage.floors * stage.sizes.states, 2 * self.found.x.min(axis=(0, 1)))

    def _adopt(self, unknowns: Array, swept: tuple[float, Array, Trajectory] | None = None) -> None:
        swept = swept or self._sweep(unknowns)
        if swept is None:
            raise SolveError("the sweep could not integrate the states and the adjoints under its starting control")
        self.unknowns, (self.merit, self.gradient, self.found) = unknowns, swept

    def _sweep(self, unknowns: Array) -> tuple[float, Array, Trajectory] | None:
        """One pass each way: the scaled objective with its constraint terms, its gradient, and the trajectory."""
        system, stage, sizes = self.system, self.stage, self.stage.sizes
        system.seconds_left()
        self.sweeps += 1
        count, nodes = len(self.controls.low), radau(stage.mesh.degree)
        u, edges = self.controls(unknowns[:count]).reshape(stage.guess.u.shape), self.timing(unknowns[count:])
        system = system.deciding(unknowns[count:][self.timing.decided])
        forward = self.steps.forward(system, edges, u, stage.floors * sizes.states)
        if forward is None or (forward[0] < self._lowest).any():
            return None
        (x, leaps), times, weights = forward, nodes.times(edges), nodes.quadrature(edges)
        final = x[-1, -1] + leaps[-1]
        ends, last, end_slope = system.at_end(edges[-1], final)
        objective = float((weights * system(system.model.values, times, x, u)[1][..., 0]).sum() + ends[0])
        merit, multipliers = objective / sizes.cost, self.multipliers
        if len(multipliers):
            known = multipliers * sizes.terminal / sizes.cost
            shifted = known + self.penalty * ends[1:] / sizes.terminal
            shifted = np.where(system.terminal_equalities, shifted, shifted.clip(0))
            merit += ((shifted - known) * (shifted + known)).sum() / (2 * self.penalty)
            multipliers = shifted * sizes.cost / sizes.terminal
            _, last, end_slope = system.at_end(edges[-1], final, multipliers)
        backward = self.steps.backward(system, edges, x, u, last)
        if backward is None or not np.isfinite(merit):
            return None
        costates, by_jump, by_decision = backward
        point = (x, u, costates, stage.guess.density, multipliers, objective)
        found = Trajectory(edges, system.start, *point, decisions=system.decisions, leaps=leaps)
        slope = system(self.by_control, times, x, u, costates)[0]
        gradient = self.controls.gather(weights[..., None] * slope)
        if count < len(unknowns):
            level, drift = (
                each[..., 0] for each in system(system.model.time_terms, times, x, u, costates, found.density)
            )
            by_width = level @ nodes.weights + (weights * drift) @ nodes.points
            by_edge = np.append(0, by_width) + np.append((weights * drift).sum(axis=1) - by_width, end_slope)
            moves = self.timing.gather(by_edge + by_jump).astype(float)
            if len(by_decision):
                along = system(system.model.by_decision, times, x, u, costates)[0]
                closing = system(system.model.by_decision, edges[-1], final, u[-1, -1], last)[2]
                by_decision += np.append(1, multipliers) @ closing.reshape(-1, len(by_decision))
                moves[self.timing.decided] += by_decision + (weights[..., None] * along).sum(axis=(0, 1))
            gradient = np.append(gradient, moves)
        if self.verbose:
            print(f"sweep {self.sweeps}: objective {objective:.12g}")
        return (merit, gradient / sizes.cost, found) if np.isfinite(gradient).all() else None

    def _characterised(self) -> tuple[Array, float, Array]:
        """The unknowns that minimise H, the fall that they promise, and H's curvature in each unknown."""
        system, found, sizes = self.system.deciding(self.found.decisions), self.found, self.stage.sizes
        point = (found.times, found.x, found.u, found.costates, found.density)
        bend = system(system.model.control_terms, *point)[2] * found.weights[..., None] / sizes.cost
        least = _FLAT * found.weights[..., None] / found.horizon / sizes.controls**2
        curvature = np.append(self.controls.gather(bend), self.timing.sizes**-2.0)
        metric = np.maximum(abs(curvature), np.append(self.controls.gather(least), 0 * self.timing.sizes))
        reach = 10 * np.append(self.controls.means(np.broadcast_to(sizes.controls, found.u.shape)), self.timing.sizes)
        low, high = np.maximum(self.low, self.unknowns - reach), np.minimum(self.high, self.unknowns + reach)
        best, falls = hamiltonian.parabola_minimum(self.unknowns, self.gradient, curvature.clip(0), low, high)
        if not system.model.separable:
            columns = self.controls.matrix.indices
            alone = np.bincount(columns)[columns] == 1
            nodal, places = columns[alone], self.controls.rows[alone]
            pointwise, shares = hamiltonian.minimise(system, *point, sizes.controls, self.local)
            best[nodal] = pointwise.ravel()[places]
            falls[nodal] = (found.weights[..., None] * shares).ravel()[places] / sizes.cost
        self.gap = float(falls.sum())
        return best, self.gap, metric

    def relaxed(self, relaxation: float) -> Trajectory:
        for _ in range(self.budget):
            best, gap, _ = self._characterised()
            if gap <= self.stage.accuracy:
                return self.found
            self._adopt(self.unknowns + relaxation * (best - self.unknowns))
        raise NotApplicableError(
            f"the textbook sweep does not converge with the relaxation {relaxation:g} (its gap is still {gap:.1e}); "
            "try a smaller one, or leave it out"
        )

    def constrained(self) -> Trajectory:
        system, sizes, target = self.system, self.stage.sizes, self.stage.accuracy
        missed = np.inf if self.stage.warm or not len(self.multipliers) else 1.0
        for _ in range(_MULTIPLIER_ROUNDS):
            self._minimise(max(target, 1e-3 * missed**2) if np.isfinite(missed) else target)
            found = self.found
            excess = system.deciding(found.decisions).at_end(found.horizon, found.after_edges[-1])[0][1:]
            slack = abs(self.found.multipliers * excess) / sizes.cost
            before, missed = (
                missed,
                np.append(violation(excess, system.terminal_equalities) / sizes.terminal, slack).max(initial=0),
            )
            if missed <= 10 * target and (not np.isfinite(before) or 1e-3 * before**2 <= target):
                break
            if self.sweeps >= self.budget:
                break
            self.multipliers = self.found.multipliers
            if missed > max(before / 10, 10 * target):
                self.penalty *= _PENALTY_GROWTH
            if self.penalty > _MOST_PENALTY:
                if missed > target**0.5:
                    raise InfeasibleError("the sweep found no control that meets the constraints")
                break
            self._adopt(self.unknowns)
        return replace(self.found, u=system.clip(self.found.u), residual=self.gap)

    def settle_states(self) -> Trajectory:
        """Go on past the gap's target until the states stop moving, as a state may matter little to the objective."""
        target, moved = self.stage.accuracy, np.inf
        while self.gap <= target and moved > _SETTLED * self.stage.accuracy**0.5 and target > _ROUNDING:
            before, target = self.found.x, target / _TIGHTENING
            self._minimise(target)
            moved = (abs(self.found.x - before) / self.stage.sizes.states).max()
        return replace(self.found, u=self.system.clip(self.found.u), residual=self.gap)

    def _minimise(self, target: float) -> None:
        """Until the gap is below `target`, or the objective will fall no further."""
        best, gap, metric = self._characterised()
        while gap > target and not self._halted():
            before = self.merit
            whole = self._step_towards(best, gap)
            promised = gap
            best, gap, metric = self._characterised()
            if gap <= target or (whole and gap < _QUICK * promised):
                continue  # The plain sweep is doing well enough.
            self._accelerate(metric, target)
            best, gap, metric = self._characterised()
            if before - self.merit <= (_ROUNDING if self.system.model.separable else max(_ROUNDING, gap / 10)):
                return

    def _halted(self) -> bool:
        """Whether the sweeps are used up, or a state is nearing its floor, which only a finer mesh can mend."""
        return self.sweeps >= self.budget or bool((self.found.x < _NEAR_FLOOR * self._lowest).any())

    def _step_towards(self, best: Array, gap: float) -> bool:
        """Whether the whole step was taken."""
        step = 1.0
        for _ in range(_HALVINGS):
            trial = self.unknowns + step * (best - self.unknowns)
            swept = self._sweep(trial)
            if swept and swept[0] <= self.merit - _SUFFICIENT * step * gap:
                self._adopt(trial, swept)
                return step == 1
            if step * gap < 1e-15:
                break
            step /= 4
        return False

    def _accelerate(self, metric: Array, target: float) -> None:
        unit, origin, ceiling = metric**-0.5, self.unknowns, self.merit

        def objective(scaled: Array) -> tuple[float, Array]:
            trial = np.clip(origin + scaled * unit, self.low, self.high)
            swept = (
                self._sweep(trial)
                if scaled.any() or origin is not self.unknowns
                else (self.merit, self.gradient, self.found)
            )
            if swept is None:
                return ceiling + 1 + abs(ceiling), 0 * scaled  # Sends the line search back.
            if swept[0] < self.merit:
                self._adopt(trial, swept)
            return swept[0], swept[1] * unit

        def stop_when_done(intermediate_result: OptimizeResult) -> None:
            falls = hamiltonian.parabola_minimum(self.unknowns, self.gradient, metric, self.low, self.high)[1]
            near = falls.sum() <= target and (not self.system.model.separable or self._characterised()[1] <= target)
            if near or self._halted():
                raise StopIteration

        minimize(
            objective,
            np.zeros(len(origin)),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds((self.low - origin) / unit, (self.high - origin) / unit),
            callback=stop_when_done,
            options={"maxcor": _MEMORY, "maxiter": _RUN, "ftol": 0, "gtol": 0},
        )
