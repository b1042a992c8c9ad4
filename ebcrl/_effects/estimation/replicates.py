"""The variance between units, where a unit is a label or a cell within one replicate.

That covers donors that have every label, and animals that have one. Where a label has several
cells, or is in combinations, the design is a split plot. A replicate may then respond to the label
in its own way, and that error cancels between the label's cells.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ebcrl_kernels.regression import MEAN_SQUARES, MEANS, RESIDUALS

from ..._common.moderation import moderated
from ..._compute.order import RowOrder
from ..._inputs.terms import indicators
from ..._types import Array
from ..design.matrix import DesignMatrix
from .scores import half_deviance, variance_ratios
from .variances import Variances, ratio_or_one

_PROBES = 128  # with no more units than this, their errors are traced exactly
_LEAST_DOF = 0.5  # with less, the replicates' variance cannot be estimated
_STEPS = 6  # of the fixed point, which has settled by then


def by_replicate(sets: sparse.csr_array, replicate: Array) -> tuple[sparse.csr_array, Array, Array]:
    """Split each column of `sets` (groups, k) by the groups' replicates.

    Also returns the old column and the replicate of each new column.
    """
    entries, n_replicates = sets.tocoo(), int(replicate.max()) + 1
    groups, columns = entries.coords
    keys = columns.astype(np.int64) * n_replicates + replicate[groups]
    distinct, unit = np.unique(keys, return_inverse=True)
    split = sparse.csr_array((entries.data, (groups, unit)), (len(replicate), len(distinct)))
    return split, *np.divmod(distinct, n_replicates)


@dataclass(frozen=True)
class Stratum:
    """One variance component, beside that of the rows."""

    variances: Array  # (features,): of a unit's own error; for counts, of its logarithm
    dof: float  # of that estimate
    probes: Array  # (columns, k): a root of the coefficients' covariance, for units of variance 1

    def of_unit_variance(self, contrasts: sparse.csr_array) -> Array:
        """Return the variance that units of variance 1 add to each contrast."""
        return ((contrasts @ self.probes) ** 2).sum(axis=1)


class Units:
    """Sets of rows whose mean residuals are compared. `sets` is (groups, k), before the split."""

    def __init__(
        self, design: DesignMatrix, sets: sparse.csr_array, replicate: Array, order: RowOrder
    ) -> None:
        self._design, self._order = design, order
        self.sets, self.parent, self.replicate = by_replicate(sets, replicate)
        self.n_rows = design.counts @ self.sets
        self.weights = (design.counts * design.weights) @ self.sets / self.n_rows

    @cached_property
    def averages(self) -> sparse.csr_array:
        """Return the weights (units, groups) of each unit's mean."""
        weighted = self.sets.T @ sparse.diags_array(self._design.exposures)
        return sparse.csr_array(sparse.diags_array(1 / weighted.sum(axis=1)) @ weighted)

    @cached_property
    def row_shares(self) -> Array:
        """Return how much of the rows' noise in each unit's mean stays in its residual."""
        design = self._design
        fitted = design.equations.variances(self.averages @ design.matrix)
        left = 1 - np.nan_to_num(fitted) * (design.exposures @ self.sets)
        return np.where(left > 1e-4, left, 0)

    @property
    def are_free(self) -> bool:
        """Return whether any label has a second replicate to be compared with."""
        return bool(self.row_shares @ self.weights >= _LEAST_DOF)

    def traced(self, errors: sparse.csr_array) -> tuple[Array, Array]:
        """Follow independent errors of variance 1, which reach the groups as in `errors`.

        Returns the variance of each unit's residual, and the `probes` of a `Stratum`.
        """
        design = self._design
        # A unit's number goes by the order of the labels, so its rows draw its probe and its sign.
        draws = (np.bincount(design.group, self._order.uniform("replicates")) @ errors) % 1
        signs, places = np.where(draws < 0.5, -1.0, 1.0), np.argsort(np.argsort(2 * draws % 1))
        errors = errors @ sparse.diags_array(signs) @ indicators(places % _PROBES, _PROBES)
        sums = design.matrix.T @ (sparse.diags_array(design.exposures) @ errors)
        coefficients = design.equations.solve(sums.toarray())
        fitted = self.averages @ design.matrix @ coefficients
        residuals = (self.averages @ errors).toarray() - fitted
        return (residuals**2).sum(axis=1), coefficients


