"""Tells fractional counts, as ambient correction leaves them, from values that were normalised."""

import numpy as np

from .._common.wording import spell
from .._compute.pool import Pool
from .._compute.rows import Rows
from .._compute.survey import Survey
from .._types import Array

_FEWEST_ROWS = 10  # to compare rows with one another
_ROUNDING = 1e-3  # relative: files keep only a few digits of a normalised value
_HIGHEST_LOG = 40.0  # that of any count, in any usual base
_LEAST_VARIANCE = 0.4  # beside the mean. Counts have at least 1, and a correction takes off a part
_CORRECTED_ONE = (0.25, 1.0)  # what a correction may leave of a single count


def _two_smallest(sample: Array) -> tuple[Array, Array]:
    """Return the two smallest positive values of the rows that have two."""
    first = np.where(sample > 0, sample, np.inf).min(axis=1, keepdims=True)
    second = np.where(sample > first * (1 + _ROUNDING), sample, np.inf).min(axis=1)
    return first[np.isfinite(second), 0], second[np.isfinite(second)]


def _are_one_and_two(first: Array, second: Array) -> bool:
    """Return whether most rows show counts of 1 and 2, times a factor of their own."""
    return bool((np.abs(second / first - 2) < _ROUNDING).sum() > len(first) / 2)


def _look_logged(sample: Array) -> bool:
    if sample.max() > _HIGHEST_LOG:
        return False
    first, second = _two_smallest(sample)
    if not _are_one_and_two(first, second):
        for base in (np.e, 2.0, 10.0):
            if _are_one_and_two(base**first - 1, base**second - 1):
                return True
    if len(sample) < _FEWEST_ROWS:
        return False
    means = sample.mean(axis=0)
    highest = means >= np.quantile(means[means > 0], 0.95)
    return bool(np.median(sample[:, highest].var(axis=0) / means[highest]) < _LEAST_VARIANCE)


def _look_scaled(sample: Array) -> bool:
    totals = sample.sum(axis=1)
    if len(sample) >= _FEWEST_ROWS and np.ptp(totals) < _ROUNDING * totals.mean():
        return True
    first, second = _two_smallest(sample)
    least, most = _CORRECTED_ONE
    is_odd = (first < least) | (first > most + _ROUNDING)
    return _are_one_and_two(first, second) and bool(is_odd.mean() > 0.25)


def refuse_normalised(rows: Rows, survey: Survey, pool: Pool) -> None:
    """Raise an error if supposed counts have been normalised.

    Negative values have an error of their own, which says where they are.
    """
    if survey.looks_whole or (survey.lowest < 0).any():
        return
    sample = np.nan_to_num(rows.sample(pool))
    sample = sample[sample.any(axis=1)]
    if (sample == np.round(sample)).all():
        return
    for looks_so, what in ((_look_scaled, "scaled by their rows' sizes"), (_look_logged, "logged")):
        if looks_so(sample):
            raise ValueError(
                f"{spell('counts', 'True')} is set, but {spell('X')} has fractional values that "
                f"look {what}. Pass the raw counts, which may have been corrected for ambient "
                f"RNA. If they are lost, pass logged values with {spell('counts', 'False')}."
            )
