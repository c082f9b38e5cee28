"""The values that fixed delays read from a course, and the times at which they pass its jumps and corners on."""

from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca
import numpy as np

from ..model.compiled import Array, Compiled, evaluate, per_model
from . import calendar

Path = Callable[[Array], Array]


@dataclass(frozen=True)
class Course:
    """Functions of time from 0 to `horizon`. Without costates, nothing that is delayed has a price."""

    horizon: float
    states: Path
    controls: Path
    costates: Path | None = None
    density: Path | None = None


@per_model
def _before(model: Compiled) -> ca.Function:
    """(t, the initial states) -> the states and the controls before time 0."""
    form, history = model.form, dict(model.form.history)
    values = [history.get(x, x) for x in form.states] + [history.get(u, 0 * u) for u in form.controls]
    return model.function([model.t, model.x], [model.column(values)])


@per_model
def _groups(model: Compiled) -> list[tuple[Array, ca.Function, ca.Function, Array]]:
    """Group the delays by length and depth, inner ones first.

    Each group has its places, what it delays, the derivative of H by its values, and the groups that it reads.
    """
    rows, columns = (np.array(each, int) for each in ca.jacobian_sparsity(model.delayed, model.z).get_triplet())
    depths, keys = np.zeros(len(model.delays), int), dict[tuple[int, object], list[int]]()
    for k, node in enumerate(model.delays):
        depths[k] = 1 + depths[columns[rows == k]].max(initial=0)
        keys.setdefault((depths[k], node.args[1]), []).append(k)
    point, slopes = [model.t, model.x, model.u], ca.gradient(model.hamiltonian, model.z)
    return [
        (
            np.array(places),
            ca.Function("delayed", [*point, model.z, model.p], [ca.densify(model.delayed[places])]),
            ca.Function(
                "price",
                [*point, model.costate, model.density, model.z, model.price, model.p],
                [ca.densify(slopes[places])],
            ),
            np.array([np.isin(columns[np.isin(rows, places)], other).any() for other in keys.values()]),
        )
        for places in keys.values()
    ]


@dataclass(frozen=True)
class Memory:
    """A model's delays along one course."""

    model: Compiled
    parameters: Array
    start: Array
    lags: Array
    course: Course

    def values(self, times: Array, wanted: Array | None = None) -> Array:
        """Return each delay's value at these times. Only the `wanted` groups are filled in."""
        found = np.zeros((*times.shape, len(self.lags)))
        for k, (places, delayed, _, reads) in enumerate(_groups(self.model)):
            if wanted is None or wanted[k]:
                then = times - self.lags[places[0]]
                found[..., places] = evaluate(
                    delayed, then, *self._point(then), self.values(then, reads), self.parameters
                )[0]
        return found

    def prices(self, times: Array, wanted: Array | None = None) -> Array:
        """Return the advanced terms: what a unit of each delayed quantity will add to H when it is read."""
        course, found, groups = self.course, np.zeros((*times.shape, len(self.lags))), _groups(self.model)
        for k, (places, _, price, _) in enumerate(groups):
            if course.costates and course.density and (wanted is None or wanted[k]):
                then = times + self.lags[places[0]]
                ahead, readers = np.minimum(then, course.horizon), np.array([reads[k] for *_, reads in groups])
                point = *self._point(ahead), course.costates(ahead), course.density(ahead), self.values(ahead)
                slopes = evaluate(price, ahead, *point, self.prices(then, readers), self.parameters)[0]
                found[..., places] = np.where((then < course.horizon)[..., None], slopes, 0)
        return found

    def _point(self, times: Array) -> list[Array]:
        early = times < 0
        point = np.empty((*times.shape, len(self.start) + self.model.u.numel()))
        if early.any():
            starts = np.tile(self.start, (early.sum(), 1))
            point[early] = evaluate(_before(self.model), times[early], starts, self.parameters)[0]
        if not early.all():
            point[~early] = np.hstack([self.course.states(times[~early]), self.course.controls(times[~early])])
        return np.split(point, [len(self.start)], axis=-1)


def echoes(edges: Array, shifts: Array, depth: int, most: int) -> Array:
    """Return `edges`, and those times moved by up to `depth` of the shifts, for as long as they stay under `most`.

    A delay passes a jump on as a corner, and a corner as a jump in the curvature (Bellen and Zennaro 2003, 2.1).
    """
    for level in range(depth):
        more = calendar.merged(edges, np.add.outer(edges, np.unique(shifts)).ravel())
        if level and len(more) > most:
            break
        edges = more
    return edges
