"""What a method is given for one solve on one mesh, and what it must offer."""

from dataclasses import dataclass
from typing import Protocol

from ...errors import SolveError
from ...model.compiled import Array
from ...simulation.sizes import Sizes
from ...solutions.trajectory import Trajectory
from ..mesh.grid import Mesh

OBJECTIVE_SIZE = 100.0  # The scaled objective: a few units an interval, which suits IPOPT's barrier.
BOTTOMLESS = 1e6  # A solve that lowers the objective by this many times its size, and is not done, never will be.


class UnboundedError(SolveError):
    """The objective falls without end."""

    def __init__(self, growing: str = "") -> None:
        super().__init__(growing)

    def __str__(self) -> str:
        cause = (
            f"the objective has no lower bound as {self.args[0]} grows"
            if self.args[0]
            else "the objective seems to have no lower bound"
        )
        return f"the problem is unbounded: {cause}; check the controls' bounds, the constraints and the cost's sign"

    @property
    def confirmed(self) -> bool:
        """Whether replays have shown it, and not only a method's iterates."""
        return bool(self.args[0])


@dataclass(frozen=True)
class Stage:
    mesh: Mesh
    guess: Trajectory  # On the mesh.
    distance: float | None  # How far above the optimum the guess may be; None if it has no multipliers to tell.
    sizes: Sizes
    scales: Array  # The size of each state on each interval.
    floors: Array  # In those units; -inf for a state that may go negative.
    logarithmic: Array  # By node and state: where a positive state is far below what it will rise to.
    accuracy: float  # How near, relative to the objective, to come to this mesh's optimum.
    patience: int  # The most iterations, in IPOPT's terms.
    has_fallback: bool = False  # Whether there is something to fall back on, so that one try is enough.

    @property
    def warm(self) -> bool:
        return self.distance is not None


class Method(Protocol):
    name: str
    degree: int  # Collocation points an interval.
    intervals: int  # In the first mesh.
    direct: bool  # Whether it hands a nonlinear program to IPOPT. Shooting may then give it its start.
    iterations: int  # So far.
    reached: Trajectory | None  # Where the last solve had got to, if it failed.

    def solve(self, stage: Stage) -> Trajectory:
        """The optimum on the stage's mesh. Raises SolveError, whose kind says how the solve ended."""
