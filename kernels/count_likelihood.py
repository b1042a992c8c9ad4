"""The log likelihood of each feature's counts, whose slope is their bounded pull."""

import math

import numpy as np

from .elementary import exp, log1p
from .jit import Array, flat_kernel, helper
from .negative_binomial import FURTHEST_DEVIATIONS, FURTHEST_LOG, SPARE_COUNTS, plausible_count


@helper
def _least_plausible_mean(count: float, dispersion: float) -> float:
    """Return the mean at which a count that exceeds the spare ones is just plausible."""
    excess, squared = count - SPARE_COUNTS, FURTHEST_DEVIATIONS**2
    root = math.sqrt(squared * (squared + 4 * excess * (1 + dispersion * excess)))
    return 2 * excess**2 / (2 * excess + squared + root)


@helper
def _integral_of_bounded_pull(mean: float, dispersion: float) -> float:
    """Return an antiderivative, in the log mean, of the pull of any count beyond the plausible."""
    of_deviations = 2 * math.asinh(math.sqrt(dispersion * mean)) / math.sqrt(dispersion)
    of_spare = math.log(mean / (1 + dispersion * mean))
    return FURTHEST_DEVIATIONS * of_deviations + SPARE_COUNTS * of_spare


@helper
def _log_kernel(count: float, mean: float, dispersion: float) -> float:
    """Return the part of a count's log probability that depends on its mean."""
    bounded = 0.0
    if count > plausible_count(mean, dispersion):
        bounded = _integral_of_bounded_pull(mean, dispersion)
        mean = _least_plausible_mean(count, dispersion)
        bounded -= _integral_of_bounded_pull(mean, dispersion)
    odds = dispersion * mean
    return bounded + count * math.log(odds) - (count + 1 / dispersion) * log1p(odds)


@helper
def _mean(log_mean: float) -> float:
    return exp(min(max(np.float64(log_mean), -FURTHEST_LOG), FURTHEST_LOG))


@flat_kernel
def count_log_likelihoods(
    entries: tuple[Array, Array, Array], dispersions: Array, log_means: Array, out: Array
) -> None:
    """Write each feature's log likelihood to `out`, but for the terms that no mean changes.

    `entries` are CSR and `log_means` dense, both with a row for each feature. NaN is a gap.
    """
    values, rows, starts = entries
    for feature in range(len(dispersions)):
        dispersion, total = dispersions[feature], 0.0
        size = 1 / dispersion
        for row in range(log_means.shape[1]):  # as if every count were 0
            total -= size * log1p(dispersion * _mean(log_means[feature, row]))
        for entry in range(np.uint64(starts[feature]), np.uint64(starts[feature + 1])):
            count, mean = (
                np.float64(values[entry]),
                _mean(log_means[feature, np.uint32(rows[entry])]),
            )
            total += size * log1p(dispersion * mean)
            if count == count:
                total += _log_kernel(count, mean, dispersion)
        out[feature] = total
