"""Size factors that withstand changes of composition, from the features that do not move.

A row's sum is not its depth: if a few abundant genes rise, all the others seem to fall. Logged
values have the same fault as an offset. Samples are levelled within their cells before the fit.
What cells differ by is then taken off each contrast, as the mode of its estimates.
"""

from dataclasses import replace

import numpy as np

from ..._compute.rows import LocalRows, OrderedRows
from ..._types import Array
from .regression import Fit, Observations

INFORMATIVE_COUNT = 5.0  # expected; the logarithm of a smaller count is too skewed
_FEWEST_FEATURES = 20  # with fewer, a common change could be an effect
_NULL_DEVIATION = 0.05  # of a log fold change that is as good as none
_MAD_TO_DEVIATION = 1.4826  # for a Gaussian
_BANDWIDTH = 1.5  # standard errors
_STEPS = 10  # of the search for the null's centre, which has settled by then


def _medians(values: Array, counted: Array) -> Array:
    """Return the median (rows, 1) of each row's `counted` entries, or 0 if it has none."""
    ordered, count = np.sort(np.where(counted, values, np.inf)), counted.sum(axis=1, keepdims=True)
    middle = np.take_along_axis(ordered, np.hstack([np.maximum(count - 1, 0) // 2, count // 2]), 1)
    return np.where(count > 0, middle.mean(axis=1, keepdims=True), 0)


def _squared_spreads(deviations: Array, counted: Array) -> Array:
    return (_MAD_TO_DEVIATION * _medians(np.abs(deviations), counted)) ** 2


def null_modes(
    estimates: Array, variances: Array, least_null_share: float, correlation: float
) -> Array:
    """Return the value (contrasts, 1) about which the unmoved features of each contrast gather.

    The mode is found by mean shift from the median. It is 0 where it is within its own error, or
    where too few features lie at it. An entry that tells nothing has an infinite variance.
    `correlation` is the usual one between two features' errors.
    """
    counted = np.isfinite(variances)
    count, modes = counted.sum(axis=1, keepdims=True), _medians(estimates, counted)
    variances = variances + _NULL_DEVIATION**2
    # Where most features move, narrow kernels would find a mode by chance.
    excess = _squared_spreads(estimates - modes, counted) - _medians(variances, counted)
    precisions = 1 / (_BANDWIDTH**2 * variances + np.maximum(excess, 0) / 4)
    for _ in range(_STEPS):
        weights = np.exp(-0.5 * precisions * (estimates - modes) ** 2) * precisions
        total = weights.sum(axis=1, keepdims=True) + 1e-100
        modes = np.vecdot(weights, estimates)[:, None] / total

    n_null = (counted & ((estimates - modes) ** 2 < 4 * variances)).sum(axis=1, keepdims=True)
    is_size = (count >= _FEWEST_FEATURES) & (n_null >= least_null_share * count)
    squared_scores = np.maximum(modes**2 * total / (1 + correlation * count), 1e-100)
    return is_size * modes * np.maximum(1 - 4 / squared_scores, 0)


def levelled(seen: Observations, values: Array, fit: Fit) -> tuple[Observations, Array]:
    """Give each row the size or offset at which its median residual is 0.

    `values` are the rows as one array. Returns the observations and those values anew.
    """
    fitted = fit.fitted(fit.design.group)
    if seen.sizes is not None and seen.scales is not None:
        means = fitted * (seen.sizes / seen.scales)[:, None]
        residuals, counted = np.log((values + 0.5) / (means + 0.5)), means >= INFORMATIVE_COUNT
    else:
        residuals = values - fitted
        counted = ~np.isnan(residuals)
    offsets, count = _medians(residuals, counted), counted.sum(axis=1, keepdims=True)
    error_variances = np.pi / 2 * _squared_spreads(residuals - offsets, counted) / (count + 1)
    if count.min() < _FEWEST_FEATURES or np.mean(offsets**2) <= 4 * error_variances.mean():
        return seen, values
    if seen.sizes is not None:
        return replace(seen, sizes=seen.sizes * np.exp(offsets[:, 0])), values
    values = values - offsets
    return replace(seen, rows=OrderedRows(LocalRows([values]), seen.rows.order)), values
