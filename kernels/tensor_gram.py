"""From moments to the banded normal equations of tensor-product score matching.

The map from moments to Gram entries is a Kronecker product of one small map an axis, so it is
applied an axis at a time. On an axis, the product of basis functions i and i + k (k = 0..3) has
the index 4 i + k.
"""

from typing import Any

import numpy as np

from .bspline import POLYNOMIALS, SLOPE_POLYNOMIALS, Grid, cells_per_unit
from .jit import Array, kernel, subkernel
from .simd import add_product, fma, load, splat
from .tensor_layout import DEGREES, OWN_WIDTH, own_length


def _product_polynomials() -> Array:
    table = np.zeros((DEGREES, 16))
    for i in range(4):
        for k in range(4 - i):
            table[:, 4 * i + k] = np.convolve(POLYNOMIALS[:, i], POLYNOMIALS[:, i + k])
    return table


_PRODUCTS = _product_polynomials()
_VALUES = np.vstack([POLYNOMIALS, np.zeros((3, 4))])
_SLOPES = np.vstack([SLOPE_POLYNOMIALS, np.zeros((4, 4))])


@subkernel
def _contract(
    moments: Array, grid: Grid, n_parents: int, parent_table: Array, own_table: Array, ends: Any
) -> Array:
    """Turn sums of monomials into sums of the tables' polynomials.

    `ends` is 1 to count the rows that are clamped on the own axis, and 0 to leave them out.
    """
    n_cells, width = grid.n_cells, own_table.shape[1]
    step = width // 4
    length = (n_cells + 3) * step
    outer, inner, source = 1, moments.size, moments
    for _ in range(n_parents):
        inner //= n_cells * DEGREES
        target = np.zeros(outer * length * inner)
        for slab in range(outer * n_cells):
            first = slab * DEGREES * inner
            into = (slab // n_cells * length + slab % n_cells * step) * inner
            for k in range(0, inner, OWN_WIDTH):
                if source[first + k] == 0.0 and source[first + k + 1] == 0.0:
                    continue  # most cells are empty
                for column in range(width):
                    if column % step + column // step > 3:
                        continue
                    low = high = splat(0.0)
                    for degree in range(DEGREES):
                        factor = splat(parent_table[degree, column])
                        low = fma(factor, load(source, first + degree * inner + k), low)
                        high = fma(factor, load(source, first + degree * inner + k + 4), high)
                    add_product(target, into + column * inner + k, low, splat(1.0))
                    add_product(target, into + column * inner + k + 4, high, splat(1.0))
        outer, source = outer * length, target
    target = np.zeros(outer * length)
    for line in range(outer):
        for slot in range(1 - ends, n_cells + 1 + ends):
            first = line * own_length(grid) + slot * OWN_WIDTH
            if source[first] == 0.0 and source[first + 1] == 0.0:
                continue
            into = line * length + min(max(slot - 1, 0), n_cells - 1) * step
            for column in range(0, width, 4):
                total = splat(0.0)
                for degree in range(DEGREES):
                    polynomial = load(own_table, degree * width + column)
                    total = fma(splat(source[first + degree]), polynomial, total)
                add_product(target, into + column, total, splat(1.0))
    return target


@subkernel
def _bandwidth(active: Array, rank: Array, size: int, n_axes: int) -> int:
    widest = 0
    for position in range(active.size):
        rest, stride, furthest = active[position], 1, 0
        for _ in range(n_axes):
            furthest += min(rest % size + 3, size - 1) * stride
            rest, stride = rest // size, stride * size
        widest = max(widest, rank[furthest + 1] - 1 - position)
    return widest


@subkernel
def _fill_band(products: Array, active: Array, rank: Array, size: int, n_axes: int) -> Array:
    band = np.zeros((active.size, _bandwidth(active, rank, size, n_axes) + 1))
    neighbours = np.empty(DEGREES**n_axes, np.int64)
    entries = np.empty(neighbours.size, np.int64)
    for position in range(active.size):
        index = active[position]
        neighbours[0], entries[0], count = 0, 0, 1
        rest, stride, entry_stride = index, 1, 1
        for axis in range(n_axes):
            own_index = rest % size
            # Neighbours before `own` on the slowest axis lie in the other triangle.
            first = own_index if axis == n_axes - 1 else max(own_index - 3, 0)
            span = min(own_index + 4, size) - first
            for copy in range(span - 1, -1, -1):
                other = first + copy
                entry = (4 * min(own_index, other) + abs(own_index - other)) * entry_stride
                for k in range(count):
                    neighbours[copy * count + k] = neighbours[k] + other * stride
                    entries[copy * count + k] = entries[k] + entry
            count *= span
            rest, stride, entry_stride = rest // size, stride * size, entry_stride * 4 * size
        for k in range(count):
            other = neighbours[k]
            if other >= index and rank[other + 1] > rank[other]:
                band[position, rank[other] - position] = products[entries[k]]
    return band


@kernel
def normal_equations(
    moments: Array, grid: Grid, n_parents: int, ridge: float
) -> tuple[Array, Array, Array]:
    """Return the equations `(Phi' Phi + ridge I) theta = -Psi' 1` on the coefficients that some row
    touches.

    Returns their flat indices, the band (`band[i, k]` is entry `(i + k, i)`) and the right side.
    The other coefficients are zero.
    """
    size, n_axes = grid.n_cells + 3, n_parents + 1
    products = _contract(moments, grid, n_parents, _PRODUCTS, _PRODUCTS, np.int64(1))
    slopes = _contract(moments, grid, n_parents, _VALUES, _SLOPES, np.int64(0))
    active = np.empty(slopes.size, np.int64)
    right = np.empty(slopes.size)
    rank = np.zeros(slopes.size + 1, np.int64)  # active coefficients before each index
    count = 0
    for index in range(slopes.size):
        rest, stride, diagonal = index, 1, 0
        for _ in range(n_axes):
            diagonal += 4 * (rest % size) * stride
            rest, stride = rest // size, stride * 4 * size
        if products[diagonal] != 0.0 or slopes[index] != 0.0:
            active[count], right[count] = index, -slopes[index] * cells_per_unit(grid)
            count += 1
        rank[index + 1] = count
    band = _fill_band(products, active[:count], rank, size, n_axes)
    for position in range(count):
        band[position, 0] += ridge
    return active[:count], band, right[:count]
