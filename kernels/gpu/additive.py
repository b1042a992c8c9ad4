"""The Gram matrices and Tweedie updates of the additive score. The CPU twins have the details."""

from typing import Any

from numba import cuda

from ..blanket import (
    FOLDS,
    TARGET,
    Blanket,
    Terms,
    column,
    first_coefficient,
    fold_of,
    outlier_weight,
    place_column,
    posterior,
)
from ..jit import Array
from ..knots import cubic
from .sums import add


@cuda.jit(device=True)
def _column(y: Array, row: int, own: int, index: int, blanket: Blanket, terms: Terms) -> Any:
    return column(
        y, row, own, terms.columns[index, 0], terms.columns[index, 1], terms.direction, blanket
    )


@cuda.jit(device=True)
def _term(y: Array, row: int, own: int, term: int, blanket: Blanket, terms: Terms) -> Any:
    """Return the term's first live coefficient, and what `_basis` needs."""
    value, tangent = _column(y, row, own, terms.terms[term, 0], blanket, terms)
    factor, factor_tangent = _column(y, row, own, terms.terms[term, 1], blanket, terms)
    axis, cell, t, per_unit = place_column(terms.terms[term, 0], own, value, blanket, terms)
    first = cell + first_coefficient(term, own, blanket, terms)
    amplitude = terms.amplitudes[own]
    speed = per_unit * tangent
    return first, (axis, cell, t, speed, amplitude * factor, amplitude * factor_tangent)


@cuda.jit(device=True)
def _basis(table: Array, place: Any, k: int) -> Any:
    """Return the value and tangent of a term's k-th live basis function."""
    axis, cell, t, speed, factor, factor_tangent = place
    a, b = table[axis, cell, 0, k], table[axis, cell, 1, k]
    height, slope = cubic(a, b, table[axis, cell, 2, k], table[axis, cell, 3, k], t)
    return height * factor, slope * speed * factor + height * factor_tangent


@cuda.jit
def additive_gram(
    y: Array,
    domain: Array,
    weights: Array,
    lots: Array,
    blanket: Blanket,
    terms: Terms,
    size: int,
    bounds: Array,
    limits: Array,
    total: Array,
) -> None:
    """Add to the Gram matrices (label, fold, size + 1, size), whose last row is the right-hand
    side.
    """
    node, n_terms = terms.node, terms.terms.shape[0]
    for row in range(cuda.grid(1), y.shape[0], cuda.gridsize(1)):
        row_domain = domain[row]
        if lots[row] >= limits[row_domain]:
            continue
        label = blanket.labels[row_domain, node]
        fold = fold_of(y[row, node], blanket.knots[2 * node, 0], blanket.knots[2 * node, 1])
        start = (label * FOLDS + fold) * (size + 1) * size
        target = _column(y, row, row_domain, TARGET, blanket, terms)[0]
        weight = weights[row] * outlier_weight(target, bounds[label, 0], bounds[label, 1])
        for term in range(n_terms):
            first, place = _term(y, row, row_domain, term, blanket, terms)
            for other in range(term, n_terms):
                second, other_place = _term(y, row, row_domain, other, blanket, terms)
                for k in range(4):
                    value, tangent = _basis(blanket.polynomials, place, k)
                    if other == term:
                        right = weight * (value * target + tangent)
                        add(total, start + size * size + first + k, right)
                    for m in range(4):
                        product = weight * value * _basis(blanket.polynomials, other_place, m)[0]
                        add(total, start + (first + k) * size + second + m, product)


@cuda.jit
def additive_tweedie(
    y: Array,
    domain: Array,
    mean: Array,
    variance: Array,
    blanket: Blanket,
    terms: Terms,
    choice: Array,
    coefficients: Array,
    damping: float,
) -> None:
    node = terms.node
    for row in range(cuda.grid(1), y.shape[0], cuda.gridsize(1)):
        row_domain = domain[row]
        displacement, slope = _column(y, row, row_domain, TARGET, blanket, terms)
        for term in range(terms.terms.shape[0]):
            first, place = _term(y, row, row_domain, term, blanket, terms)
            for k in range(4):
                value, tangent = _basis(blanket.polynomials, place, k)
                displacement += coefficients[choice[row_domain], first + k] * value
                slope += coefficients[choice[row_domain], first + k] * tangent
        mean[row, node], variance[row, node] = posterior(
            y[row, node], displacement, slope, terms.direction[row_domain, node], damping
        )
