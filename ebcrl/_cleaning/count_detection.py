"""Tells raw counts from other whole numbers, such as sensor readings, for `counts="auto"`.

Counting leaves a signature in the faint features. Their variance is at least their mean, they are
skewed to the right, and the faintest are close to Poisson or often zero. An instrument's noise has
no such tie to its unit.
"""

import numpy as np

from .._common.wording import spell
from .._compute.pool import Pool
from .._compute.rows import Rows
from .._compute.survey import Survey
from .._exceptions import DataWarning, warn
from .._types import Array

_FEWEST_FEATURES = 10  # in fewer, a row's sum says little about its depth
_LEAST_WHOLE = 0.25  # of the positive entries; reads that map twice give fractions
_FAINT_MEAN = 100.0  # at most; above it, counts and intensities look alike
_TENTH = 0.1  # of the features, which stands for their extreme; and of entries, for "often"
_LEAST_DISPERSION = 0.6  # variance over mean; Poisson's is 1, and few rows estimate it low
_NEAR_POISSON = 4.0  # likewise
_WIDE_RANGE = 3.0  # the brightest features' mean over the faintest's, as among genes
_LEAST_SKEW = 0.35  # of a negative binomial's; real counts have 1, and strong effects lower it
_FEW_ROWS = 50  # in fewer, the skew is too unsure
_LEAST_SLOPE = 0.8  # of the log variance on the log mean; counts have 1 to 2


def _has_common_ceiling(survey: Survey) -> bool:
    """Return whether most features top out at one value, as flags, ratings and pixels do."""
    highest = survey.highest[survey.varies]
    return bool(np.mean(highest == highest.max()) > 0.5)


def _has_count_floor(sample: Array, means: Array, dispersions: Array) -> bool:
    """Return whether the faintest features show the noise of counting."""
    low, high = np.quantile(means, [_TENTH, 1 - _TENTH])
    faintest = means <= low
    if np.median(dispersions[faintest]) < _LEAST_DISPERSION or low > _FAINT_MEAN:
        return False
    is_near_poisson = np.quantile(dispersions[faintest], _TENTH) < _NEAR_POISSON
    is_often_zero = np.mean(sample[:, faintest] == 0) > _TENTH and high > _WIDE_RANGE * low
    return bool(is_near_poisson or is_often_zero)


def _varies_as_counts(sample: Array) -> bool:
    sample = sample[:, np.fmax.reduce(sample) > np.fmin.reduce(sample)]
    if sample.shape[1] < _FEWEST_FEATURES:
        return False
    means, variances = np.nanmean(sample, axis=0), np.nanvar(sample, axis=0, ddof=1)
    dispersions = variances / means
    if np.median(dispersions) < _LEAST_DISPERSION or not _has_count_floor(
        sample, means, dispersions
    ):
        return False
    if len(sample) < _FEW_ROWS:
        spread, covariance = np.cov(np.log(means), np.log(variances))[0]
        return bool(covariance > _LEAST_SLOPE * spread)
    third_moments = np.nanmean((sample - means) ** 3, axis=0)
    expected = variances * np.maximum(2 * dispersions - 1, 1)
    return bool(np.median((third_moments / expected)[means <= np.median(means)]) > _LEAST_SKEW)


def are_clearly_counts(rows: Rows, survey: Survey, pool: Pool) -> bool:
    """Return whether X holds raw counts."""
    if (survey.lowest < 0).any() or not survey.varies.any() or _has_common_ceiling(survey):
        return False
    sample = rows.sample(pool)
    positive = sample[sample > 0]
    n_whole = int((positive == np.round(positive)).sum())
    return n_whole > _LEAST_WHOLE * len(positive) and _varies_as_counts(sample)


def reading_as_counts() -> str:
    """Return what the summary says of X as counts."""
    remedy = spell("counts", "False")
    return f"X looks like raw counts, and is modelled as counts. If it is not, pass {remedy}"


def reading_as_values(survey: Survey) -> str:
    """Return what the summary says of X as values, and warn if it may hold counts after all."""
    if not survey.looks_whole or (survey.lowest < 0).any() or survey.highest.max() <= 1:
        return ""
    # An instrument's readings can be whole too, but they seldom reach zero.
    if (survey.lowest[survey.varies] == 0).mean() > 0.5:
        warn(
            f"{spell('X')} holds only whole numbers from 0 up, as raw counts do, but is fitted as "
            f"values. If it holds counts, pass {spell('counts', 'True')}. If not, pass "
            f"{spell('counts', 'False')}.",
            DataWarning,
        )
    remedy = spell("counts", "True")
    return f"X holds whole numbers, and is modelled as values. If they are counts, pass {remedy}"
