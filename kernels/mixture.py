"""Empirical Bayes for normal means under a scale mixture of normals.

Scores have errors of scale 1, from a Student t. The prior shares the error's unknown scale, which
keeps it conjugate. All that depends on a score's size is computed at knots, and interpolated.
"""

import math

import numpy as np

from .jit import Array, kernel, subkernel

# Of the posterior, with the probability of exactly 0. Last is the score's, up to a constant.
MEAN, VARIANCE, NULL, LOG_DENSITY = range(4)
_EM_STEPS = 60
_KNOTS_A_UNIT = 24.0  # of log(1 + |score| / _BEND)
_BEND = 3.0


@subkernel
def _fit_shares(densities: Array, counts: Array, n_nulls: float, shares: Array) -> None:
    """EM, where `densities` (components, knots) holds `counts` scores at each knot."""
    n_components, n_knots = densities.shape
    ratios = np.empty(n_knots)
    # EM soon revives a wide component that is needed, but is slow to drop a narrow one that is not.
    for k in range(n_components):
        shares[k] = 1.0 / (k + 1)
    for _ in range(_EM_STEPS):
        for knot in range(n_knots):
            ratios[knot] = 1e-300
        for k in range(n_components):
            share = shares[k]
            for knot in range(n_knots):
                ratios[knot] += share * densities[k, knot]
        for knot in range(n_knots):
            ratios[knot] = counts[knot] / ratios[knot]
        total = 0.0
        for k in range(n_components):
            expected = 0.0
            for knot in range(n_knots):
                expected += ratios[knot] * densities[k, knot]
            shares[k] = shares[k] * expected + (n_nulls if k == 0 else 0.0)
            total += shares[k]
        for k in range(n_components):
            shares[k] /= total


@subkernel
def _knot_square(knot: int) -> float:
    return (_BEND * math.expm1(knot / _KNOTS_A_UNIT)) ** 2


@subkernel
def _densities(grid: Array, dof: float, n_knots: int) -> tuple[Array, Array]:
    """(components, knots), beside the largest at each knot. Also returns the log of that."""
    densities, peaks = np.empty((grid.size, n_knots)), np.empty(n_knots)
    for knot in range(n_knots):
        square, largest = _knot_square(knot), -np.inf
        for k in range(grid.size):
            tail = (dof + 1) * math.log1p(square / (dof * (1 + grid[k])))
            densities[k, knot] = -0.5 * (math.log1p(grid[k]) + tail)
            largest = max(largest, densities[k, knot])
        for k in range(grid.size):
            densities[k, knot] = math.exp(densities[k, knot] - largest)
        peaks[knot] = largest
    return densities, peaks


@subkernel
def _posteriors(densities: Array, peaks: Array, shares: Array, grid: Array, dof: float) -> Array:
    """(4, knots). MEAN is the share of the score that is kept."""
    table = np.empty((4, densities.shape[1]))
    for knot in range(densities.shape[1]):
        square = _knot_square(knot)
        total = 1e-300
        kept_once = lost_twice = within = 0.0
        for k in range(grid.size):
            weight, lost = shares[k] * densities[k, knot], 1 / (1 + grid[k])
            total += weight
            kept_once += weight * (1 - lost)
            lost_twice += weight * lost * lost
            within += weight * (1 - lost) * (dof + square * lost) / (dof + 1)
        kept = kept_once / total
        between = max(lost_twice / total - (1 - kept) ** 2, 0.0)
        table[MEAN, knot] = kept
        table[VARIANCE, knot] = within / total + square * between
        table[NULL, knot] = shares[0] * densities[0, knot] / total
        table[LOG_DENSITY, knot] = peaks[knot] + math.log(total)
    return table


@kernel
def shrink_lines(scores: Array, dofs: Array, grid: Array, n_nulls: float, out: Array) -> None:
    """Fit a prior to each line of `scores`, and fill in `out` (4, lines, scores).

    `grid` has the variances of the prior's components, from 0 up. A line uses those that are within
    reach of its largest score. The prior is fitted as if `n_nulls` further scores were known to be
    null, which settles ties toward no effect.
    """
    n_scores = scores.shape[1]
    places = np.empty(n_scores)
    for line in range(scores.shape[0]):
        last = 0.0
        for i in range(n_scores):
            places[i] = _KNOTS_A_UNIT * math.log(1 + abs(scores[line, i]) / _BEND)
            last = max(last, places[i])
        counts = np.zeros(int(last) + 2)
        for i in range(n_scores):
            knot = int(places[i])
            counts[knot] += knot + 1 - places[i]
            counts[knot + 1] += places[i] - knot

        n_components = 1
        while n_components < grid.size and grid[n_components - 1] < _knot_square(counts.size):
            n_components += 1
        own_grid, shares = grid[:n_components], np.empty(n_components)
        densities, peaks = _densities(own_grid, dofs[line], counts.size)
        _fit_shares(densities, counts, n_nulls, shares)
        table = _posteriors(densities, peaks, shares, own_grid, dofs[line])
        for i in range(n_scores):
            knot = int(places[i])
            beyond = places[i] - knot
            for part in range(4):
                below, above = table[part, knot], table[part, knot + 1]
                out[part, line, i] = (1 - beyond) * below + beyond * above
            out[MEAN, line, i] *= scores[line, i]
