"""Empirical Bayes for normal means under a scale mixture of normals.

Scores have errors of scale 1, from a Student t. The prior shares the error's unknown scale, which
keeps it conjugate. All that depends on a score's size is computed at knots, and interpolated.
"""

import math

import numpy as np

from .elementary import exp, log1p
from .jit import Array, kernel, subkernel
from .simd import fma, lane, lane_sums, load, pack, splat, store

# Of the posterior, with the probability of exactly 0. Last is the score's, up to a constant.
MEAN, VARIANCE, NULL, LOG_DENSITY = range(4)
_EM_STEPS = 60  # for the mixture's weights, whose posterior has settled by then
_KNOTS_A_UNIT = 24.0  # of log(1 + |score| / _BEND)
_BEND = 3.0  # the score from which the table's knots thin out
LARGEST_SCORE = 1e12  # its square stays far within float64
_N_KNOTS = int(_KNOTS_A_UNIT * math.log1p(LARGEST_SCORE / _BEND)) + 16
_SQUARES = (_BEND * np.expm1(np.arange(_N_KNOTS) / _KNOTS_A_UNIT)) ** 2  # of the knots' scores
_NEGLIGIBLE = -200.0  # a log density. Below it, products would fall among the slow denormals


@subkernel
def _fit_shares(densities: Array, counts: Array, n_nulls: float, shares: Array) -> None:
    """Fit the mixture's shares by EM.

    `densities` (components, knots) holds `counts` scores at each knot.

    The components come in fours, and the knots in eights. The shares need not add up to 1.
    """
    n_components, n_knots = densities.shape
    ratios = np.empty(n_knots)
    # EM soon revives a wide component that is needed, but is slow to drop a narrow one that is not.
    for k in range(n_components):
        shares[k] = 1.0 / (k + 1)
    for _ in range(_EM_STEPS):
        for knot in range(0, n_knots, 8):
            front = back = splat(1e-300)
            for k in range(n_components):
                share, at = splat(shares[k]), k * n_knots + knot
                front = fma(share, load(densities, at), front)
                back = fma(share, load(densities, at + 4), back)
            store(ratios, knot, load(counts, knot) / front)
            store(ratios, knot + 4, load(counts, knot + 4) / back)
        for k in range(0, n_components, 4):
            a = b = c = d = splat(0.0)
            for knot in range(0, n_knots, 4):
                ratio, at = load(ratios, knot), k * n_knots + knot
                a = fma(ratio, load(densities, at), a)
                b = fma(ratio, load(densities, at + n_knots), b)
                c = fma(ratio, load(densities, at + 2 * n_knots), c)
                d = fma(ratio, load(densities, at + 3 * n_knots), d)
            store(shares, k, load(shares, k) * lane_sums(a, b, c, d))
        shares[0] += n_nulls


@subkernel
def _densities(grid: Array, dof: float, squares: Array) -> tuple[Array, Array]:
    """Return the densities (components, knots) over the largest at each knot, and the log of that.

    Further components of 0 make whole fours.
    """
    densities = np.zeros((-(-grid.size // 4) * 4, squares.size))
    peaks = np.empty(squares.size)
    for k in range(grid.size):
        width, precision = log1p(grid[k]), 1 / (dof * (1 + grid[k]))
        for knot in range(squares.size):
            densities[k, knot] = -0.5 * (width + (dof + 1) * log1p(squares[knot] * precision))
        for knot in range(squares.size):
            peaks[knot] = max(peaks[knot], densities[k, knot]) if k else densities[k, knot]
    for k in range(grid.size):
        for knot in range(squares.size):
            densities[k, knot] = exp(max(densities[k, knot] - peaks[knot], _NEGLIGIBLE))
    return densities, peaks


@subkernel
def _posteriors(
    densities: Array, peaks: Array, shares: Array, grid: Array, dof: float, squares: Array
) -> Array:
    """Return the posterior summaries (knots, 4). MEAN is the share of the score that is kept."""
    table, moments, all_shares = np.empty((squares.size, 4)), np.empty((grid.size, 4)), 0.0
    for k in range(grid.size):
        lost = 1 / (1 + grid[k])
        store(moments, 4 * k, splat(shares[k]) * pack(1.0, 1 - lost, lost**2, (1 - lost) * lost))
        all_shares += shares[k]
    for knot in range(squares.size):
        sums, square = pack(1e-300, 0.0, 0.0, 0.0), squares[knot]
        for k in range(grid.size):
            sums = fma(splat(densities[k, knot]), load(moments, 4 * k), sums)
        total = lane(sums, 0)
        kept, lost_twice, both = lane(sums, 1) / total, lane(sums, 2) / total, lane(sums, 3) / total
        within = (dof * kept + square * both) / (dof + 1)
        table[knot, MEAN] = kept
        table[knot, VARIANCE] = within + square * max(lost_twice - (1 - kept) ** 2, 0.0)
        table[knot, NULL] = shares[0] * densities[0, knot] / total
        table[knot, LOG_DENSITY] = peaks[knot] + math.log(total / all_shares)
    return table


@kernel
def shrink_lines(scores: Array, dofs: Array, grid: Array, n_nulls: float, out: Array) -> None:
    """Fit a prior to each line of `scores`, and fill in `out` (4, lines, scores).

    `grid` has the variances of the prior's components, from 0 up. A line uses those that are within
    reach of its largest score. The prior is fitted as if `n_nulls` further scores were known to be
    null, which settles ties toward no effect. No score may lie beyond `LARGEST_SCORE`.
    """
    n_scores = scores.shape[1]
    places = np.empty(n_scores)
    for line in range(scores.shape[0]):
        for i in range(n_scores):
            places[i] = _KNOTS_A_UNIT * log1p(abs(scores[line, i]) / _BEND)
        n_knots = 2
        for i in range(n_scores):
            n_knots = max(n_knots, int(places[i]) + 2)
        counts = np.zeros(-(-n_knots // 8) * 8)
        for i in range(n_scores):
            knot = np.uint32(places[i])
            counts[knot] += knot + 1 - places[i]
            counts[knot + 1] += places[i] - knot

        n_components = 1
        while n_components < grid.size and grid[n_components - 1] < _SQUARES[n_knots]:
            n_components += 1
        own_grid, squares = grid[:n_components], _SQUARES[: counts.size]
        densities, peaks = _densities(own_grid, dofs[line], squares)
        shares = np.empty(len(densities))
        _fit_shares(densities, counts, n_nulls, shares)
        table = _posteriors(densities, peaks, shares, own_grid, dofs[line], squares)
        for i in range(n_scores):
            knot = np.uint32(places[i])
            below, above = load(table, 4 * knot), load(table, 4 * knot + 4)
            found = fma(splat(places[i] - knot), above - below, below)
            out[MEAN, line, i] = lane(found, MEAN) * scores[line, i]
            out[VARIANCE, line, i] = lane(found, VARIANCE)
            out[NULL, line, i] = lane(found, NULL)
            out[LOG_DENSITY, line, i] = lane(found, LOG_DENSITY)
