"""The additive kernels on one block of rows, in pieces that stay in the cache."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ebcrl_kernels import additive
from ebcrl_kernels.blanket import FOLDS, TARGET, Blanket, Terms, fold_of, is_drawn

from .._types import Array

_PIECE_TERMS = 2**13  # rows times terms, at 64 bytes each

NodeModel = tuple[Terms, Array, Array]  # with each domain's choice among the coefficient lines


def _pieces(
    y: Array, domain: Array, blanket: Blanket, terms: Terms
) -> Iterator[tuple[slice, Array, Array, Array]]:
    n_terms = len(terms.terms)
    step = max(_PIECE_TERMS // max(n_terms, 1), 1)
    columns = np.empty((len(terms.columns), step, 2))
    places, bases = np.empty((step, n_terms), np.int64), np.empty(8 * step * n_terms)
    for start in range(0, len(y), step):
        rows = slice(start, start + step)
        additive.expand_terms(y[rows], domain[rows], blanket, terms, columns, places, bases)
        yield rows, columns, places, bases


class GramTask(NamedTuple):
    terms: Terms
    size: int  # coefficients
    reaches: Array  # see `add_gram`
    shares: Array  # (domains,): how much of each domain to use


def gram(
    y: Array, domain: Array, weights: Array, rows: range, blanket: Blanket, task: GramTask
) -> Array:
    terms, size, reaches, shares = task
    drawn = np.flatnonzero(is_drawn(np.arange(rows.start, rows.stop), shares[domain]))
    folds = fold_of(y[drawn, terms.node], blanket.knots, terms.node).astype(np.uint8)
    slot = blanket.labels[domain[drawn], terms.node] * FOLDS + folds
    order = np.argsort(slot, kind="stable")  # keeps one matrix in the cache at a time
    y, domain, weights = (np.take(array, drawn[order], axis=0) for array in (y, domain, weights))
    sums, slot = np.zeros((2, FOLDS, size + 1, size)), slot[order]
    for own, columns, places, bases in _pieces(y, domain, blanket, terms):
        additive.add_gram(columns[TARGET], places, bases, slot[own], weights[own], reaches, sums)
    return sums


def tweedie(
    y: Array,
    domain: Array,
    mean: Array,
    variance: Array,
    blanket: Blanket,
    models: list[NodeModel],
    damping: float,
) -> None:
    for terms, choice, coefficients in models:
        node = terms.node
        model = (node, choice, coefficients, float(blanket.noise[node, node]), damping)
        for rows, columns, places, bases in _pieces(y, domain, blanket, terms):
            arrays = (y[rows], domain[rows], mean[rows], variance[rows], columns, places, bases)
            additive.additive_tweedie(*(arrays + model))


def column_values(y: Array, domain: Array, blanket: Blanket, kind: int, node: int) -> Array:
    terms = Terms(node, np.array([[kind, node]], np.int64), np.empty((0, 4), np.int64), 0 * y[0])
    pieces = _pieces(y, domain, blanket, terms)
    return np.concatenate([columns[0, : len(y[rows]), 0].copy() for rows, columns, _, _ in pieces])
