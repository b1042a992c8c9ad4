"""Whether a label differs from the controls.

The test reads X, and not the latents, which were fitted to these very labels. Its statistic is the
best of three: a shift in one feature, along the shared factors, or in many features. Counts make
their textbook distributions wrong, so the null comes from resampled rows.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from ..._compute.pool import Pool
from ..._measurement.factors import Factors
from ..._measurement.noise import Noise
from ..._types import Array
from .null import Null

_SHARES = np.array([0.7, 0.2, 0.1])  # of the level, for the three tests
_TAIL = 0.02  # below this p-value there are too few draws, and the tail is extrapolated
_TAIL_FIT = 0.1  # the share of the draws that gives its slope
_LEAST_LEVEL = 0.01  # of a variance that should be 1, but that few rows can take to 0
_BEYOND_DOUBT = 100.0  # a statistic: if all labels pass it, no null is needed


def _statistics(scores: Array, inflation: Array, axes: Array) -> Array:
    """For each line of `scores`, minus the log of the best weighted p-value."""
    squares = scores**2 / inflation
    n_features, n_factors = axes.shape
    along = ((scores @ axes) ** 2).sum(axis=1)
    in_one = chdtrc(1, squares.max(axis=1)) * n_features
    in_factors = chdtrc(max(n_factors, 1), along)
    in_many = chdtrc(n_features, squares.sum(axis=1))
    best = (np.column_stack([in_one, in_factors, in_many]) / _SHARES).min(axis=1)
    return -np.log(np.maximum(best, 1e-300))


def inflation_of(own: Array, controls: Array, n_own: Array, n_controls: float) -> Array:
    """From variances relative to the pooled one: a shift's, beside what that would give.

    It is at least 1, so that one cell with a count in a rare gene is no effect.
    """
    own_share = (n_controls / (n_own + n_controls))[:, None]
    return np.maximum(own_share * own + (1 - own_share) * controls, 1)


def _as_in_sample(pooled: Array, spreads: Array, factors: Factors) -> Factors:
    """The factors that whiten `pooled * spreads`.

    The axes were fitted to these rows, and so hold more of their variance than of a label's mean.
    """
    n_features, n_factors = factors.axes.shape
    along = (pooled @ (factors.axes * spreads[:, None]).astype(pooled.dtype)).var(axis=0, ddof=1)
    level = max((spreads @ spreads - along.sum()) / max(n_features - n_factors, 1), _LEAST_LEVEL)
    strengths = np.maximum(along / level, _LEAST_LEVEL) - 1
    return replace(factors, noise=Noise(level, "in the sample"), strengths=strengths)


def _null_statistics(
    pooled: Array, sizes: Array, n_controls: int, factors: Factors, pool: Pool
) -> Array:
    """(sizes, draws), each line sorted."""
    null = Null(pooled, sizes, n_controls)
    spreads = np.sqrt(1 + factors.axes**2 @ factors.strengths)  # in deviations of the noise
    in_sample = _as_in_sample(pooled, spreads, factors)

    def of_batch(batch: range) -> list[Array]:
        lines = []
        for size, (shifts, own, controls) in zip(sizes, null.draw(batch), strict=True):
            inflation = inflation_of(own, controls, np.array([size]), n_controls)
            scores = in_sample.whitened(shifts * spreads)
            lines.append(_statistics(scores, inflation, factors.axes))
        return lines

    return np.sort(np.hstack(list(pool.map(of_batch, null.batches))))


def _calibrated(statistics: Array, null: Array) -> Array:
    """`null` is sorted. Its tail is exponential, and at least as long as theory says."""
    shares = (len(null) - np.searchsorted(null, statistics) + 0.5) / (len(null) + 1)
    tail_start, fit_start = np.quantile(null, [1 - _TAIL, 1 - _TAIL_FIT])
    length = max((null[null >= fit_start] - fit_start).mean(), 1.0)
    beyond = np.maximum(statistics - tail_start, 0)
    return np.where(beyond > 0, _TAIL * np.exp(-beyond / length), shares)


def p_values(
    scores: Array,
    inflation: Array,
    counts: Array,
    pooled_rows: Callable[[], Array],
    factors: Factors,
    pool: Pool,
) -> Array:
    """For whitened shifts in standard errors. `counts` has the controls' first."""
    statistics = _statistics(scores, inflation, factors.axes)
    found = np.exp(-np.maximum(statistics, 0))
    if (statistics > _BEYOND_DOUBT).all():
        return found
    # Labels of about one size share a null.
    _, size_class = np.unique(np.round(np.log2(counts[1:])), return_inverse=True)
    sizes = np.bincount(size_class, counts[1:]).astype(np.int64) // np.bincount(size_class)
    nulls = _null_statistics(pooled_rows(), sizes, int(counts[0]), factors, pool)
    for own, null in enumerate(nulls):
        found[size_class == own] = _calibrated(statistics[size_class == own], null)
    return found


def q_values(p: Array) -> Array:
    """After Benjamini and Hochberg, over those that are not NaN."""
    tested = np.flatnonzero(~np.isnan(p))  # scipy.stats would add a second to every summary
    largest_first = tested[np.argsort(-p[tested])]
    ranks = np.arange(len(tested), 0, -1)
    q = p.copy()
    q[largest_first] = np.minimum.accumulate(p[largest_first] * len(tested) / ranks)
    return q
