"""Gram matrices and Tweedie updates of the additive score. See `blanket` for its terms.

Both expand a few rows at a time into basis functions, which stay in the cache until they are used.
"""

from typing import Any, NamedTuple

import numpy as np

from .blanket import (
    FOLDS,
    SCALED_DISPLACEMENT,
    TARGET,
    Blanket,
    Terms,
    column,
    first_coefficient,
    fold_of,
    outlier_weight,
    place_column,
    posterior,
    scaled_displacement,
    standard_residual,
)
from .jit import Array, flat_kernel, flat_subkernel
from .simd import add_product, fma, lane, lane_sums, load, splat, store


class Piece(NamedTuple):
    """Scratch space for the expansion of a few rows."""

    rows: Array  # (lines,): which they are
    columns: Array  # (columns, lines, 2): value and tangent
    places: Array  # (lines, terms): the first live coefficient
    bases: Array  # (lines * terms * 8,): the four live functions, then their tangents


@flat_subkernel
def _evaluate_columns(
    y: Array, domain: Array, blanket: Blanket, terms: Terms, piece: Piece, n_lines: int
) -> None:
    columns = piece.columns
    for k in range(terms.columns.shape[0]):
        kind = terms.columns[k, 0]
        node: Any = np.uint32(terms.columns[k, 1])
        for line in range(n_lines):
            row: Any = np.uint32(piece.rows[line])
            row_domain: Any = np.uint32(domain[row])
            if kind == SCALED_DISPLACEMENT:  # the target has paid for the sum over all nodes
                value, tangent = columns[TARGET, line, 0], columns[TARGET, line, 1]
                value, tangent = scaled_displacement(value, tangent, node, blanket)
            else:
                value, tangent = column(y, row, row_domain, kind, node, terms.direction, blanket)
            columns[k, line, 0], columns[k, line, 1] = value, tangent


@flat_subkernel
def _evaluate_bases(
    domain: Array, blanket: Blanket, terms: Terms, piece: Piece, n_lines: int
) -> None:
    rows, columns, places, bases = piece
    n_terms, n_cells = terms.terms.shape[0], blanket.polynomials.shape[1]
    stop = 0
    while stop < n_terms:  # a run of terms on one column shares its basis
        start = stop
        source: Any = np.uint32(terms.terms[stop, 0])
        while stop < n_terms and terms.terms[stop, 0] == source:
            stop += 1
        for line in range(n_lines):
            row_domain: Any = np.uint32(domain[np.uint32(rows[line])])
            value, tangent = columns[source, line, 0], columns[source, line, 1]
            axis, cell, t, per_unit = place_column(source, row_domain, value, blanket, terms)
            table, at = 16 * (axis * n_cells + cell), splat(t)
            top = load(blanket.polynomials, table + 12)
            upper = fma(top, at, load(blanket.polynomials, table + 8))
            lower = fma(upper, at, load(blanket.polynomials, table + 4))
            amplitude = terms.amplitudes[row_domain]
            basis = fma(lower, at, load(blanket.polynomials, table)) * splat(amplitude)
            slope = fma(fma(top, at, upper), at, lower) * splat(amplitude * per_unit * tangent)
            for term in range(np.uint32(start), np.uint32(stop)):
                factor, into = np.uint64(terms.terms[term, 1]), 8 * (line * n_terms + term)
                size = splat(columns[factor, line, 0])
                places[line, term] = cell + first_coefficient(term, row_domain, blanket, terms)
                store(bases, into, basis * size)
                store(bases, into + 4, fma(slope, size, basis * splat(columns[factor, line, 1])))


