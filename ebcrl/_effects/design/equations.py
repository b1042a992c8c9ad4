"""The normal equations of a design with many sparse columns, and then a few others.

Labels that never share a row give a diagonal block. The others are inverted in dense bundles. The
intercept and the covariates follow by the Schur complement.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from ..._compute.memory import require_memory
from ..._types import Array

_BUNDLE = 256  # columns, at least: smaller inverses would only cost calls
_NO_VARIATION = 1e-8  # of a column beside the others, as a share of its sum of squares
_ENTRIES_AT_ONCE = 2**20


def _bundles(gram: sparse.csr_array) -> list[Array]:
    """Sets of linked columns, none of which is linked to another set."""
    _, component = connected_components(gram, directed=False)
    sizes = np.bincount(component)
    linked = np.flatnonzero(sizes[component] > 1)
    linked = linked[np.argsort(component[linked], kind="stable")]
    ends = np.cumsum(sizes[sizes > 1])
    cuts = ends[np.diff(ends // _BUNDLE, prepend=0) > 0]
    return [bundle for bundle in np.split(linked, cuts) if len(bundle)]


@dataclass(frozen=True)
class _Bundle:
    columns: Array
    inverse: Array  # a pseudo-inverse, if some labels only ever come together
    aliases: Array  # (columns, k): the combinations that the rows then do not show

    @classmethod
    def of(cls, gram: sparse.csr_array, columns: Array) -> "_Bundle":
        size = len(columns)
        what = f"A has {size:,} labels that are linked by shared rows: telling them apart"
        require_memory(32 * size**2, what, "Pool the labels by target, or omit the shared rows.")
        own = gram[columns][:, columns].toarray()
        factor, failed = linalg.lapack.dpotrf(own)
        if not failed and np.diag(factor).min() ** 2 > _NO_VARIATION:
            return cls(columns, linalg.cho_solve((factor, False), np.eye(size)), own[:, :0].copy())
        whiten, aliases = _whitening(own)
        return cls(columns, whiten @ whiten.T, aliases)


def _whitening(gram: Array) -> tuple[Array, Array]:
    """A root of the pseudo-inverse, and the null space."""
    values, axes = np.linalg.eigh(gram)
    varies = values > _NO_VARIATION
    return axes[:, varies] / np.sqrt(values[varies]), axes[:, ~varies]


class NormalEquations:
    """Of `design.T @ diag(weights) @ design`, whose first `n_sparse` columns are the labels'."""

    def __init__(self, design: sparse.csr_array, weights: Array, n_sparse: int) -> None:
        self._n_sparse = n_sparse
        self.diagonal = weights @ design.power(2)
        self._unit = 1 / np.sqrt(np.where(self.diagonal > 0, self.diagonal, np.inf))
        scaled = design @ sparse.diags_array(self._unit)
        gram = sparse.csr_array(scaled.T @ (sparse.diags_array(weights) @ scaled))

        labels = gram[:n_sparse, :n_sparse]
        self._bundles = [_Bundle.of(labels, columns) for columns in _bundles(labels)]
        across = gram[:n_sparse, n_sparse:].toarray()
        self._slopes = self._solve_labels(across)
        others = gram[n_sparse:, n_sparse:].toarray() - across.T @ self._slopes
        self._whiten, self._aliases = _whitening(others)

    def _solve_labels(self, right: Array) -> Array:
        solution = right.copy()
        for bundle in self._bundles:
            solution[bundle.columns] = bundle.inverse @ right[bundle.columns]
        return solution

    def solve(self, right: Array) -> Array:
        """(columns, k). What a covariate shares wholly with the labels is left to the labels."""
        scaled = right * self._unit[:, None]
        of_labels, of_others = scaled[: self._n_sparse], scaled[self._n_sparse :]
        others = self._whiten @ (self._whiten.T @ (of_others - self._slopes.T @ of_labels))
        labels = self._solve_labels(of_labels) - self._slopes @ others
        return np.vstack([labels, others]) * self._unit[:, None]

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
            entries = by_column[:, bundle.columns].tocoo()
            lines, line = np.unique(entries.row, return_inverse=True)
            weights = entries.tocsr()[lines]
            products = (weights @ bundle.inverse)[line, entries.col]
            variances[lines] += np.bincount(line, entries.data * (products - entries.data))
            hidden[lines] += ((weights @ bundle.aliases) ** 2).sum(axis=1)
        is_hidden = hidden > _NO_VARIATION * (alone + 1e-6 * (of_others**2).sum(axis=1))
        is_unseen = abs(contrasts) @ (self.diagonal == 0) > 0
        return np.where(is_hidden | is_unseen, np.nan, variances)

    def variances(self, contrasts: sparse.csr_array) -> Array:
        """Of each contrast's estimate, for a unit of weight of variance 1. NaN if it has none."""
        widths = [len(self._whiten), *(len(bundle.columns) for bundle in self._bundles)]
        step = max(_ENTRIES_AT_ONCE // max(widths), 1)
        starts = range(0, contrasts.shape[0], step)
        parts = [self._variances(contrasts[start : start + step]) for start in starts]
        return np.concatenate([np.empty(0), *parts])
