"""The tensor-product score at one row, shared by the CPU and the CUDA kernels."""

from .bspline import Grid, basis, basis_slope, locate, slope_factor
from .jit import Array, helper
from .tensor_layout import TensorLayout

VALUE = -1  # a code, which no real axis has


@helper
def axis_node(layout: TensorLayout, node: int, axis: int) -> int:
    return layout.parents[node, axis] if axis < layout.n_parents[node] else node


@helper
def _chosen(four: tuple[float, float, float, float], k: int) -> float:
    # A tuple indexed by a variable would live in a GPU thread's slow local memory.
    return (four[0] if k == 0 else four[1]) if k < 2 else (four[2] if k == 2 else four[3])


@helper
def tensor_score(
    y: Array,
    row: int,
    label: int,
    node: int,
    along: int,
    grid: Grid,
    layout: TensorLayout,
    coefficients: Array,
) -> float:
    """Return the score of `node` if `along` is VALUE, and else its derivative along that axis."""
    n_axes, total = layout.n_parents[node] + 1, 0.0
    for combination in range(1 << 2 * n_axes):
        index, weight = 0, 1.0
        for axis in range(n_axes):
            value, live = y[row, axis_node(layout, node, axis)], combination >> 2 * axis & 3
            cell, t = locate(grid, value)
            index = index * (grid.n_cells + 3) + cell + live
            if axis == along:
                weight *= _chosen(basis_slope(t), live) * slope_factor(grid, value)
            else:
                weight *= _chosen(basis(t), live)
        total += weight * coefficients[layout.coefficient_starts[2 * node + label] + index]
    return total
