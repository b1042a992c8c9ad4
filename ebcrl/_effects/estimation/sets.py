"""Sums of the fitted means and the residuals over sets of rows. They are all that a test needs."""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse

from ebcrl_kernels.regression import MEAN_SQUARES, MEANS, SQUARES

from ..._compute.pool import Pool
from ..._types import Array
from ..design.matrix import DesignMatrix
from .depth import in_counts
from .regression import Fit, Observations, residual_sums
from .scores import variance_ratios
from .variances import BORROWED_ROWS, Variances

_MOST_BORROWED_ROWS = 1000.0  # beyond which the variance is as good as common


def used_columns(weights: sparse.csr_array) -> tuple[sparse.csr_array, Array]:
    """Return the matrix without its empty columns, and the places of the others."""
    used, columns = np.unique(weights.indices, return_inverse=True)
    shape = (weights.shape[0], len(used))
    return sparse.csr_array((weights.data, columns, weights.indptr), shape), used


@dataclass(frozen=True)
class Sets:
    """A row that has a weight counts as that share of a row, in every one of these totals."""

    sums: Array  # (kinds of sum, sets, features), as in the kernel
    n_rows: Array  # (sets,)
    free_rows: Array  # their share of the residual degrees of freedom
    exposures: Array  # their weight in the design
    sizes: Array  # for counts, the library size to which `sums` correspond

    @classmethod
    def of(cls, sums: Array, design: DesignMatrix, sets: sparse.csr_array, sizes: Array) -> "Sets":
        """Add the design's totals to the `sums` of `sets`, which is (groups, sets)."""
        n_rows = (design.counts * design.weights) @ sets
        return cls(sums, n_rows, design.free_rows @ sets, design.exposures @ sets, sizes)

    @property
    def _totals(self) -> list[Array]:
        return [getattr(self, field.name) for field in fields(self)[1:]]

    def __getitem__(self, chosen: Array | slice) -> "Sets":
        return Sets(self.sums[:, chosen], *(total[chosen] for total in self._totals))

    def pooled(self, members: sparse.csr_array) -> "Sets":
        """Return the sum of the sets in each row of `members`, which is (unions, sets)."""
        members, used = used_columns(members)
        sums = np.stack([members @ kind[used] for kind in self.sums]).astype(self.sums.dtype)
        return Sets(sums, *(members @ total[used] for total in self._totals))

    def joined(self, other: "Sets") -> "Sets":
        """Return these sets, followed by the other ones."""
        totals = map(np.append, self._totals, other._totals)
        return Sets(np.concatenate([self.sums, other.sums], axis=1), *totals)

    def variance_ratios(self, variances: Variances) -> Array:
        """Return the variance that each set's own rows show, over the pooled one."""
        expected = variances.of(self.sums[MEANS], self.sums[MEAN_SQUARES])
        n_rows, free_rows = self.n_rows[:, None], self.free_rows[:, None]
        if not variances.are_counts:  # a gap takes a row away
            n_rows, free_rows = self.sums[MEANS], free_rows - n_rows + self.sums[MEANS]
        free_rows = np.maximum(free_rows, 0)
        return variance_ratios(self.sums[SQUARES], expected, n_rows, free_rows, variances)

    def borrowed_rows(self, variances: Variances) -> float:
        """Return the degrees of freedom of the prior that the sets' variances in a feature have.

        It comes from how much more they differ than the shares of a chi-square sum do by chance.
        """
        sets, dof = self[self.free_rows >= 1], self.free_rows.sum()
        is_clear = (variances.linear > 0) & (sets.sums[MEANS] >= sets.n_rows[:, None] - 1e-6).all(
            axis=0
        )
        if len(sets.n_rows) < 2 or not is_clear.any():
            return BORROWED_ROWS
        ratios = sets.variance_ratios(replace(variances, borrowed_rows=1e-9))[:, is_clear]
        spreads = np.var(ratios / (ratios.mean(axis=1, keepdims=True) + 1e-100), axis=1)
        others = 1 - sets.free_rows / dof
        by_chance = 2 / sets.free_rows * others * dof / (dof + 2)
        excess = np.average(spreads - by_chance, weights=sets.free_rows) / np.average(
            others**2, weights=sets.free_rows
        )
        return float(max(2 / max(excess, 2 / _MOST_BORROWED_ROWS), BORROWED_ROWS))


def sum_residuals(
    seen: Observations, fit: Fit, sets: sparse.csr_array, signed: bool, pool: Pool
) -> Sets:
    """Sum over `sets` (groups, sets) in one pass. With `signed`, the residuals are summed too."""
    design = fit.design
    weighted = sparse.csr_array(sparse.diags_array(design.weights) @ sets)
    sums, sizes = residual_sums(seen, fit, weighted, signed, pool), design.exposures @ sets
    if seen.sizes is not None and seen.scales is not None:
        totals = np.bincount(design.group, seen.scales * seen.sizes) @ weighted
        count_units = np.divide(totals, sizes, out=np.ones(len(sizes)), where=sizes > 0)
        sums, sizes = in_counts(sums, count_units), sizes / count_units
    return Sets.of(sums, design, sets, sizes)
