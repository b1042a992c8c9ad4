"""Empirical Bayes for normal means under a scale mixture of normals."""

import math

import numpy as np

from .jit import Array, kernel, subkernel

_EM_STEPS = 100
# The mixture is fitted to bins of like values, whose densities are averaged.
_SCORE_STEP, _N_SCORES = 0.1, 48  # standard errors; larger scores stay apart
_ERROR_STEP, _N_ERRORS = 0.25, 12  # in the logarithm of the variance; so do larger variances


@subkernel
def _fit_shares(densities: Array, counts: Array, shares: Array) -> None:
    """EM, where `densities` (components, bins) holds `counts` values in each bin."""
    n_components, n_bins = densities.shape
    ratios = np.empty(n_bins)
    for _ in range(_EM_STEPS):
        for line in range(n_bins):
            ratios[line] = 0.0
        for k in range(n_components):
            share = shares[k]
            for line in range(n_bins):
                ratios[line] += share * densities[k, line]
        for line in range(n_bins):
            ratios[line] = counts[line] / ratios[line]
        total = 0.0
        for k in range(n_components):
            expected = 0.0
            for line in range(n_bins):
                expected += ratios[line] * densities[k, line]
            # One more null value settles ties toward no effect.
            shares[k] = shares[k] * expected + (1.0 if k == 0 else 0.0)
            total += shares[k]
        for k in range(n_components):
            shares[k] /= total


@subkernel
def _bin_values(values: Array, errors: Array, bins: Array) -> int:
    """Number each value's bin, and return how many there are."""
    numbers = np.zeros((_N_SCORES, _N_ERRORS), np.int64)
    n_bins = 0
    for i in range(values.size):
        score = abs(values[i]) / math.sqrt(errors[i]) / _SCORE_STEP
        error = math.log(errors[i]) / _ERROR_STEP
        if not (score < _N_SCORES and 0 <= error < _N_ERRORS):
            bins[i] = n_bins
            n_bins += 1
            continue
        if numbers[int(score), int(error)] == 0:
            n_bins += 1
            numbers[int(score), int(error)] = n_bins
        bins[i] = numbers[int(score), int(error)] - 1
    return n_bins


@kernel
def shrink_values(values: Array, errors: Array, grid: Array, means: Array) -> float:
    """Fill in the posterior `means`, and return the expected sum of squares.

    `errors` are the values' variances, and `grid` those of the prior's components, from 0 up to
    beyond every squared value.
    """
    n_values, n_components = values.size, grid.size
    bins = np.empty(n_values, np.int64)
    n_bins = _bin_values(values, errors, bins)
    densities = np.empty((n_values, n_components))
    binned, counts = np.zeros((n_components, n_bins)), np.zeros(n_bins)
    for i in range(n_values):
        counts[bins[i]] += 1.0
        for k in range(n_components):
            precision = 1.0 / (grid[k] + errors[i])
            densities[i, k] = math.sqrt(precision) * math.exp(-0.5 * values[i] ** 2 * precision)
            binned[k, bins[i]] += densities[i, k]

    shares = np.empty(n_components)
    for k in range(n_components):
        shares[k] = 1.0 / n_components
    _fit_shares(binned, counts, shares)

    squares = 0.0
    for i in range(n_values):
        total = kept_once = kept_twice = 0.0
        for k in range(n_components):
            weight, kept = shares[k] * densities[i, k], grid[k] / (grid[k] + errors[i])
            total += weight
            kept_once += weight * kept
            kept_twice += weight * kept * kept
        means[i] = values[i] * kept_once / total
        squares += (errors[i] * kept_once + values[i] ** 2 * kept_twice) / total
    return squares
