"""What each check measures and allows. docs/methods.md gives the reasons."""

import numpy as np

from ...model.compiled import Array
from ...simulation.polynomials import lobatto
from ...simulation.sizes import Sizes, largest

# Each limit as a multiple of the tolerance. An error of e in a trajectory costs about e squared in the objective,
# so checks of the first order may be looser than those on the objective itself.
LIMITS = {
    "objective": 1,
    "states": 100,
    "constraints": 1,
    "complementarity": 1,
    "gap": 1,
    "cliffs": 1,
    "costates": 1000,
    "horizon": 100,
    "decisions": 100,
    "thresholds": 1,
    "perturbations": 1,
}
MEANINGS = {
    "objective": "the method's objective against the replay's",
    "states": "the method's states against the replay's, at the worst time",
    "constraints": "the worst violation of a constraint in the replay, between nodes too",
    "complementarity": "multipliers times their constraints' slack, against the objective",
    "gap": "the integral of H(u) - min H along the replay, against the objective",
    "cliffs": "what H gains where it jumps with a control, against the objective",
    "costates": "the method's costates against those integrated backward, on average",
    "horizon": "the objective's relative change with the free final time",
    "decisions": "the objective's relative change with a decision",
    "thresholds": "what crossing a threshold on which the states rest would gain, against the objective",
    "perturbations": "what the best feasible plan nearby gains when it is replayed, against the objective",
}
FORWARD_ACCURACY, BACKWARD_ACCURACY = 1e-4, 1e-2  # The integrators' tolerances, as shares of the tolerance.
DENSE = lobatto(49)  # Where path constraints are read on each piece.
_FINEST, _COARSEST = 1e-13, 1e-8  # Rounding bars a finer integrator; a coarser one saves nothing.
_FAINT = 1e-3  # A costate is compared in its own terms if its state can move this share of the objective.


def attainable(accuracy: float) -> float:
    return min(max(accuracy, _FINEST), _COARSEST)


def violation(excess: Array, equalities: Array) -> Array:
    return np.where(equalities, abs(excess), np.maximum(excess, 0))


def costate_sizes(costates: Array, sizes: Sizes) -> Array:
    return np.maximum(largest(costates), _FAINT * sizes.cost / sizes.states)
