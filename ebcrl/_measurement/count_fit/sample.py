"""The rows on which the model is fitted. Its parameters need only a sample."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._compute.order import RowOrder
from ..._compute.pool import Pool
from ..._compute.rows import LocalRows, Rows
from ..._inputs.labels.design import Design
from ..._types import Array

_ENTRIES = 2**21
_ROWS_A_FACTOR = 100
_ROWS_A_COVARIATE = 20


def choose_rows(
    design: Design, order: RowOrder, n_features: int, n_factors: int, n_covariates: int
) -> Array:
    """(n,) of bool. A domain's share goes by the root of its size, so that rare labels show."""
    needed = _ROWS_A_FACTOR * n_factors + _ROWS_A_COVARIATE * n_covariates
    wanted = max(_ENTRIES // n_features, needed)
    counts = design.counts
    if wanted >= counts.sum():
        return np.ones(counts.sum(), bool)
    quotas = np.minimum(np.ceil(wanted * np.sqrt(counts) / np.sqrt(counts).sum()), counts)
    chosen = np.zeros(counts.sum(), bool)
    for rows, quota in zip(
        order.by_group(design.domain, len(counts)), quotas.astype(int), strict=True
    ):
        chosen[rows[:quota]] = True
    return chosen


@dataclass(frozen=True)
class Sample:
    rows: Rows
    by_feature: sparse.csr_array  # (features, rows): the same counts
    known: Array  # (rows, 1 + covariates)
    labels: Array  # (rows, rank): an orthonormal basis of what the labels can do to a mean
    order: Array  # (rows,): the position of each among the chosen rows

    @classmethod
    def of(cls, rows: Rows, order: Array, known: Array, labels: Array, pool: Pool) -> "Sample":
        """Take the rows in a fixed `order`, since EM would amplify a difference in rounding."""
        counts = sparse.vstack(list(rows.map(pool, sparse.csr_array)), format="csr")[order]
        known, labels = known[order], labels[order]
        variances, axes = np.linalg.eigh(labels.T @ labels)
        shown = variances > 1e-9 * variances[-1]
        basis = labels @ (axes[:, shown] / np.sqrt(variances[shown]))
        return cls(LocalRows([counts]), counts.T.tocsr().astype(np.float32), known, basis, order)

    @property
    def n_free_rows(self) -> int:
        return max(len(self.labels) - self.labels.shape[1], 1)

    def label_means(self, values: Array) -> Array:
        return self.labels @ (self.labels.T @ values)
