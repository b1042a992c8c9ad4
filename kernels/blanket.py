"""One row's inputs to the additive score of a node, shared by the CPU and the CUDA kernels.

The score is a sum of terms `spline(column) * factor`, where the factor is a column too. A column
is a coordinate of y, a node's residual given its parents, or the displacement that the Gaussian
rule gives. Each comes with its tangent: its derivative along one direction in y.

Here a row's `domain` is its stratum, which tells both its labels and its noise.
"""

import math
from typing import Any, NamedTuple

from .jit import Array, helper
from .knots import clamp, cubic, locate

ONE, COORDINATE, RESIDUAL, DISPLACEMENT, SCALED_DISPLACEMENT = range(5)
TARGET = 1  # the column that the terms are added to; column 0 is the constant
FOLDS = 3  # of the cross-validation, each of which needs its own sums
_BOUND = 5.0  # standardised columns level off here, so that outliers have no leverage
_FURTHEST = 4.0  # noise standard deviations
_LEAST_VARIANCE = 0.02  # of the noise variance


class Blanket(NamedTuple):
    """What all nodes share."""

    labels: Array  # (domains, d)
    knots: Array  # of axis 2 * node + label; the last axis serves standardised columns
    polynomials: Array
    edge_starts: Array  # (d + 1,): a child's edges are consecutive
    parents: Array  # (edges,)
    curves: Array  # (edges, child's label, parent's label, cells, power): the parent's effect
    noise: Array  # (d, d): the typical covariance of y - z, which only sets units
    gain: Array  # (domains, d, d + 1): the Gaussian rule's displacement is gain @ (y, 1)
    standards: Array  # (d, label, 2): the centre and scale of each residual


class Terms(NamedTuple):
    """The additive model of one node. Each of its two labels has its own coefficients."""

    node: int
    columns: Array  # (columns, 2): kind and node
    # (terms, 4): column, factor, the node whose label gates it or -1, first coefficient. Terms
    # on one column are best kept together.
    terms: Array
    direction: Array  # (domains, d): for a score, the node's line of that domain's noise
    amplitudes: Array  # (domains,): of the splines


@helper
def _bounded(value: float, tangent: float) -> tuple[float, float]:
    squeeze = 1.0 / math.sqrt(1.0 + value * value * (1.0 / _BOUND**2))
    return value * squeeze, tangent * squeeze * squeeze * squeeze


@helper
def residual(
    y: Array, row: int, domain: int, node: int, direction: Array, blanket: Blanket
) -> tuple[float, float]:
    """Return y[node] less its parents' effects, in units of the deviation that noise gives it."""
    label = blanket.labels[domain, node]
    error, error_tangent = y[row, node], direction[domain, node]
    variance, variance_tangent = 3.0 * blanket.noise[node, node], 0.0
    for edge in range(blanket.edge_starts[node], blanket.edge_starts[node + 1]):
        parent = blanket.parents[edge]
        gate = blanket.labels[domain, parent]
        cell, position, per_unit = locate(blanket.knots, 2 * parent + gate, y[row, parent])
        t = clamp(position)
        a, b = (
            blanket.curves[edge, label, gate, cell, 0],
            blanket.curves[edge, label, gate, cell, 1],
        )
        c, d = (
            blanket.curves[edge, label, gate, cell, 2],
            blanket.curves[edge, label, gate, cell, 3],
        )
        effect, slope = cubic(a, b, c, d, t)
        error -= effect + slope * (position - t)  # straight beyond the last knots
        slope *= per_unit
        bend = (2.0 * c + 6.0 * d * t) * per_unit * per_unit if t == position else 0.0
        error_tangent -= slope * direction[domain, parent]
        variance += blanket.noise[parent, parent] * slope * slope
        variance_tangent += blanket.noise[parent, parent] * slope * bend * direction[domain, parent]
    unit = 1.0 / math.sqrt(variance)
    return error * unit, (error_tangent - error * variance_tangent * unit * unit) * unit


@helper
def standard_residual(
    y: Array, row: int, domain: int, node: int, direction: Array, blanket: Blanket
) -> tuple[float, float]:
    value, tangent = residual(y, row, domain, node, direction, blanket)
    label = blanket.labels[domain, node]
    unit = 1.0 / blanket.standards[node, label, 1]
    return _bounded((value - blanket.standards[node, label, 0]) * unit, tangent * unit)


@helper
def scaled_displacement(
    value: float, tangent: float, node: int, blanket: Blanket
) -> tuple[float, float]:
    unit = 1.0 / math.sqrt(blanket.noise[node, node])
    return _bounded(value * unit, tangent * unit)


@helper
def column(
    y: Array, row: int, domain: int, kind: int, node: int, direction: Array, blanket: Blanket
) -> tuple[float, float]:
    """Return the value and tangent of one column in one row."""
    if kind == ONE:
        return 1.0, 0.0
    if kind == COORDINATE:
        return y[row, node], direction[domain, node]
    if kind == RESIDUAL:
        return standard_residual(y, row, domain, node, direction, blanket)
    value, tangent = blanket.gain[domain, node, y.shape[1]], 0.0
    for other in range(y.shape[1]):
        value += blanket.gain[domain, node, other] * y[row, other]
        tangent += blanket.gain[domain, node, other] * direction[domain, other]
    if kind == DISPLACEMENT:
        return value, tangent
    return scaled_displacement(value, tangent, node, blanket)


@helper
def place_column(
    index: int, domain: int, value: float, blanket: Blanket, terms: Terms
) -> tuple[Any, Any, float, float]:
    """Return a column's axis, its cell and position there, and dt / dvalue."""
    node, axis = terms.columns[index, 1], blanket.knots.shape[0] - 1
    if terms.columns[index, 0] == COORDINATE:
        axis = 2 * node + blanket.labels[domain, node]
    cell, position, per_unit = locate(blanket.knots, axis, value)
    t = clamp(position)
    return axis, cell, t, per_unit if t == position else 0.0


@helper
def first_coefficient(term: int, domain: int, blanket: Blanket, terms: Terms) -> Any:
    gate, first = terms.terms[term, 2], terms.terms[term, 3]
    return (
        first + blanket.labels[domain, gate] * (blanket.knots.shape[1] + 2) if gate >= 0 else first
    )


@helper
def fold_of(value: float, first_knot: float, second_knot: float) -> int:
    """Assign a fold by fine stripes along the node's axis, so that the order of the rows does not
    matter.

    Finer ones would deal the folds anew at the slightest change of the mixing.
    """
    stripe = 31.0 * (value - first_knot) / (second_knot - first_knot) + 0.5
    return math.floor(min(max(stripe, -1e15), 1e15)) % FOLDS


@helper
def outlier_weight(target: float, centre: float, scale: float) -> float:
    distance = (target - centre) / scale
    return 1.0 / (1.0 + distance * distance)


@helper
def posterior(
    observed: float, displacement: float, tangent: float, noise: float, damping: float
) -> tuple[float, float]:
    """Return Tweedie's mean and variance from `displacement = (N s)[node]` and its tangent."""
    limit = _FURTHEST * _FURTHEST * noise
    if displacement * displacement > limit:
        # Noise is never so large, so the prior does not describe this row. Trust it less.
        return observed + damping * limit / displacement, noise
    return observed + damping * displacement, max(noise + tangent, _LEAST_VARIANCE * noise)
