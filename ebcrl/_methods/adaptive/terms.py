"""Which terms make up each node's additive models."""

import numpy as np

from ebcrl_kernels.blanket import (
    COORDINATE,
    DISPLACEMENT,
    ONE,
    RESIDUAL,
    SCALED_DISPLACEMENT,
    Terms,
)

from ..._common.graph import parents_of
from ..._types import Array

Column = tuple[int, int]
_CONSTANT = (ONE, 0)  # a code: the column of ones
_UNGATED = -1  # a code, which no real label has


def _assemble(
    node: int,
    target: Column,
    terms: list[tuple[Column, Column, int]],
    size: int,
    *by_stratum: Array,
) -> Terms:
    """Return a node's terms in the form that the kernels take.

    `terms` lists (the spline's column, its factor, the node whose label gates it).
    """
    columns = list(dict.fromkeys([_CONSTANT, target, *(c for term in terms for c in term[:2])]))
    table = []
    first = 0
    for source, factor, gate in terms:
        table.append((columns.index(source), columns.index(factor), gate, first))
        first += size if gate == _UNGATED else 2 * size
    return Terms(node, np.array(columns, np.int64), np.array(table, np.int64), *by_stratum)


def coefficient_count(terms: Terms, size: int) -> int:
    return size * int(len(terms.terms) + (terms.terms[:, 2] != _UNGATED).sum())


def mechanism_terms(dag: Array, node: int, size: int, n_strata: int) -> Terms:
    """Return the regression of a node on a spline in each parent."""
    terms = [((COORDINATE, parent), _CONSTANT, parent) for parent in parents_of(dag, node)]
    direction = np.zeros((n_strata, len(dag)))
    return _assemble(node, (COORDINATE, node), terms, size, direction, np.ones(n_strata))


def score_terms(dag: Array, node: int, size: int, direction: Array, amplitudes: Array) -> Terms:
    """Return what the Gaussian rule misses.

    For additive noise the score is `-psi(r_j) + sum over children of f'(z_j) psi(r_c)`, with r a
    residual. Measurement noise blurs that, which the further terms absorb.
    """
    coordinate, own_residual = (COORDINATE, node), (RESIDUAL, node)
    terms = [(coordinate, _CONSTANT, _UNGATED), (coordinate, (SCALED_DISPLACEMENT, node), _UNGATED)]
    if parents_of(dag, node):
        terms += [(own_residual, _CONSTANT, _UNGATED), (coordinate, own_residual, _UNGATED)]
    for parent in parents_of(dag, node):
        terms += [((COORDINATE, parent), factor, parent) for factor in (_CONSTANT, own_residual)]
    for child in parents_of(dag.T, node):
        terms += [(coordinate, factor, child) for factor in (_CONSTANT, (RESIDUAL, child))]
        terms += [((kind, child), _CONSTANT, child) for kind in (RESIDUAL, COORDINATE)]
    terms.sort(key=lambda term: term[0])
    return _assemble(node, (DISPLACEMENT, node), terms, size, direction, amplitudes)


def strongest_edges(dag: Array, strengths: Array, most: int) -> Array:
    """Return the graph with at most `most` parents and `most` children for each node."""
    order = -strengths * dag
    among_parents = np.argsort(np.argsort(order, axis=0, kind="stable"), axis=0)
    among_children = np.argsort(np.argsort(order, axis=1, kind="stable"), axis=1)
    return dag & (among_parents < most) & (among_children < most)
