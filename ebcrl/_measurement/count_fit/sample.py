"""The rows on which the model is fitted. Its parameters need only a sample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from ebcrl_kernels.count_likelihood import count_log_likelihoods

from ..._compute.order import RowOrder
from ..._compute.pool import Pool, split_rows
from ..._compute.rows import LocalRows, Rows
from ..._inputs.labels.design import Design
from ..._types import Array

ENTRIES_AT_ONCE = 2**18  # dense ones, which then stay in the cache
_ENTRIES = 2**21  # of the sample: a step then takes about a tenth of a second
# At least, so that a loading's error is a tenth of a count's noise, and each batch has some rows.
_ROWS_A_FACTOR, _ROWS_A_COVARIATE = 100, 20


def choose_rows(
    design: Design, order: RowOrder, n_features: int, n_factors: int, n_covariates: int
) -> Array:
    """Return a mask of the sampled rows.

    A domain's share goes by the root of its size, so that rare labels show.
    """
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

    @cached_property
    def _tally(self) -> tuple[Array, Array, Array]:
        """Return each distinct pair of a feature and a count, and how often it occurs."""
        counts = self.by_feature
        ends = zip(counts.indptr[:-1], counts.indptr[1:], strict=True)
        tallies = [np.unique(counts.data[start:end], return_counts=True) for start, end in ends]
        values, times = map(np.concatenate, zip(*tallies, strict=True))
        features = np.repeat(np.arange(len(tallies)), [len(tally[0]) for tally in tallies])
        is_present = ~np.isnan(values)
        return features[is_present], values[is_present].astype(float), times[is_present]

    def log_likelihood(
        self, regressors: Array, slopes: Array, dispersions: Array, pool: Pool
    ) -> float:
        """Return that of the counts, if their log means are `regressors @ slopes.T`."""
        counts, of_features = self.by_feature, np.empty(len(slopes))
        regressors, slopes = regressors.astype(np.float32), slopes.astype(np.float32)

        def add_part(part: slice) -> None:
            entries = (counts.data, counts.indices, counts.indptr[part.start : part.stop + 1])
            log_means = slopes[part] @ regressors.T
            count_log_likelihoods(entries, dispersions[part], log_means, of_features[part])

        list(pool.map(add_part, split_rows(len(slopes), ENTRIES_AT_ONCE // len(regressors) + 1)))
        features, values, times = self._tally
        sizes = 1 / dispersions[features]
        ways = gammaln(values + sizes) - gammaln(sizes) - gammaln(values + 1)
        return float(of_features.sum() + times @ ways)
