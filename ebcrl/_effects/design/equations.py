"""The normal equations of a design with many sparse columns, and then a few others.

Labels that never share a row give a diagonal block. The others are inverted in dense bundles. The
intercept and the covariates follow by the Schur complement.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ebcrl_kernels.regression import quadratic_forms

from ..._types import Array
from .bundles import (
    NO_VARIATION,
    Bundle,
    Loose,
    cheaper_parts,
    linked_columns,
    solve_labels,
    whitening,
)

_ENTRIES_AT_ONCE = 2**20


def as_design(matrix: sparse.csr_array) -> tuple[Array, Array, Array]:
    """In the form that the kernels take."""
    return matrix.data.astype(float), matrix.indices.astype(int), matrix.indptr.astype(int)


def _quadratic_forms(lines: sparse.csr_array, matrix: Array) -> Array:
    forms = np.empty(lines.shape[0])
    quadratic_forms(as_design(lines), np.ascontiguousarray(matrix), forms)
    return forms


class NormalEquations:
    """Of `design.T @ diag(weights) @ design`, whose first `n_sparse` columns are the labels'."""

    def __init__(self, design: sparse.csr_array, weights: Array, n_sparse: int) -> None:
        self._n_sparse = n_sparse
        self.diagonal = weights @ design.power(2)
        self._unit = 1 / np.sqrt(np.where(self.diagonal > 0, self.diagonal, np.inf))
        scaled = design @ sparse.diags_array(self._unit)
        gram = sparse.csr_array(scaled.T @ (sparse.diags_array(weights) @ scaled))

        labels = gram[:n_sparse, :n_sparse]
        self._bundles = [Bundle.of(labels, columns) for columns in linked_columns(labels)]
        self._cheap_parts = [
            part
            for bundle in self._bundles
            for part in cheaper_parts(bundle, labels, np.sqrt(self.diagonal), design.nnz)
        ]
        across = gram[:n_sparse, n_sparse:].toarray()
        self._slopes = solve_labels(self._bundles, across)
        others = gram[n_sparse:, n_sparse:].toarray() - across.T @ self._slopes
        self._whiten, self._aliases = whitening(others)

    def _solve(self, right: Array, parts: Sequence[Bundle | Loose]) -> Array:
        scaled = right * self._unit[:, None]
        of_labels, of_others = scaled[: self._n_sparse], scaled[self._n_sparse :]
        others = self._whiten @ (self._whiten.T @ (of_others - self._slopes.T @ of_labels))
        labels = solve_labels(parts, of_labels) - self._slopes @ others
        return np.vstack([labels, others]) * self._unit[:, None]

    def solve(self, right: Array) -> Array:
        """(columns, k). What a covariate shares wholly with the labels is left to the labels."""
        return self._solve(right, self._bundles)

    def precondition(self, right: Array) -> Array:
        """As `solve`, but labels that seldom meet count as if they never did."""
        return self._solve(right, self._cheap_parts)

    def _split(self, contrasts: sparse.csr_array) -> tuple[sparse.csr_array, Array]:
        """Their weights on the labels, and what those leave of their weights on the rest."""
        scaled = contrasts @ sparse.diags_array(self._unit)
        of_labels = scaled[:, : self._n_sparse]
        return of_labels, scaled[:, self._n_sparse :].toarray() - of_labels @ self._slopes

    def shared_errors(self, contrasts: sparse.csr_array) -> Array:
        """(contrasts, k): loadings on the errors that come from the baseline and the covariates."""
        return self._split(contrasts)[1] @ self._whiten

    def _variances(self, contrasts: sparse.csr_array) -> Array:
        of_labels, of_others = self._split(contrasts)
        alone = of_labels.power(2).sum(axis=1)
        variances = alone + ((of_others @ self._whiten) ** 2).sum(axis=1)
        hidden = ((of_others @ self._aliases) ** 2).sum(axis=1)
        by_column = of_labels.tocsc()
        for bundle in self._bundles:
            weights = by_column[:, bundle.columns].tocsr()
            variances += _quadratic_forms(weights, bundle.inverse) - weights.power(2).sum(axis=1)
            hidden += ((weights @ bundle.aliases) ** 2).sum(axis=1)
        is_hidden = hidden > NO_VARIATION * (alone + 1e-6 * (of_others**2).sum(axis=1))
        is_unseen = abs(contrasts) @ (self.diagonal == 0) > 0
        return np.where(is_hidden | is_unseen, np.nan, variances)

    def variances(self, contrasts: sparse.csr_array) -> Array:
        """Of each contrast's estimate, for a unit of weight of variance 1. NaN if it has none."""
        widths = [len(self._whiten), *(bundle.aliases.shape[1] for bundle in self._bundles), 1]
        step = max(_ENTRIES_AT_ONCE // max(widths), 1)
        starts = range(0, contrasts.shape[0], step)
        parts = [self._variances(contrasts[start : start + step]) for start in starts]
        return np.concatenate([np.empty(0), *parts])
