"""The products of Poisson regressions on one sparse design, with a feature in each lane.

A design is CSR, with a line for each group of rows. The other arrays have the features last, in
whole lanes. Products are float32, and their sums are handed on to float64 before they lose digits.
"""

import math

import numpy as np

from .jit import Array, flat_kernel, flat_subkernel, helper
from .regression import Sparse
from .simd import LANES, Lanes, load_lanes, splat_lanes, store_lanes

_FURTHEST_LOG = 60.0  # whose exponential stays within float32
_GROUPS_A_SUM = 2**13  # which bounds the rounding of a running sum


@helper
def _linear(design: Sparse, group: int, coefficients: Array, panel: int, n_panels: int) -> Lanes:
    weights, terms, starts = design
    total = splat_lanes(0.0)
    for term in range(np.uint64(starts[group]), np.uint64(starts[group + 1])):
        total += load_lanes(coefficients, terms[term] * n_panels + panel) * weights[term]
    return total


@helper
def _spread(design: Sparse, group: int, own: Lanes, sums: Array, panel: int, n_panels: int) -> None:
    weights, terms, starts = design
    for term in range(np.uint64(starts[group]), np.uint64(starts[group + 1])):
        line = terms[term] * n_panels + panel
        store_lanes(sums, line, load_lanes(sums, line) + own * weights[term])


@flat_subkernel
def _hand_on(sums: Array, total: Array) -> None:
    for line in range(sums.shape[0]):
        for feature in range(sums.shape[1]):
            total[line, feature] += sums[line, feature]
            sums[line, feature] = 0


@flat_kernel
def add_expected(
    design: Sparse, coefficients: Array, means: Array, sums: Array, total: Array
) -> None:
    """Compute `means *= exp(design @ coefficients)`, and `total += design.T @ means`.

    `sums` are zeros.
    """
    n_groups, n_panels = means.shape[0], means.shape[1] // LANES
    for first in range(0, n_groups, _GROUPS_A_SUM):
        for group in range(first, min(first + _GROUPS_A_SUM, n_groups)):
            for panel in range(n_panels):
                log_rate = _linear(design, group, coefficients, panel, n_panels)
                rate = math.exp(min(max(log_rate, -_FURTHEST_LOG), _FURTHEST_LOG))
                mean = load_lanes(means, group * n_panels + panel) * rate
                store_lanes(means, group * n_panels + panel, mean)
                _spread(design, group, mean, sums, panel, n_panels)
        _hand_on(sums, total)


@flat_kernel
def add_curved(design: Sparse, directions: Array, means: Array, sums: Array, total: Array) -> None:
    """Compute `total += design.T @ (means * (design @ directions))`. `sums` are zeros."""
    n_groups, n_panels = means.shape[0], means.shape[1] // LANES
    for first in range(0, n_groups, _GROUPS_A_SUM):
        for group in range(first, min(first + _GROUPS_A_SUM, n_groups)):
            for panel in range(n_panels):
                move = _linear(design, group, directions, panel, n_panels)
                change = load_lanes(means, group * n_panels + panel) * move
                _spread(design, group, change, sums, panel, n_panels)
        _hand_on(sums, total)


@flat_kernel
def longest_moves(design: Sparse, steps: Array, longest: Array) -> None:
    """Raise `longest` to `abs(design @ steps).max(axis=0)` where that is larger."""
    n_panels = longest.size // LANES
    for group in range(design[2].size - 1):
        for panel in range(n_panels):
            move = _linear(design, group, steps, panel, n_panels)
            store_lanes(longest, panel, max(load_lanes(longest, panel), abs(move)))
