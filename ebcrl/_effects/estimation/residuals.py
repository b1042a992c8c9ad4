"""The pass over the residuals: their sums in some sets of rows, and the variances they show."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ebcrl_kernels.regression import MEAN_SQUARES, MEANS, SQUARES

from ..._compute.pool import Pool
from ..._types import Array
from ..design.matrix import DesignMatrix
from .depth import in_counts
from .regression import Fit, Observations, residual_sums
from .replicates import Between, Units
from .scores import variance_ratios
from .variances import Variances, of_counts, of_values

_ROUNDING = 1e-12  # of a feature's size: residuals below it are no noise


def _of_typical_count(
    values: Array, sizes: Array, design: DesignMatrix, sets: sparse.csr_array
) -> Array:
    """(sets,): the mean of the rows' `values`, by their sizes. It is 1 for an empty set."""
    totals = np.bincount(design.group, values * sizes) @ sets
    exposures = design.exposures @ sets
    return np.divide(totals, exposures, out=np.ones(len(totals)), where=exposures > 0)


def _pooled_variances(fit: Fit, sums: Array, n_rows: Array, free_rows: Array) -> Variances:
    free_shares, dof = free_rows / np.maximum(n_rows, 1), float(fit.design.free_rows.sum())
    if fit.are_logs:
        return of_counts(sums, free_shares, free_rows, dof)
    floor = (_ROUNDING * np.abs(fit.coefficients).max(axis=0)) ** 2
    return of_values(sums, free_shares, dof, floor)


@dataclass(frozen=True)
class Residuals:
    """The arrays go by set."""

    sums: Array  # (kinds of sum, sets, features), as in the kernel
    n_rows: Array
    free_rows: Array
    exposures: Array
    count_units: Array  # see `in_counts`
    depths: Array  # the size of the row that a typical count comes from
    variances: Variances
    between: Between | None

    @classmethod
    def of(
        cls, seen: Observations, fit: Fit, sets: sparse.csr_array, units: Units | None, pool: Pool
    ) -> "Residuals":
        """`sets` is (groups, sets)."""
        design, n_sets = fit.design, sets.shape[1]
        every_set = sets if units is None else sparse.hstack([sets, units.sets], format="csr")
        sums = residual_sums(seen, fit, every_set, units is not None, pool)
        depths = count_units = np.ones(n_sets)
        if seen.sizes is not None and seen.scales is not None:
            count_units = _of_typical_count(seen.scales, seen.sizes, design, every_set)
            sums = in_counts(sums, count_units)
            depths = _of_typical_count(seen.sizes, seen.sizes, design, sets)
        n_rows, free_rows = design.counts @ sets, design.free_rows @ sets
        variances = _pooled_variances(fit, sums[:, :n_sets], n_rows, free_rows)
        return cls(
            sums=sums[:, :n_sets],
            n_rows=n_rows,
            free_rows=free_rows,
            exposures=np.maximum(design.exposures @ sets, 1e-300),
            count_units=count_units[:n_sets],
            depths=depths,
            variances=variances,
            between=None if units is None else units.between(sums[:, n_sets:], variances),
        )

    @property
    def dof(self) -> float:
        """Of the variance of an estimate."""
        return min(self.variances.dof, np.inf if self.between is None else self.between.dof)

    def thinned(self, shares: Array) -> "Residuals":
        """As if each set had that share of its rows. The sums are overwritten."""
        np.multiply(self.sums, shares[:, None], out=self.sums)
        return replace(
            self,
            n_rows=self.n_rows * shares,
            free_rows=self.free_rows * shares,
            exposures=self.exposures * shares,
        )

    def variance_ratio(self, sets: Array) -> Array:
        """The variance that each set's own rows show, over the pooled one."""
        squares, means, mean_squares = (self.sums[k, sets] for k in (SQUARES, MEANS, MEAN_SQUARES))
        expected = self.variances.of(means, mean_squares)
        n_rows, free_rows = self.n_rows[sets, None], self.free_rows[sets, None]
        return variance_ratios(squares, expected, n_rows, free_rows, self.variances.are_counts)
