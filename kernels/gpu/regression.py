"""The passes of a regression on a sparse design. The CPU twins in `..regression` have the details.

The totals are float64, since the squared residuals of counts are a difference of large sums.
"""

import math
from typing import Any

from numba import cuda

from ..jit import Array
from ..regression import MEAN_SQUARES, MEANS, RESIDUALS, SQUARES, Sparse
from .slabs import Slab, column_of, value_at


@cuda.jit
def add_design_sums(
    slab: Slab, group: Array, scales: Array, design: Sparse, centre: Array, total: Array
) -> None:
    """Add `design[group].T @ (slab - centre)` to `total`, with `scales` on the rows."""
    weights, terms, term_starts = design
    for row in range(cuda.blockIdx.x, slab.starts.size - 1, cuda.gridDim.x):
        row_group, scale = group[slab.first + row], scales[slab.first + row]
        start, stop = slab.starts[row], slab.starts[row + 1]
        for entry in range(start + cuda.threadIdx.x, stop, cuda.blockDim.x):
            feature = column_of(slab, row, entry)
            value = scale * (slab.values[entry] - centre[feature])
            if value == value:
                for term in range(term_starts[row_group], term_starts[row_group + 1]):
                    cuda.atomic.add(total, (terms[term], feature), weights[term] * value)


@cuda.jit(device=True)
def _fitted_rate(design: Sparse, group: int, folds: Array, feature: int) -> Any:
    weights, terms, starts = design
    rate = 1.0
    for term in range(starts[group], starts[group + 1]):
        fold = folds[terms[term], feature]
        rate *= fold if weights[term] == 1.0 else math.exp(weights[term] * math.log(fold))
    return rate


@cuda.jit(device=True)
def _fitted_value(design: Sparse, group: int, coefficients: Array, feature: int) -> Any:
    weights, terms, starts = design
    value = 0.0
    for term in range(starts[group], starts[group + 1]):
        value += weights[term] * coefficients[terms[term], feature]
    return value


@cuda.jit
def add_count_terms(
    slab: Slab,
    group: Array,
    scales: Array,
    sizes: Array,
    design: Sparse,
    coefficients: Array,
    sets: Sparse,
    total: Array,
) -> None:
    """Add what the stored counts add to the squared residuals, and perhaps to their sum."""
    shares, places, set_starts = sets
    for row in range(cuda.blockIdx.x, slab.starts.size - 1, cuda.gridDim.x):
        place = slab.first + row
        start, stop = slab.starts[row], slab.starts[row + 1]
        for entry in range(start + cuda.threadIdx.x, stop, cuda.blockDim.x):
            feature, count = column_of(slab, row, entry), scales[place] * slab.values[entry]
            if count == 0:
                continue
            mean = sizes[place] * _fitted_rate(design, group[place], coefficients, feature)
            for member in range(set_starts[group[place]], set_starts[group[place] + 1]):
                weighted = shares[member] * count
                cuda.atomic.add(total, (0, places[member], feature), weighted * (count - 2 * mean))
                if total.shape[0] > 1:
                    cuda.atomic.add(total, (1, places[member], feature), weighted)


@cuda.jit
def add_residual_sums(
    slab: Slab,
    group: Array,
    scales: Array,
    sizes: Array,
    design: Sparse,
    coefficients: Array,
    sets: Sparse,
    are_counts: bool,
    total: Array,
) -> None:
    """Add each row to the sums (kinds of sum, sets, features) of the sets that hold its group."""
    shares, places, set_starts = sets
    for row in range(cuda.blockIdx.x, slab.starts.size - 1, cuda.gridDim.x):
        place = slab.first + row
        for feature in range(cuda.threadIdx.x, total.shape[2], cuda.blockDim.x):
            if are_counts:
                mean = fitted = sizes[place] * _fitted_rate(
                    design, group[place], coefficients, feature
                )
            else:
                mean, fitted = 1.0, _fitted_value(design, group[place], coefficients, feature)
            residual = scales[place] * value_at(slab, row, feature) - fitted
            if residual != residual:
                continue
            for member in range(set_starts[group[place]], set_starts[group[place] + 1]):
                share, into = shares[member], places[member]
                cuda.atomic.add(total, (SQUARES, into, feature), share * residual * residual)
                cuda.atomic.add(total, (MEANS, into, feature), share * mean)
                cuda.atomic.add(total, (MEAN_SQUARES, into, feature), share * mean * mean)
                if total.shape[0] > RESIDUALS:
                    cuda.atomic.add(total, (RESIDUALS, into, feature), share * residual)
