"""The additive kernels on one block of rows."""

from typing import NamedTuple

import numpy as np

from ebcrl_kernels import additive
from ebcrl_kernels.blanket import FOLDS, Blanket, Terms

from ..._types import Array

_PIECE_TERMS = 2**10  # rows times terms, at 64 bytes each

NodeModel = tuple[Terms, Array, Array]  # with each domain's choice among the coefficient lines


def scratch(terms: Terms) -> additive.Piece:
    n_terms = len(terms.terms)
    n_lines = max(_PIECE_TERMS // n_terms, 32)
    return additive.Piece(
        rows=np.empty(n_lines, np.int64),
        columns=np.empty((len(terms.columns), n_lines, 2)),
        places=np.empty((n_lines, n_terms), np.int64),
        bases=np.empty(8 * n_lines * n_terms),
    )


class GramTask(NamedTuple):
    terms: Terms
    size: int  # coefficients
    bounds: Array  # see `add_gram`
    limits: Array  # (domains,): the rows with a lower lot are used


def on_lot_scale(shares: Array) -> Array:
    """Map shares of the rows to the range of a byte. The root keeps small shares apart."""
    return 256 * np.sqrt(shares)


def gram(
    y: Array, domain: Array, weights: Array, lots: Array, blanket: Blanket, task: GramTask
) -> Array:
    """Return the Gram matrices of the rows whose `lots` are below their domain's limit."""
    terms, size, bounds, limits = task
    node, slots = terms.node, np.empty(len(y), np.int8)
    values, labels = y[:, node].copy(), blanket.labels[:, node].copy()
    additive.assign_slots(values, domain, lots, labels, limits, blanket.knots[2 * node], slots)
    sums = np.zeros((2, FOLDS, size + 1, size))
    additive.add_gram(y, domain, weights, slots, blanket, terms, bounds, scratch(terms), sums)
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
        model = (terms, choice, coefficients, damping)
        additive.additive_tweedie(y, domain, mean, variance, blanket, *model, scratch(terms))


def residuals(y: Array, domain: Array, blanket: Blanket, terms: Terms) -> Array:
    values = np.empty(len(y))
    additive.residuals(y, domain, blanket, terms, values)
    return values
