"""Where the moments and coefficients of the tensor-product score lie in their flat arrays.

A node's axes are its parents, then the node itself. Each node has two equal halves in either
array, for label 0 and label 1. Coefficients are a C-ordered tensor with `n_cells + 3` entries an
axis. Moments have 7 entries (degrees 0 to 6) a cell on each parent axis. The node's own axis
comes last, padded to 8 entries a cell, with one more cell at each end for clamped rows, which
add to the Gram matrix but have no derivative.
"""

from typing import NamedTuple

from .bspline import Grid
from .jit import Array, helper

DEGREES = 7  # coefficients of a product of two cubics
OWN_WIDTH = 8  # the 7 entries of such a product, padded to a vector's width


class TensorLayout(NamedTuple):
    parents: Array  # (d, most parents), padded
    n_parents: Array  # (d,)
    moment_starts: Array  # (2 d + 1,), indexed by 2 * node + label
    coefficient_starts: Array  # (2 d + 1,), likewise


@helper
def own_slot(grid: Grid, value: float, cell: int) -> int:
    return cell + 1 - int(value < grid.low) + int(value > grid.high)


@helper
def own_length(grid: Grid) -> int:
    return (grid.n_cells + 2) * OWN_WIDTH
