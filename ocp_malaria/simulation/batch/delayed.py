"""Runs of a model with fixed delays. Each needs its own past, so they are replayed one after another."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp

from ...errors import SolveError
from ...model.compiled import Array
from ...model.form import StandardForm
from ...model.instance import Instance
from .. import replay
from ..polynomials import Curve, lobatto
from ..system import System

_DENSE = lobatto(49)  # Where path constraints are read on each piece.


def replay_each(
    given: Instance, rows: list[Array], accuracy: float, check: Callable[[], object], *results: Array
) -> None:
    """Fill in the results as `_Chunk.run` does. `rows` are the parameters, starts, asked times, edges and pieces."""
    y, ends, path, seen = results
    form, count = _with_totals(given.form), len(given.start)
    for k in range(len(y)):
        check()
        parameters, start, asked, edges, pieces = (each[min(k, len(each) - 1)] for each in rows)
        own = replace(given, form=form, parameters=parameters, start=np.pad(start, (0, y.shape[1] - count)))
        system, wide = System(None, given=replace(own, horizon=(edges[-1],) * 2)), np.diff(edges) > 0  # type: ignore[arg-type]
        try:
            run = replay.forward(system, Curve(np.unique(edges), pieces[wide]), accuracy)
        except SolveError:
            continue
        y[k], ends[k] = run.last, system.at_end(edges[-1], run.last)[0]
        within = np.where((asked < edges[-1])[:, None], run.states(asked), run.last)
        seen[k] = np.where((asked <= edges[-1] * (1 + 1e-9))[:, None], within, np.nan)
        if form.path:
            point = _DENSE.times(run.states.edges), run.states.on(_DENSE), system.clip(run.controls.on(_DENSE))
            excess = system.along(run.course)(system.model.values, *point)[2]
            path[k] = np.where(system.path_equalities, abs(excess), excess).max(axis=(0, 1))


@lru_cache(maxsize=16)
def _with_totals(form: StandardForm) -> StandardForm:
    """Return the form in which the running cost's total and the outcomes' are states, and so are known at all times."""
    cost, totals = sp.Dummy("running cost"), {name: sp.Dummy(name) for name, _ in form.outcomes}
    jumps = tuple(
        replace(
            each,
            changes=(
                *each.changes,
                *((totals[name], totals[name] + more) for name, more in each.outcomes if name in totals),
            ),
            outcomes=(),
        )
        for each in form.jumps
    )
    rates = (*form.rates, form.running_cost, *dict(form.outcomes).values())
    return replace(form, states=(*form.states, cost, *totals.values()), rates=rates, jumps=jumps, outcomes=())
