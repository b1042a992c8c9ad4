"""The full second-order Tweedie update of the tensor-product score, for general mixing."""

from typing import NamedTuple

from .bspline import Grid
from .jit import Array, flat_kernel, helper
from .tensor_layout import TensorLayout
from .tensor_point import VALUE, axis_node, tensor_score


class Coupled(NamedTuple):
    """The model `z = unmixing @ (y - noise)`, and the score of y."""

    grid: Grid
    layout: TensorLayout
    coefficients: Array
    unmixing: Array
    noise: float
    damping: float


@helper
def add_entry(
    y: Array,
    mean: Array,
    variance: Array,
    row: int,
    label: int,
    node: int,
    axis: int,
    model: Coupled,
) -> float:
    """Add to a row's posterior one entry of the score or its Jacobian, and return that entry."""
    grid, layout, coefficients, unmixing, noise, damping = model
    value = tensor_score(y, row, label, node, axis, grid, layout, coefficients)
    if axis == VALUE:
        for j in range(y.shape[1]):
            mean[row, j] += unmixing[j, node] * (y[row, node] + damping * noise * value)
    else:
        other = axis_node(layout, node, axis)
        covariance = noise * (noise * value + (1.0 if other == node else 0.0))
        for j in range(y.shape[1]):
            variance[row, j] += unmixing[j, node] * covariance * unmixing[j, other]
    return value


@flat_kernel
def coupled_tweedie(
    y: Array,
    domain: Array,
    mean: Array,
    variance: Array,
    labels: Array,
    model: Coupled,
    sums: Array,
) -> None:
    """Write the posterior. Add the means' outer products and the Jacobians to `sums`."""
    n_nodes = y.shape[1]
    for row in range(y.shape[0]):
        for j in range(n_nodes):
            mean[row, j] = variance[row, j] = 0.0
        for node in range(n_nodes):
            for axis in range(VALUE, model.layout.n_parents[node] + 1):
                value = add_entry(
                    y, mean, variance, row, labels[domain[row], node], node, axis, model
                )
                if axis != VALUE:
                    sums[1, node, axis_node(model.layout, node, axis)] += value
        for j in range(n_nodes):
            variance[row, j] = max(variance[row, j], 0.0)
            for k in range(n_nodes):
                sums[0, j, k] += mean[row, j] * mean[row, k]
