"""The parts of a plan that can be taken up or given up together, such as all that is done in one district."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...model.compiled import Array
from .landscape import Landscape

_STRONG = 0.5  # An influence on a state is strong from this share of the strongest on it. Travel is weaker.
_SAMPLES = 8


def ranked_controls(landscape: Landscape) -> Array:
    """The controls in use, in an order that their names, their units and their order in the problem do not change."""
    plans, shooting = landscape.plans, landscape.shooting
    run = shooting.run(landscape.usual)
    sizes = landscape.sizes
    weights = np.append(1 / sizes.cost, np.append(1 / sizes.terminal, 0 * sizes.path)[shooting.constraints])
    pulls = plans.levels(shooting.gradients(run, weights[None])[0])
    order = np.argsort(abs(pulls).sum(axis=0), kind="stable")
    return order[(landscape.system.low < landscape.system.high)[order]]


def blocks_of(landscape: Landscape) -> list[Array]:
    """Groups of controls. Those that act on one cluster of states are a group; with one cluster, each is its own."""
    order = ranked_controls(landscape)
    clusters = _clusters(landscape)[order]
    if len(set(clusters)) < 2:
        return list(order[:, None])
    return [order[clusters == each] for each in dict.fromkeys(clusters)]


def _clusters(landscape: Landscape) -> Array:
    """A label for each control. Each state is joined to what moves it most, and each control to what it moves most."""
    system, course = landscape.shooting.system, landscape.shooting.run(landscape.usual).course
    assert course
    n, pick = len(system.start), np.linspace(0, len(course.y) - 2, _SAMPLES).astype(int)
    x = course.y[1 + pick, :-1, 0]
    slopes = system(system.model.slopes, course.steps.clock[pick, 0, 0], x, course.steps.u[pick, :, 0])[0]
    rows, columns = system.model.slope_places
    amounts = np.column_stack([abs(x), np.tile(landscape.plans.levels(landscape.plans.span)[0], (len(x), 1))])
    flows = np.nan_to_num(abs(slopes) * amounts[:, columns], posinf=0).mean(axis=0)
    # A total, such as the money spent, moves nothing else, and would join all that it counts.
    acting = np.isin(rows, columns[(rows < n) & (columns < n)]) & (rows != columns) & (flows > 0)
    rows, columns, flows = rows[acting], columns[acting], flows[acting]
    on_state, of_control = np.zeros(n), np.zeros(amounts.shape[1])
    np.maximum.at(on_state, rows, flows)
    shares = flows / on_state[rows]
    np.maximum.at(of_control, columns, shares)
    strong = (shares >= _STRONG) | ((columns >= n) & (shares >= _STRONG * of_control[columns]))
    links = sparse.coo_array((shares[strong], (rows[strong], columns[strong])), shape=(len(of_control),) * 2)
    return connected_components(links, directed=False)[1][n:]
