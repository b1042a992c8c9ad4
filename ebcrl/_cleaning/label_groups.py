"""Decides whether odd rows or values follow the labels, in which case they are effects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import bdtrc

from .._inputs.problem import Problem
from .._inputs.terms import DESIGNED_SHARE, Terms, indicators
from .._types import Array

_LEVEL = 1e-3  # of the test that one label has more than its share of the odd rows
_FEWEST_IN_LEVEL = 5  # rows of a covariate's level, for what they share to be its effect


def _designed_conditions(terms: Terms, problem: Problem) -> sparse.csr_array:
    """Return (rows, conditions): each label or combination, at each dose and in each context.

    A condition with a small share of its labels' rows, such as a chance doublet, is left out.
    """
    condition = terms.kind.astype(np.int64)
    for values in (problem.doses, problem.context):
        if values is not None:
            distinct, code = np.unique(values, return_inverse=True)
            condition = np.unique(condition * len(distinct) + code, return_inverse=True)[1]
    rarest = np.where(terms.is_control, terms.counts, terms.rows_of_rarest)
    sizes = np.bincount(condition)
    is_designed = sizes[condition] >= DESIGNED_SHARE * rarest[terms.kind]
    return indicators(np.where(is_designed, condition, -1), len(sizes))


def _covariate_levels(covariates: Array) -> sparse.csr_array:
    """Return (rows, levels): the rows inside and outside each column of 0 and 1."""
    is_one = covariates[:, ((covariates == 0) | (covariates == 1)).all(axis=0)] == 1
    members = np.hstack([is_one, ~is_one])
    return sparse.csr_array(members[:, members.sum(axis=0) >= _FEWEST_IN_LEVEL], dtype=float)


def _excess_p_values(inside: Array, n_inside: Array, outside: Array, n_outside: Array) -> Array:
    """Test that odd rows are no commoner inside a group, given how many there are in all."""
    total = (inside + outside).astype(int)
    return bdtrc(inside.astype(int) - 1, total, n_inside / (n_inside + n_outside))


@dataclass(frozen=True)
class LabelGroups:
    """Sets of rows that were treated alike. Each matrix is (rows, sets) of 0 and 1."""

    terms: Terms
    problem: Problem

    @cached_property
    def labels(self) -> sparse.csr_array:
        """Return the rows' indicator matrix, with a column for the controls and for each label."""
        is_control = sparse.csr_array(self.terms.is_control[:, None])
        return sparse.hstack([is_control, self.terms.members], "csr", float)[self.terms.kind]

    @cached_property
    def levels(self) -> sparse.csr_array:
        """Return the rows' indicator matrix, with a column for each level of a covariate."""
        return _covariate_levels(self.problem.covariates)

    @cached_property
    def _conditions(self) -> sparse.csr_array:
        return _designed_conditions(self.terms, self.problem)

    def _enriched(self, odd: sparse.csr_array) -> tuple[Array, Array]:
        """Return the labels that have more odd rows than the controls or the rest, and where."""
        counts, sizes = sparse.coo_array(self.labels.T @ odd), self.labels.sum(axis=0)
        label, column, n_odd = counts.row, counts.col, counts.data
        of_controls, of_all = counts.tocsr()[[0]].toarray()[0], odd.sum(axis=0)
        n_rows = sizes[label]
        # The controls alone show what is usual where most labels have responders.
        p_values = np.minimum(
            _excess_p_values(n_odd, n_rows, of_controls[column], sizes[0]),
            _excess_p_values(n_odd, n_rows, of_all[column] - n_odd, odd.shape[0] - n_rows),
        )
        is_enriched = (n_odd > 1) & (2 * p_values < _LEVEL)
        return label[is_enriched], column[is_enriched]

    def effects_among(self, odd: sparse.csr_array) -> tuple[sparse.csc_array, Array]:
        """Return the sets of rows whose oddness is an effect, and the column of `odd` for each.

        `odd` is (rows, k) of 0 and 1. It is an effect if a label has more than its share, or if
        half of a condition shows it. So a condition never loses its only rows.
        """
        label, of_labels = self._enriched(odd)
        condition, of_conditions = shown_by_half(self._conditions, odd)
        members = [self.labels[:, label], self._conditions[:, condition]]
        return sparse.hstack(members, "csc"), np.concatenate([of_labels, of_conditions])


def shown_by_half(groups: sparse.csr_array, odd: sparse.csr_array) -> tuple[Array, Array]:
    """Return the pairs of a group and a column of `odd` in which at least half its rows are odd."""
    counts = sparse.coo_array(groups.T @ odd)
    is_common = 2 * counts.data >= groups.sum(axis=0)[counts.row]
    return counts.row[is_common], counts.col[is_common]


def rows_of(groups: sparse.csr_array) -> list[Array]:
    """Return the rows of each column of `groups` that has any."""
    by_group = sparse.csc_array(groups)
    return [rows for rows in np.split(by_group.indices, by_group.indptr[1:-1]) if len(rows)]
