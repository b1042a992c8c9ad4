"""The full second-order Tweedie update of the tensor-product score, for general mixing."""

from .bspline import Grid
from .jit import Array, flat_kernel
from .tensor_layout import TensorLayout
from .tensor_point import VALUE, axis_node, tensor_score


@flat_kernel
def coupled_tweedie(
    y: Array,
    domain: Array,
    mean: Array,
    variance: Array,
    labels: Array,
    grid: Grid,
    layout: TensorLayout,
    coefficients: Array,
    unmixing: Array,
    noise: float,
    damping: float,
    sums: Array,
) -> None:
    """Write the posterior of `z = unmixing @ (y - noise)`.

    Adds the outer products of the means to `sums[0]`, and the score's Jacobians to `sums[1]`.
    """
    n_nodes = y.shape[1]
    for row in range(y.shape[0]):
        for j in range(n_nodes):
            mean[row, j] = variance[row, j] = 0.0
        for node in range(n_nodes):
            label = labels[domain[row], node]
            for axis in range(VALUE, layout.n_parents[node] + 1):
                value = tensor_score(y, row, label, node, axis, grid, layout, coefficients)
                if axis == VALUE:
                    for j in range(n_nodes):
                        mean[row, j] += unmixing[j, node] * (y[row, node] + damping * noise * value)
                    continue
                other = axis_node(layout, node, axis)
                sums[1, node, other] += value
                covariance = noise * (noise * value + (other == node))
                for j in range(n_nodes):
                    variance[row, j] += unmixing[j, node] * covariance * unmixing[j, other]
        for j in range(n_nodes):
            variance[row, j] = max(variance[row, j], 0.0)
            for k in range(n_nodes):
                sums[0, j, k] += mean[row, j] * mean[row, k]
