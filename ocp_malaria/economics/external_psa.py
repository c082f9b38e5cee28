"""Costs and effects that were drawn elsewhere, with the same statistics as a study's own draws."""

from typing import Any

import pandas as pd

from ..errors import InputError
from ..tables.uncertain import read_samples
from ..tables.weights import find_weights
from . import statistics
from .dependence import dependence_notes
from .study import Study, frontier
from .uncertain import Uncertainty

_TOLERANCE = 1e-12  # A quantity that varies by less than this share of its size is constant.


def from_table(subject: Any, parameters: Any, price: float | None) -> Uncertainty:
    """`subject` is a table of draws, or the study that `frontier` made of one. `parameters` has a row a draw."""
    study = subject if isinstance(subject, Study) else _study(subject, price)
    if study._draws is None:
        raise InputError(
            "uncertainty needs a Problem, a study of one from cost_effectiveness, or a table with many draws of each "
            "strategy's cost and effect"
        )
    costs, effects = study._draws.costs, study._draws.effects
    samples = pd.DataFrame(index=costs.index) if parameters is None else read_samples(parameters).rename_axis("draw")
    if len(samples) != len(costs):
        raise InputError(f"there are {len(costs):,} draws of costs and effects, and {len(samples):,} of the parameters")
    failures = dict.fromkeys(costs.index[costs.isna().any(axis=1)].tolist(), "the table lacks a cost or an effect")
    both = {(name, what): frame[name] for name in costs for what, frame in (("cost", costs), ("effect", effects))}
    weights = find_weights(samples)
    unweighted = [f"The column {weights} is taken as a parameter, and every draw counts alike."] if weights else []
    return Uncertainty(
        study,
        "",
        samples,
        costs,
        effects,
        failures,
        statistics.prcc_table(samples, pd.DataFrame(both), _TOLERANCE),
        statistics.tornado_table({}, pd.DataFrame()),
        study.willingness_to_pay if price is None else price,
        (*dependence_notes(samples), *unweighted),
    )


def _study(table: Any, price: float | None) -> Study:
    try:
        return frontier(table, willingness_to_pay=price)
    except InputError as error:
        raise InputError(f"uncertainty needs a Problem, a study of one, or a table of draws: {error}") from error
