"""The normal equations of a design with many sparse columns, and then a few others.

Labels that never share a row give a diagonal block. The others are inverted in dense bundles. The
intercept and the covariates follow by the Schur complement.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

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

_ENTRIES_AT_ONCE = 2**20  # which bounds the memory of a dense product


def as_design(matrix: sparse.csr_array) -> tuple[Array, Array, Array]:
    """Return the matrix in the form that the kernels take."""
    return matrix.data.astype(float), matrix.indices.astype(int), matrix.indptr.astype(int)


def _quadratic_forms(lines: sparse.csr_array, matrix: Array) -> Array:
    forms = np.empty(lines.shape[0])
    quadratic_forms(as_design(lines), np.ascontiguousarray(matrix), forms)
    return forms


class _Factors(NamedTuple):
    bundles: list[Bundle]
    cheap_parts: list[Bundle | Loose]
    slopes: Array  # of the other columns on the labels'
    whiten: Array  # of what those leave
    aliases: Array


@dataclass(frozen=True)
class NormalEquations:
    """They are factorised when they are first used, so that loading a result costs nothing."""

    gram: sparse.csr_array
    n_sparse: int  # the first columns, which are the labels'
    n_entries: int = 0  # of the design: the cost of a product with it

    @classmethod
    def of(cls, design: sparse.csr_array, weights: Array, n_sparse: int) -> "NormalEquations":
        gram = sparse.csr_array(design.T @ (sparse.diags_array(weights) @ design))
        return cls(gram, n_sparse, design.nnz)

    @cached_property
    def diagonal(self) -> Array:
        return self.gram.diagonal()

    @cached_property
    def _unit(self) -> Array:
        return 1 / np.sqrt(np.where(self.diagonal > 0, self.diagonal, np.inf))

    @cached_property
    def factors(self) -> _Factors:
        unit, n_sparse = sparse.diags_array(self._unit), self.n_sparse
        gram = sparse.csr_array(unit @ self.gram @ unit)
        labels = gram[:n_sparse, :n_sparse]
        bundles = [Bundle.of(labels, columns) for columns in linked_columns(labels)]
        cheap_parts = [
            part
            for bundle in bundles
            for part in cheaper_parts(bundle, labels, np.sqrt(self.diagonal), self.n_entries)
        ]
        across = gram[:n_sparse, n_sparse:].toarray()
        slopes = solve_labels(bundles, across)
        others = gram[n_sparse:, n_sparse:].toarray() - across.T @ slopes
        return _Factors(bundles, cheap_parts, slopes, *whitening(others))

    def _solve(self, right: Array, parts: Sequence[Bundle | Loose]) -> Array:
        scaled, slopes, whiten = (
            right * self._unit[:, None],
            self.factors.slopes,
            self.factors.whiten,
        )
        of_labels, of_others = scaled[: self.n_sparse], scaled[self.n_sparse :]
        others = whiten @ (whiten.T @ (of_others - slopes.T @ of_labels))
        labels = solve_labels(parts, of_labels) - slopes @ others
        return np.vstack([labels, others]) * self._unit[:, None]

    def solve(self, right: Array) -> Array:
        """Solve the normal equations for (columns, k) coefficients.

        What a covariate shares wholly with the labels is left to the labels.
        """
        return self._solve(right, self.factors.bundles)

    def precondition(self, right: Array) -> Array:
        """Solve approximately, as if labels that seldom meet never did."""
        return self._solve(right, self.factors.cheap_parts)

    def _split(self, contrasts: sparse.csr_array) -> tuple[sparse.csr_array, Array]:
        """Return the contrasts' weights on the labels, and what those leave of their weights on the
        rest.
        """
        scaled = contrasts @ sparse.diags_array(self._unit)
        of_labels = scaled[:, : self.n_sparse]
        return of_labels, scaled[:, self.n_sparse :].toarray() - of_labels @ self.factors.slopes

    def shared_errors(self, contrasts: sparse.csr_array) -> Array:
        """Return the contrasts' loadings (contrasts, k) on the errors from the baseline and the
        covariates.
        """
        return self._split(contrasts)[1] @ self.factors.whiten

    def _variances(self, contrasts: sparse.csr_array) -> Array:
        of_labels, of_others = self._split(contrasts)
        alone = of_labels.power(2).sum(axis=1)
        variances = alone + ((of_others @ self.factors.whiten) ** 2).sum(axis=1)
        hidden = ((of_others @ self.factors.aliases) ** 2).sum(axis=1)
        by_column = of_labels.tocsc()
        for bundle in self.factors.bundles:
            weights = by_column[:, bundle.columns].tocsr()
            variances += _quadratic_forms(weights, bundle.inverse) - weights.power(2).sum(axis=1)
            hidden += ((weights @ bundle.aliases) ** 2).sum(axis=1)
        is_hidden = hidden > NO_VARIATION * (alone + 1e-6 * (of_others**2).sum(axis=1))
        is_unseen = abs(contrasts) @ (self.diagonal == 0) > 0
        return np.where(is_hidden | is_unseen, np.nan, variances)

    def variances(self, contrasts: sparse.csr_array) -> Array:
        """Return the variance of each contrast's estimate, for a unit of weight of variance 1.

        NaN if it has none.
        """
        widths = [
            len(self.factors.whiten),
            *(bundle.aliases.shape[1] for bundle in self.factors.bundles),
            1,
        ]
        step = max(_ENTRIES_AT_ONCE // max(widths), 1)
        starts = range(0, contrasts.shape[0], step)
        parts = [self._variances(contrasts[start : start + step]) for start in starts]
        return np.concatenate([np.empty(0), *parts])
