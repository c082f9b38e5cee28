"""How far draws depend on each other: rows that repeat or follow a chain, and columns that others determine."""

import numpy as np
import pandas as pd

_FEWEST_VALUES = 20  # A parameter with no more values than this is discrete, and repeats them by chance.
_MOST_ROWS = 20_000  # Enough to measure a correlation.
_CHAINED = 0.3  # The least correlation of neighbouring rows that shows a Markov chain,
_CHANCE = 4  # and the least in standard errors.
_TIED = 0.9  # The share of a column's variance that others explain, at the usual variance inflation factor of 10.
_NOTABLE = 1.5  # A design effect that gets a note.


def design_effect(samples: pd.DataFrame) -> float:
    """Return how many rows are worth one independent draw: by their repeats (Kish 1965), or their autocorrelation."""
    if samples.empty:
        return 1.0
    counts = max((np.unique(column, return_counts=True)[1] for column in samples.to_numpy().T), key=len)
    repeats = _FEWEST_VALUES < len(counts) < len(samples) and len(counts) == len(samples.drop_duplicates())
    times = [_autocorrelation_time(column) for column in samples.to_numpy(float)[:_MOST_ROWS].T if np.ptp(column) > 0]
    chained = np.quantile(times or [1], 0.5, method="lower")
    return float(max(counts @ counts / len(samples) if repeats else 1, chained))


def _autocorrelation_time(column: np.ndarray) -> float:
    """Sum the autocorrelations while pairs of them are positive (Geyer 1992). A sorted column is no chain."""
    power = abs(np.fft.rfft(column - column.mean(), 2 * len(column))) ** 2
    lags = np.fft.irfft(power)[: len(column) // 2 * 2]
    steps = np.diff(column)
    if lags[1] < lags[0] * max(_CHAINED, _CHANCE / np.sqrt(len(column))) or steps.min() * steps.max() >= 0:
        return 1.0
    pairs = lags.reshape(-1, 2).sum(axis=1) / lags[0]
    return 2 * pairs[np.logical_and.accumulate(pairs > 0)].sum() - 1


def tied_columns(samples: pd.DataFrame) -> list[str]:
    """Return the parameters whose ranks the others nearly determine."""
    ranks = samples.iloc[:: 1 + len(samples) // _MOST_ROWS].rank()
    ranks = ranks.loc[:, ranks.std() > 0]
    rows, size = ranks.shape
    if size < 2 or rows < 2 * size + _FEWEST_VALUES:  # With fewer rows, chance alone would tie them.
        return []
    inflation = np.diag(np.linalg.inv(np.corrcoef(ranks.to_numpy().T) + 1e-10 * np.eye(size)))
    return list(ranks.columns[inflation * (1 - _TIED) > 1])


def dependence_notes(samples: pd.DataFrame) -> list[str]:
    notes = []
    if (effect := design_effect(samples)) > _NOTABLE:
        notes.append(
            f"The {len(samples):,} draws repeat or follow one another, and are worth about "
            f"{len(samples) / effect:,.0f} independent ones. The p-values and the EVPPI allow for that."
        )
    if tied := tied_columns(samples):
        notes.append(
            f"The draws of {', '.join(tied)} are each nearly a function of the others, so neither the PRCC nor the "
            "tornado can rank them: both move one with the others held. The EVPPI does not, and still holds."
        )
    return notes
