"""The functions of `bspline` in vector form, for the CPU."""

import numpy as np

from .bspline import POLYNOMIALS, SLOPE_POLYNOMIALS, Grid, locate
from .jit import Array, helper, kernel
from .simd import Vector, fma, load, splat


@helper
def basis_vector(t: float) -> Vector:
    at = splat(t)
    value = fma(load(POLYNOMIALS, 12), at, load(POLYNOMIALS, 8))
    return fma(fma(value, at, load(POLYNOMIALS, 4)), at, load(POLYNOMIALS, 0))


@helper
def slope_vector(t: float) -> Vector:
    at = splat(t)
    value = fma(load(SLOPE_POLYNOMIALS, 8), at, load(SLOPE_POLYNOMIALS, 4))
    return fma(value, at, load(SLOPE_POLYNOMIALS, 0))


@kernel
def locate_columns(y: Array, grid: Grid) -> tuple[Array, Array, Array]:
    """Return the values, cells and positions of `y`, each transposed to (d, n).

    In a pass of its own this vectorises, and it shortens the dependency chains of the loops
    that index with the cells.
    """
    values = np.empty((y.shape[1], y.shape[0]))
    cells, positions = np.empty(values.shape, np.int32), np.empty(values.shape)
    for axis in range(y.shape[1]):
        for row in range(y.shape[0]):
            values[axis, row] = y[row, axis]
        for row in range(y.shape[0]):
            cells[axis, row], positions[axis, row] = locate(grid, values[axis, row])
    return values, cells, positions
