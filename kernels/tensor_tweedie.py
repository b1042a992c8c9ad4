"""First- and second-order Tweedie updates from the tensor-product score."""

import numpy as np

from .bspline import Grid, slope_factor
from .bspline_simd import basis_vector, locate_columns, slope_vector
from .jit import Array, kernel, subkernel
from .simd import add_product, fma, lane, lane_sums, load, splat, store
from .tensor_layout import TensorLayout


@subkernel
def _contract_parent(
    coefficients: Array, places: Array, parent: Array, step: int, lines: Array
) -> None:
    """Reduce each row's 4 x 4 coefficients to the 4 of its own axis."""
    for row in range(places.size):
        place, weights = places[row], basis_vector(parent[row])
        front = load(coefficients, place) * splat(lane(weights, 0))
        back = load(coefficients, place + step) * splat(lane(weights, 1))
        front = fma(load(coefficients, place + 2 * step), splat(lane(weights, 2)), front)
        back = fma(load(coefficients, place + 3 * step), splat(lane(weights, 3)), back)
        store(lines, 4 * row, front + back)


@subkernel
def _own_lines(
    coefficients: Array, places: Array, parents: Array, positions: Array, size: int, lines: Array
) -> None:
    """Write each row's four live coefficients of the score, as a spline in the node alone."""
    last = parents.size - 1
    if last < 0:
        for row in range(places.size):
            store(lines, 4 * row, load(coefficients, places[row]))
        return
    if last == 0:
        _contract_parent(coefficients, places, positions[parents[0]], size, lines)
        return
    part = np.empty(lines.size)
    for k in range(lines.size):
        lines[k] = 0.0
    for combination in range(4**last):
        offset = 0
        for axis in range(last):
            offset += (combination >> 2 * axis & 3) * size ** (last - axis + 1)
        _contract_parent(coefficients[offset:], places, positions[parents[last]], size, part)
        for row in range(places.size):
            weight = 1.0
            for axis in range(last):
                weights = basis_vector(positions[parents[axis], row])
                weight *= lane(weights, combination >> 2 * axis & 3)
            add_product(lines, 4 * row, load(part, 4 * row), splat(weight))


@subkernel
def _evaluate_lines(lines: Array, own: Array, scores: Array, slopes: Array) -> None:
    for row in range(own.size):
        line = load(lines, 4 * row)
        value, slope = line * basis_vector(own[row]), line * slope_vector(own[row])
        both = lane_sums(value, slope, value, slope)
        scores[row], slopes[row] = lane(both, 0), lane(both, 1)


@kernel
def tensor_tweedie(
    y: Array,
    domain: Array,
    mean: Array,
    variance: Array,
    labels: Array,
    grid: Grid,
    layout: TensorLayout,
    coefficients: Array,
    scales: Array,
    noise: float,
    damping: float,
) -> Array:
    """Write the posterior of z in `y = scales * z + noise` to `mean` and `variance`.

    Returns (2, d): the sums over rows of the squared mean and of the variance.
    """
    parents, n_parents, _, starts = layout
    n_rows, size = y.shape[0], grid.n_cells + 3
    values, cells, positions = locate_columns(y, grid)
    sums = np.zeros((2, y.shape[1]))
    places, lines = np.empty(n_rows, np.int64), np.empty(4 * n_rows)
    centres, widths = np.empty(n_rows), np.empty(n_rows)
    for node in range(y.shape[1]):
        count, first, second = n_parents[node], starts[2 * node], starts[2 * node + 1]
        for row in range(n_rows):
            start = second if labels[np.uint32(domain[row]), node] else first
            places[row] = start + cells[node, row]
        for axis in range(count):
            parent_cells, stride = cells[parents[node, axis]], size ** (count - axis)
            for row in range(n_rows):
                places[row] += parent_cells[row] * stride
        _own_lines(coefficients, places, parents[node, :count], positions, size, lines)
        _evaluate_lines(lines, positions[node], centres, widths)
        squares, variances, unscale = 0.0, 0.0, 1.0 / scales[node]
        for row in range(n_rows):
            slope = widths[row] * slope_factor(grid, values[node, row])
            centres[row] = (values[node, row] + damping * noise * centres[row]) * unscale
            widths[row] = max(noise + noise * noise * slope, 0.0) * (unscale * unscale)
            squares += centres[row] * centres[row]
            variances += widths[row]
        for row in range(n_rows):
            mean[row, node], variance[row, node] = centres[row], widths[row]
        sums[0, node], sums[1, node] = squares, variances
    return sums
