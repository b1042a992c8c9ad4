"""Gram matrices and Tweedie updates of the additive score. See `blanket` for its terms."""

from typing import Any

import numpy as np

from .blanket import (
    FOLDS,
    TARGET,
    Blanket,
    Terms,
    column,
    first_coefficient,
    outlier_weight,
    place_column,
    posterior,
)
from .jit import Array, flat_kernel
from .simd import add_product, fma, lane, lane_sums, load, splat, store


@flat_kernel
def expand_terms(
    y: Array,
    domain: Array,
    blanket: Blanket,
    terms: Terms,
    columns: Array,
    places: Array,
    bases: Array,
) -> None:
    """Evaluate the live basis functions of each term in each of a few rows.

    Writes `columns` (columns, rows, 2), and for each (row, term) the first coefficient to
    `places` and four values and four tangents to `bases`.
    """
    n_terms, n_cells = terms.terms.shape[0], blanket.polynomials.shape[1]
    for k in range(terms.columns.shape[0]):
        kind, node = terms.columns[k, 0], terms.columns[k, 1]
        for row in range(y.shape[0]):
            value, tangent = column(y, row, domain[row], kind, node, terms.direction, blanket)
            columns[k, row, 0], columns[k, row, 1] = value, tangent
    stop = 0
    while stop < n_terms:  # a run of terms on one column shares its basis
        start, source = stop, terms.terms[stop, 0]
        while stop < n_terms and terms.terms[stop, 0] == source:
            stop += 1
        for row in range(y.shape[0]):
            own: Any = np.uint32(domain[row])
            axis, cell, t, per_unit = place_column(
                source, own, columns[source, row, 0], blanket, terms
            )
            table, at = 16 * (axis * n_cells + cell), splat(t)
            top = load(blanket.polynomials, table + 12)
            upper = fma(top, at, load(blanket.polynomials, table + 8))
            lower = fma(upper, at, load(blanket.polynomials, table + 4))
            basis = fma(lower, at, load(blanket.polynomials, table))
            slope = fma(fma(top, at, upper), at, lower) * splat(per_unit * columns[source, row, 1])
            for term in range(np.uint32(start), np.uint32(stop)):
                factor, into = np.uint64(terms.terms[term, 1]), 8 * (row * n_terms + term)
                size = splat(columns[factor, row, 0])
                places[row, term] = cell + first_coefficient(term, own, blanket, terms)
                store(bases, into, basis * size)
                store(bases, into + 4, fma(slope, size, basis * splat(columns[factor, row, 1])))


@flat_kernel
def add_gram(
    target: Array,
    places: Array,
    bases: Array,
    slot: Array,
    weights: Array,
    reaches: Array,
    gram: Array,
) -> None:
    """Add the rows to `gram` (label, fold, coefficients + 1, coefficients), at their flat `slot`.

    Its upper triangle sums phi phi', and its last line phi * target + the tangent of phi. Rows
    lose weight as their target strays from `reaches[label] = (centre, reach)`.
    """
    n_terms, size = places.shape[1], gram.shape[3]
    for row in range(slot.shape[0]):
        label, base = slot[row] // FOLDS, slot[row] * (size + 1) * size
        weight = weights[row] * outlier_weight(target[row, 0], reaches[label, 0], reaches[label, 1])
        for term in range(n_terms):
            at = 8 * (row * n_terms + term)
            right = fma(load(bases, at), splat(target[row, 0]), load(bases, at + 4))
            add_product(gram, base + size * size + places[row, term], right, splat(weight))
            left = load(bases, at) * splat(weight)
            a, b = splat(lane(left, 0)), splat(lane(left, 1))
            c, d = splat(lane(left, 2)), splat(lane(left, 3))
            line = base + places[row, term] * size
            for other in range(term, n_terms):
                into, values = line + places[row, other], load(bases, at + 8 * (other - term))
                add_product(gram, into, a, values)
                add_product(gram, into + size, b, values)
                add_product(gram, into + 2 * size, c, values)
                add_product(gram, into + 3 * size, d, values)


@flat_kernel
def additive_tweedie(
    y: Array,
    domain: Array,
    mean: Array,
    variance: Array,
    columns: Array,
    places: Array,
    bases: Array,
    node: int,
    choice: Array,
    coefficients: Array,
    noise: float,
    damping: float,
) -> None:
    """Write one node's posterior. A row uses the coefficients `coefficients[choice[domain]]`."""
    n_terms = places.shape[1]
    for row in range(y.shape[0]):
        start = choice[domain[row]] * coefficients.shape[1]
        value = tangent = splat(0.0)
        for term in range(n_terms):
            live, at = load(coefficients, start + places[row, term]), 8 * (row * n_terms + term)
            value, tangent = (
                fma(live, load(bases, at), value),
                fma(live, load(bases, at + 4), tangent),
            )
        both = lane_sums(value, tangent, value, tangent)
        displacement = columns[TARGET, row, 0] + lane(both, 0)
        slope = columns[TARGET, row, 1] + lane(both, 1)
        mean[row, node], variance[row, node] = posterior(
            y[row, node], displacement, slope, noise, damping
        )