class UnitResiduals:
    """The mean residuals of some units, from the kernel's `sums` over them."""

    def __init__(self, units: Units, sums: Array, variances: Variances) -> None:
        self.units, self.excess, self.is_present = units, sums[RESIDUALS], sums[MEANS] > 0
        self.means, self._variances = np.maximum(sums[MEANS], 1e-30), variances
        noise = variances.of(self.means, sums[MEAN_SQUARES]) / self.means**2
        self._noise = np.where(noise > 0, noise, 1.0)  # such a feature is not tested
        self._row_shares = units.row_shares[:, None]

    def _residuals(self, variances: Array) -> Array:
        """Return the units' residuals.

        For counts they are deviance residuals on the scale of a logarithm.

        A plain ratio to the mean cannot fall below 0, and so hides a unit that lacks a gene.
        """
        if not self._variances.are_counts:
            return self.excess / self.means
        size = 1 / np.maximum(variances - 1 / self.means, 1e-9 / self.means)
        deviances = 2 * np.maximum(half_deviance(self.excess, self.means, size), 0)
        return np.sign(self.excess) * np.sqrt(deviances * variances)

    def add_noise(self, shares: Array, variances: Array) -> None:
        """Count a known component as noise. `shares` are the first result of `Units.traced`."""
        free = np.where(self._row_shares > 0, self._row_shares, np.inf)
        self._noise = self._noise + shares[:, None] / free * variances

    def stratum(self, errors: sparse.csr_array) -> Stratum:
        """Estimate by moments the variance of these `errors`, which then count as noise too."""
        shares, probes = self.units.traced(errors)
        is_tested, noise = self._variances.linear > 0, self._noise
        counted = (self.units.weights * (self.units.row_shares > 0))[:, None]
        between = np.zeros(len(is_tested))
        for _ in range(_STEPS):
            weights = counted / (noise + between)
            information = shares @ weights
            typical_noise = (weights * self._row_shares * noise).sum(axis=0) / information
            total = (weights * self._residuals(noise + between) ** 2).sum(axis=0) / information
            between = np.maximum(total - typical_noise, 0)
        dof = float(self.units.row_shares @ self.units.weights)
        along = np.log(typical_noise) if self._variances.are_counts else None
        ratios, prior = moderated(total / typical_noise * is_tested, dof, along)
        between = np.maximum(ratios - 1, 0) * typical_noise
        self.add_noise(shares, between)
        return Stratum(between, dof + prior.dof, probes)

    def scores(self) -> Array:
        """Return the studentised residuals (units, features), and NaN where there is none."""
        is_known = self.is_present & (self._row_shares > 0) & (self._variances.linear > 0)
        variances = np.where(is_known, self._row_shares * self._noise, np.nan)
        return self._residuals(self._noise) / np.sqrt(variances)

    def variance_ratios(self, n_labels: int) -> Array:
        """Return the variance (labels, features) that each label's units show, over that of all."""
        units, scores = self.units, self.scores()
        members = indicators(units.parent, n_labels).T * (units.row_shares * units.weights)
        squares, free = members @ np.nan_to_num(scores) ** 2, members @ (1.0 * ~np.isnan(scores))
        of_all = ratio_or_one(squares.sum(axis=0), free.sum(axis=0))
        ones = np.ones(len(of_all))
        return variance_ratios(
            squares, np.ones(free.shape), 1, free, Variances(ones, ones, 0, False, of_all)
        )
