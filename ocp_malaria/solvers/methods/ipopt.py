"""IPOPT, as CasADi bundles it, on a program that is already scaled."""

from typing import Any

import casadi as ca
import numpy as np

from ...errors import InfeasibleError, SolveError
from ...model.compiled import Array
from ...simulation.interrupts import interruptible
from ...simulation.system import System
from ...solutions.trajectory import Trajectory
from .interface import BOTTOMLESS, OBJECTIVE_SIZE, Stage, UnboundedError

_FINEST = 1e-11  # Rounding keeps IPOPT from a smaller tolerance.
_CLEAN = 1e-3  # The last barrier, against the tolerance: it biases every control, and the costates of small states.
_COLD_BARRIER, _WARM_BARRIER = 1e-3, 1e-5
_WITHIN = 1e-3  # A warm barrier, against the guess's distance from the optimum.
_PUSH = 1e-6  # How far a guess is moved off its bounds; IPOPT's own 0.01 would spoil a simulated one.
_ROOM = 0.1  # Inequalities are eased, and the objective gains, by at most this share of a solve's accuracy.
_SOLVED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Search_Direction_Becomes_Too_Small")
_CAUSES = {
    "Invalid_Number_Detected": "a rate, a cost or one of their derivatives is not a number (NaN)",
    "Maximum_Iterations_Exceeded": "IPOPT did not converge",
    "Not_Enough_Degrees_Of_Freedom": "there are more equality constraints than the controls can meet",
}


def settings(stage: Stage, seconds: float, duals: bool) -> dict[str, Any]:
    """IPOPT's options. `duals` says that multipliers come with the guess."""
    tolerance, guess = max(stage.accuracy, _FINEST), stage.guess
    plain = not (
        guess.multipliers.size
        or guess.density.size
        or stage.mesh.switches.size
        or stage.mesh.stepped
        or stage.mesh.splines
    )
    chosen = {
        "tol": tolerance,
        "compl_inf_tol": tolerance * _CLEAN,
        "acceptable_tol": 100 * tolerance,
        "acceptable_iter": 5,
        "max_iter": stage.patience,
        "max_wall_time": min(seconds, 1e9),
        "mu_init": _WARM_BARRIER if stage.warm else _COLD_BARRIER,
        "bound_push": _PUSH,
        "bound_frac": _PUSH,
        "bound_relax_factor": 0.0,  # A control must not be evaluated outside its bounds.
        "nlp_scaling_method": "none",
        "mumps_permuting_scaling": 0,  # Otherwise MUMPS stalls for minutes from about 300 intervals.
        "mumps_scaling": 0,
        "mumps_pivot_order": 6,  # Minimum degree: on a chain of intervals, METIS takes far longer to do no better.
        # Delayed pivots fill the factors of large models. But near a singular arc, small ones spoil the inertia.
        "mumps_pivtol": 1e-10 if plain else 1e-6,
    }
    if stage.has_fallback:
        # Among many switches the line search can stall at the optimum. The certificate will tell if that is where.
        chosen |= {"acceptable_tol": tolerance**0.5, "acceptable_constr_viol_tol": 100 * tolerance}
        chosen |= {"acceptable_obj_change_tol": tolerance * _CLEAN}
    if not duals or stage.distance is None:
        return chosen
    # The barrier starts well within the guess's distance from the optimum, shared among the bounds: each step back
    # from a larger one only halves a control's distance to its bound. Constraints and switches need the room, though.
    push = 10 * _PUSH
    barrier = (_WITHIN if plain else 1) * OBJECTIVE_SIZE * stage.distance / max(guess.u.size + guess.density.size, 1)
    chosen["mu_init"] = min(max(barrier, tolerance * _CLEAN), _COLD_BARRIER)
    if stage.distance <= stage.accuracy:
        # Descent has all but arrived. The loss goes as the square of what is left of the gradient.
        chosen |= {"tol": tolerance**0.5 / 10, "constr_viol_tol": tolerance, "compl_inf_tol": tolerance}
        chosen |= {"mu_init": tolerance * _CLEAN / 10, "acceptable_iter": 0}
        push = tolerance * _CLEAN
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    return chosen | {"warm_start_init_point": "yes"} | {f"warm_start_{name}": push for name in pushes}


def _room(stage: Stage) -> float:
    """An inequality that leaves none (u <= 0 beside a bound of 0) would have multipliers of any size."""
    guess, sizes = stage.guess, stage.sizes
    price = abs(guess.weights[..., None] * guess.density * sizes.path).sum() + abs(guess.multipliers) @ sizes.terminal
    return _ROOM * max(stage.accuracy, _FINEST) / max(1, price / sizes.cost)


class Ipopt:
    """Counts its iterations, those of failed solves too."""

    def __init__(self, system: System, verbose: bool = False) -> None:
        self.system, self.verbose, self.iterations = system, verbose, 0
        self.reached: Trajectory | None = None
        self.last: tuple[Array, Array, float] | None = None  # As `run` returns it, but also when that fails.
        self._barriers = ["monotone", "adaptive"]  # Each converges where the other wanders; the last to do so is first.

    def run(
        self, program: Any, derivatives: dict[str, ca.Function], start: dict[str, Any], stage: Stage
    ) -> tuple[Array, Array, float]:
        """The unknowns, the constraints' multipliers and the objective at the optimum."""
        noise = {"print_level": 5 if self.verbose else 0, "sb": "yes"}
        quiet = {"print_time": False, "show_eval_warnings": False, "error_on_fail": False}
        lean = {"no_nlp_grad": True, "calc_lam_p": False, "inputs_check": False}
        start = start | {"ubg": start["ubg"] + _room(stage) * np.less(start["lbg"], start["ubg"])}
        for barrier in list(self._barriers):
            options = settings(stage, self.system.seconds_left(), "lam_g0" in start) | noise | {"mu_strategy": barrier}
            with interruptible():
                solver = ca.nlpsol("ipopt", "ipopt", program, {"ipopt": options, **derivatives, **quiet, **lean})
                result = solver(**start)
            self.last = result["x"].full().ravel(), result["lam_g"].full().ravel(), float(result["f"])
            statistics = solver.stats()
            self.iterations += statistics.get("iter_count", 0)
            status = statistics["return_status"]
            falling = float(result["f"]) < -BOTTOMLESS * OBJECTIVE_SIZE
            if status != "Maximum_Iterations_Exceeded" or falling or stage.has_fallback:
                break
            self._barriers.reverse()
        if status == "Infeasible_Problem_Detected":
            raise InfeasibleError("IPOPT found no control that meets the equations and the constraints")
        if status not in (*_SOLVED, "Feasible_Point_Found"):
            self.system.seconds_left()
            if falling or status == "Diverging_Iterates":
                raise UnboundedError
            raise SolveError(_CAUSES.get(status, f"IPOPT stopped with {status}"))
        assert self.last is not None
        return self.last
