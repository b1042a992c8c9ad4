"""First- and second-order Tweedie updates from the tensor-product score."""

import numpy as np

from .bspline import Grid, basis, locate, slope_factor
from .bspline_simd import basis_vector, slope_vector
from .jit import Array, helper, kernel
from .simd import Vector, fma, lane, lane_sums, load, splat
from .tensor_layout import TensorLayout


@helper
def _along_parent(coefficients: Array, place: int, step: int, weights: Vector) -> Vector:
    front = load(coefficients, place) * splat(lane(weights, 0))
    back = load(coefficients, place + step) * splat(lane(weights, 1))
    front = fma(load(coefficients, place + 2 * step), splat(lane(weights, 2)), front)
    return front + fma(load(coefficients, place + 3 * step), splat(lane(weights, 3)), back)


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
    size = grid.n_cells + 3
    sums = np.zeros((2, y.shape[1]))
    places = np.empty(4 ** max(parents.shape[1] - 1, 0), np.int64)
    factors = np.empty(places.size)
    for node in range(y.shape[1]):
        last, unscale = n_parents[node] - 1, 1.0 / scales[node]
        squares = spread = 0.0
        for row in range(y.shape[0]):
            value = y[row, node]
            place, t = locate(grid, value)
            place += starts[2 * node + labels[domain[row], node]]
            if last < 0:
                line = load(coefficients, place)
            else:
                cell, parent_t = locate(grid, y[row, parents[node, last]])
                place += cell * size
                weights = basis_vector(parent_t)
                if last == 0:
                    line = _along_parent(coefficients, place, size, weights)
                else:
                    places[0], factors[0], count, stride = place, 1.0, 1, size
                    for axis in range(last - 1, -1, -1):
                        stride *= size
                        cell, parent_t = locate(grid, y[row, parents[node, axis]])
                        outer = basis(parent_t)
                        for copy in range(3, -1, -1):
                            for k in range(count):
                                places[copy * count + k] = places[k] + (cell + copy) * stride
                                factors[copy * count + k] = factors[k] * outer[copy]
                        count *= 4
                    line = splat(0.0)
                    for k in range(count):
                        part = _along_parent(coefficients, places[k], size, weights)
                        line = fma(part, splat(factors[k]), line)
            scores, slopes = line * basis_vector(t), line * slope_vector(t)
            both = lane_sums(scores, slopes, scores, slopes)
            slope = lane(both, 1) * slope_factor(grid, value)
            centre = (value + damping * noise * lane(both, 0)) * unscale
            width = max(noise + noise * noise * slope, 0.0) * (unscale * unscale)
            mean[row, node], variance[row, node] = centre, width
            squares += centre * centre
            spread += width
        sums[0, node], sums[1, node] = squares, spread
    return sums
