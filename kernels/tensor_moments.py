"""Per-cell monomial moments: all that the tensor-product Gram matrices need from the rows."""

import numpy as np

from .bspline import Grid, locate
from .jit import Array, helper, kernel
from .simd import Vector, add_product, pack, splat
from .tensor_layout import DEGREES, OWN_WIDTH, TensorLayout, own_length, own_slot


@helper
def _own_monomials(grid: Grid, value: float, weight: float) -> tuple[int, Vector, Vector]:
    cell, t = locate(grid, value)
    square = t * t
    low = pack(1.0, t, square, square * t) * splat(weight)
    return own_slot(grid, value, cell) * OWN_WIDTH, low, low * splat(square * square)


@kernel
def tensor_moments(
    y: Array, domain: Array, weights: Array, labels: Array, grid: Grid, layout: TensorLayout
) -> Array:
    """Weighted sums of the monomials up to degree 6, in the cell of each row of `y`."""
    parents, n_parents, starts, _ = layout
    moments = np.zeros(starts[-1])
    places = np.empty(DEGREES ** max(parents.shape[1] - 1, 0), np.int64)
    factors = np.empty(places.size)
    step = own_length(grid)
    for node in range(y.shape[1]):
        last = n_parents[node] - 1
        for row in range(y.shape[0]):
            place, low, high = _own_monomials(grid, y[row, node], weights[row])
            place += starts[2 * node + labels[domain[row], node]]
            if last < 0:
                add_product(moments, place, low, splat(1.0))
                add_product(moments, place + 4, high, splat(1.0))
                continue
            cell, t = locate(grid, y[row, parents[node, last]])
            place += cell * DEGREES * step
            if last == 0:  # the common case, kept in registers
                power = splat(1.0)
                for degree in range(DEGREES):
                    add_product(moments, place + degree * step, low, power)
                    add_product(moments, place + degree * step + 4, high, power)
                    power = power * splat(t)
                continue
            places[0], factors[0], count, stride = place, 1.0, 1, step
            for axis in range(last - 1, -1, -1):
                stride *= grid.n_cells * DEGREES
                outer_cell, outer_t = locate(grid, y[row, parents[node, axis]])
                for k in range(count):
                    places[k] += outer_cell * DEGREES * stride
                for k in range(count, count * DEGREES):
                    places[k] = places[k - count] + stride
                    factors[k] = factors[k - count] * outer_t
                count *= DEGREES
            for k in range(count):
                place, power = places[k], splat(factors[k])
                for degree in range(DEGREES):
                    add_product(moments, place + degree * step, low, power)
                    add_product(moments, place + degree * step + 4, high, power)
                    power = power * splat(t)
    return moments
