"""Uniform cubic B-splines, shared by the CPU and the CUDA kernels.

On a knot cell, four basis functions are live. Each is a cubic in the position t in [0, 1].
"""

from typing import Any, NamedTuple

import numpy as np

from .jit import helper

# POLYNOMIALS[m, k] is the coefficient of t**m in the k-th live basis function.
POLYNOMIALS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6.0
SLOPE_POLYNOMIALS = POLYNOMIALS[1:] * [[1.0], [2.0], [3.0]]


class Grid(NamedTuple):
    """`n_cells` equal cells from `low` to `high`, carrying `n_cells + 3` basis functions."""

    low: float
    high: float
    n_cells: int


@helper
def cells_per_unit(grid: Grid) -> float:
    return grid.n_cells / (grid.high - grid.low)


@helper
def locate(grid: Grid, value: float) -> tuple[Any, float]:
    """Return the cell of a value clamped to the grid, and its position in that cell."""
    position = (value - grid.low) * cells_per_unit(grid)
    # Written so that NaN lands in cell 0: kernels index with the cell unchecked.
    position = position if position > 0.0 else 0.0
    position = position if position < grid.n_cells else float(grid.n_cells)
    cell = np.int32(min(position, grid.n_cells - 0.5))
    return cell, position - cell


@helper
def slope_factor(grid: Grid, value: float) -> float:
    """Return dt / dvalue, which is zero where the value is clamped."""
    return cells_per_unit(grid) if (value >= grid.low) & (value <= grid.high) else 0.0


@helper
def basis(t: float) -> tuple[float, float, float, float]:
    s = 1.0 - t
    return (
        s * s * s * (1 / 6),
        2 / 3 + t * t * (0.5 * t - 1.0),
        2 / 3 + s * s * (0.5 * s - 1.0),
        t * t * t * (1 / 6),
    )


@helper
def basis_slope(t: float) -> tuple[float, float, float, float]:
    """Return the derivatives of `basis` with respect to t."""
    s = 1.0 - t
    return -0.5 * s * s, t * (1.5 * t - 2.0), s * (2.0 - 1.5 * s), 0.5 * t * t
