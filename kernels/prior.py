"""An explicit prior: z_j = intercept + a spline in each parent + Gaussian-mixture noise.

Each node has one such mechanism for each of its two labels.
"""

from typing import NamedTuple

from .jit import Array, helper
from .knots import clamp, cubic, locate

N_COMPONENTS = 3  # Gaussians, enough for a skewed or heavy-tailed noise
LOG_PEAK, CENTRE, PRECISION = range(3)


class Prior(NamedTuple):
    edge_starts: Array  # (d + 1,): a child's edges are consecutive
    parents: Array  # (edges,)
    knots: Array  # (d, cells + 1): a node's axis as a parent
    curves: Array  # (edges, child's label, cells, power)
    intercepts: Array  # (d, label)
    components: Array  # (d, label, component, 3): log density at the centre, centre, precision
    variances: Array  # (d, label): of the whole mixture


@helper
def effect(prior: Prior, edge: int, label: int, value: float) -> tuple[float, float]:
    """Return a parent's effect and its slope. It runs straight beyond the last knots."""
    cell, position, per_unit = locate(prior.knots, prior.parents[edge], value)
    t, curves = clamp(position), prior.curves
    a, b = curves[edge, label, cell, 0], curves[edge, label, cell, 1]
    height, slope = cubic(a, b, curves[edge, label, cell, 2], curves[edge, label, cell, 3], t)
    return height + slope * (position - t), slope * per_unit


@helper
def innovation(prior: Prior, z: Array, line: int, node: int, label: int) -> float:
    error = z[line, node] - prior.intercepts[node, label]
    for edge in range(prior.edge_starts[node], prior.edge_starts[node + 1]):
        error -= effect(prior, edge, label, z[line, prior.parents[edge]])[0]
    return error


@helper
def _log_component(prior: Prior, node: int, label: int, k: int, error: float) -> float:
    gap = error - prior.components[node, label, k, CENTRE]
    return (
        prior.components[node, label, k, LOG_PEAK]
        - 0.5 * gap * gap * prior.components[node, label, k, PRECISION]
    )


@helper
def _decay(x: float) -> float:
    """Return exp(x) for x <= 0, to 1e-10 absolute.

    Inlined, it is several times as fast as the call.
    """
    t = max(x, -40.0) * (1 / 64)
    value = 1.0 + t * (
        1.0 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * (1 / 720)))))
    )
    for _ in range(6):
        value *= value
    return value


@helper
def mixture(prior: Prior, node: int, label: int, error: float) -> tuple[float, float, float, float]:
    """Return the log density of the likeliest component, and each one's density relative to it."""
    a = _log_component(prior, node, label, 0, error)
    b = _log_component(prior, node, label, 1, error)
    c = _log_component(prior, node, label, 2, error)
    top = max(a, b, c)
    return top, _decay(a - top), _decay(b - top), _decay(c - top)
