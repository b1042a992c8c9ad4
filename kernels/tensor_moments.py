"""Per-cell monomial moments: all that the tensor-product Gram matrices need from the rows."""

import numpy as np

from .bspline import Grid
from .bspline_simd import locate_columns
from .jit import Array, helper, kernel, subkernel
from .simd import Vector, add_product, pack, splat
from .tensor_layout import DEGREES, OWN_WIDTH, TensorLayout, own_length, own_slot


@helper
def _monomials(t: float, weight: float) -> tuple[Vector, Vector]:
    square = t * t
    low = pack(1.0, t, square, square * t) * splat(weight)
    return low, low * splat(square * square)


@subkernel
def _add_lines(moments: Array, places: Array, weights: Array, own: Array) -> None:
    for row in range(places.size):
        low, high = _monomials(own[row], weights[row])
        add_product(moments, places[row], low, splat(1.0))
        add_product(moments, places[row] + 4, high, splat(1.0))


@subkernel
def _add_planes(
    moments: Array, places: Array, weights: Array, own: Array, parent: Array, step: int
) -> None:
    for row in range(places.size):
        low, high = _monomials(own[row], weights[row])
        place, power, t = places[row], splat(1.0), splat(parent[row])
        for degree in range(DEGREES):
            add_product(moments, place + degree * step, low, power)
            add_product(moments, place + degree * step + 4, high, power)
            power = power * t


@kernel
def tensor_moments(
    y: Array, domain: Array, weights: Array, labels: Array, grid: Grid, layout: TensorLayout
) -> Array:
    """Return the weighted sums of the monomials up to degree 6, in the cell of each row of `y`."""
    parents, n_parents, starts, _ = layout
    n_rows, step, side = y.shape[0], own_length(grid), grid.n_cells * DEGREES
    values, cells, positions = locate_columns(y, grid)
    moments = np.zeros(starts[-1])
    places, factors = np.empty(n_rows, np.int64), np.empty(n_rows)
    for node in range(y.shape[1]):
        last = n_parents[node] - 1
        first, second = starts[2 * node], starts[2 * node + 1]
        for row in range(n_rows):
            places[row] = second if labels[np.uint32(domain[row]), node] else first
        for row in range(n_rows):
            places[row] += own_slot(grid, values[node, row], cells[node, row]) * OWN_WIDTH
        if last < 0:
            _add_lines(moments, places, weights, positions[node])
            continue
        for axis in range(last + 1):
            parent_cells, stride = cells[parents[node, axis]], step * side ** (last - axis)
            for row in range(n_rows):
                places[row] += parent_cells[row] * DEGREES * stride
        # One plane of the last parent and the node for each combination of the other degrees.
        for combination in range(DEGREES**last):
            offset, rest, source = 0, combination, weights
            for axis in range(last):
                degree, rest = rest % DEGREES, rest // DEGREES
                offset += degree * step * side ** (last - axis)
                t = positions[parents[node, axis]]
                for _ in range(degree):
                    for row in range(n_rows):
                        factors[row] = source[row] * t[row]
                    source = factors
            inner = positions[parents[node, last]]
            _add_planes(moments[offset:], places, source, positions[node], inner, step)
    return moments