@flat_subkernel
def _add_lines(
    piece: Piece, n_lines: int, weights: Array, centre: float, scale: float, gram: Array, slot: int
) -> None:
    rows, columns, places, bases = piece
    n_terms, size = places.shape[1], gram.shape[3]
    base = slot * (size + 1) * size
    for line in range(n_lines):
        target = columns[TARGET, line, 0]
        weight = splat(weights[rows[line]] * outlier_weight(target, centre, scale))
        for term in range(n_terms):
            at = 8 * (line * n_terms + term)
            right = fma(load(bases, at), splat(target), load(bases, at + 4))
            add_product(gram, base + size * size + places[line, term], right, weight)
            left = load(bases, at) * weight
            a, b = splat(lane(left, 0)), splat(lane(left, 1))
            c, d = splat(lane(left, 2)), splat(lane(left, 3))
            top = base + places[line, term] * size
            for other in range(np.uint32(term), np.uint32(n_terms)):
                into, values = top + places[line, other], load(bases, 8 * (line * n_terms + other))
                add_product(gram, into, a, values)
                add_product(gram, into + size, b, values)
                add_product(gram, into + 2 * size, c, values)
                add_product(gram, into + 3 * size, d, values)


@flat_kernel
def assign_slots(
    values: Array,
    domain: Array,
    lots: Array,
    labels: Array,
    limits: Array,
    stripes: Array,
    out: Array,
) -> None:
    """Write each row's `label * FOLDS + fold`, or -1 unless its lot is below its domain's limit."""
    for row in range(len(values)):
        row_domain = np.uint32(domain[row])
        slot = labels[row_domain] * FOLDS + fold_of(values[row], stripes[0], stripes[1])
        out[row] = slot if lots[row] < limits[row_domain] else -1


@flat_kernel
def add_gram(
    y: Array,
    domain: Array,
    weights: Array,
    slots: Array,
    blanket: Blanket,
    terms: Terms,
    bounds: Array,
    piece: Piece,
    gram: Array,
) -> None:
    """Add the rows to `gram` (label, fold, coefficients + 1, coefficients), at their flat slots.

    Its upper triangle sums phi phi', and its last line phi * target + the tangent of phi. Rows
    lose weight as their target leaves `bounds[label] = (centre, scale)`.
    """
    for slot in range(2 * FOLDS):  # one matrix is in the cache at a time
        centre, scale = bounds[slot // FOLDS, 0], bounds[slot // FOLDS, 1]
        row = 0
        while row < len(y):
            n_lines: Any = np.int64(0)
            while row < len(y) and n_lines < len(piece.rows):
                piece.rows[n_lines] = row
                n_lines += slots[row] == slot
                row += 1
            _evaluate_columns(y, domain, blanket, terms, piece, n_lines)
            _evaluate_bases(domain, blanket, terms, piece, n_lines)
            _add_lines(piece, n_lines, weights, centre, scale, gram, slot)


@flat_kernel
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
    piece: Piece,
) -> None:
    """Write one node's posterior. A row uses the coefficients `coefficients[choice[domain]]`."""
    rows, columns, places, bases = piece
    node, n_terms = terms.node, places.shape[1]
    for first in range(0, len(y), len(rows)):
        n_lines = min(len(rows), len(y) - first)
        for line in range(n_lines):
            rows[line] = first + line
        _evaluate_columns(y, domain, blanket, terms, piece, n_lines)
        _evaluate_bases(domain, blanket, terms, piece, n_lines)
        for line in range(n_lines):
            row = first + line
            start = choice[domain[row]] * coefficients.shape[1]
            value = tangent = splat(0.0)
            for term in range(n_terms):
                live = load(coefficients, start + places[line, term])
                at = 8 * (line * n_terms + term)
                value = fma(live, load(bases, at), value)
                tangent = fma(live, load(bases, at + 4), tangent)
            both = lane_sums(value, tangent, value, tangent)
            displacement = columns[TARGET, line, 0] + lane(both, 0)
            slope = columns[TARGET, line, 1] + lane(both, 1)
            mean[row, node], variance[row, node] = posterior(
                y[row, node], displacement, slope, terms.direction[domain[row], node], damping
            )


@flat_kernel
def residuals(y: Array, domain: Array, blanket: Blanket, terms: Terms, out: Array) -> None:
    """Write the node's column of kind RESIDUAL."""
    # With the types of the other kernels' call, so that it is compiled once.
    index: Any = np.uint32
    for row in range(len(y)):
        place = (index(row), index(domain[row]), index(terms.node))
        out[row] = standard_residual(y, *place, terms.direction, blanket)[0]
