"""Whether the method's own numbers are those of the replay."""

from collections.abc import Iterator

from ...solutions.certificate import Check
from .evidence import Evidence
from .limits import costate_sizes


def forward(evidence: Evidence) -> Iterator[Check]:
    claim, run, sizes = evidence.claim, evidence.run, evidence.sizes
    yield evidence.check("objective", abs(claim.objective - run.objective) / sizes.cost)
    # The ends of a thin piece can round to the other side of a jump.
    inner = slice(1, -1) if evidence.system.form.jumps else slice(None)
    yield evidence.check("states", (abs(claim.states(run.times[:, inner]) - run.x[:, inner]) / sizes.states).max())


def backward(evidence: Evidence) -> Iterator[Check]:
    claim, run, costates = evidence.claim, evidence.run, evidence.adjoint[0]
    errors = run.weights[..., None] * abs(claim.costate_curve(evidence.system)(run.times) - costates) / claim.horizon
    yield evidence.check("costates", (errors.sum(axis=(0, 1)) / costate_sizes(costates, evidence.sizes)).max())
