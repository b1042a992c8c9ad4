"""The moments and Tweedie updates of the tensor-product score. The CPU twins have the details."""

from numba import cuda

from ..bspline import Grid, locate
from ..jit import Array
from ..tensor_coupled import Coupled, add_entry
from ..tensor_layout import DEGREES, OWN_WIDTH, TensorLayout, own_length, own_slot
from ..tensor_point import VALUE, axis_node, tensor_score
from .sums import add


@cuda.jit
def tensor_moments(
    y: Array,
    domain: Array,
    weights: Array,
    labels: Array,
    grid: Grid,
    layout: TensorLayout,
    total: Array,
) -> None:
    for row in range(cuda.grid(1), y.shape[0], cuda.gridsize(1)):
        for node in range(y.shape[1]):
            start = layout.moment_starts[2 * node + labels[domain[row], node]]
            n_combinations = 1
            for _ in range(layout.n_parents[node]):
                n_combinations *= DEGREES
            own_cell, own_position = locate(grid, y[row, node])
            for combination in range(n_combinations):
                line, rest, monomial = 0, combination, weights[row]
                for axis in range(layout.n_parents[node]):
                    cell, t = locate(grid, y[row, layout.parents[node, axis]])
                    degree, rest = rest % DEGREES, rest // DEGREES
                    line = (line * grid.n_cells + cell) * DEGREES + degree
                    for _ in range(degree):
                        monomial *= t
                place = line * own_length(grid) + own_slot(grid, y[row, node], own_cell) * OWN_WIDTH
                for degree in range(DEGREES):
                    add(total, start + place + degree, monomial)
                    monomial *= own_position


@cuda.jit
def tensor_tweedie(
    y: Array,
    domain: Array,
    mean: Array,
    variance: Array,
    labels: Array,
    model: Coupled,
    total: Array,
) -> None:
    """Apply Tweedie's update for a diagonal unmixing, and add the squared means and the variances
    to `total` (2, d).
    """
    grid, layout, coefficients, unmixing, noise, damping = model
    for node in range(y.shape[1]):
        squares, variances, unscale = 0.0, 0.0, unmixing[node, node]
        for row in range(cuda.grid(1), y.shape[0], cuda.gridsize(1)):
            label, own_axis = labels[domain[row], node], layout.n_parents[node]
            score = tensor_score(y, row, label, node, VALUE, grid, layout, coefficients)
            slope = tensor_score(y, row, label, node, own_axis, grid, layout, coefficients)
            centre = (y[row, node] + damping * noise * score) * unscale
            width = max(noise + noise * noise * slope, 0.0) * unscale * unscale
            mean[row, node], variance[row, node] = centre, width
            squares, variances = squares + centre * centre, variances + width
        add(total, node, squares)
        add(total, y.shape[1] + node, variances)


@cuda.jit
def coupled_tweedie(
    y: Array,
    domain: Array,
    mean: Array,
    variance: Array,
    labels: Array,
    model: Coupled,
    total: Array,
) -> None:
    size = y.shape[1]
    for row in range(cuda.grid(1), y.shape[0], cuda.gridsize(1)):
        for j in range(size):
            mean[row, j] = variance[row, j] = 0.0
        for node in range(size):
            for axis in range(VALUE, model.layout.n_parents[node] + 1):
                value = add_entry(
                    y, mean, variance, row, labels[domain[row], node], node, axis, model
                )
                if axis != VALUE:
                    other = axis_node(model.layout, node, axis)
                    add(total, (size + node) * size + other, value)
        for j in range(size):
            variance[row, j] = max(variance[row, j], 0.0)
            for k in range(size):
                add(total, j * size + k, mean[row, j] * mean[row, k])
