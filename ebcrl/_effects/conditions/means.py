"""The regression on the cells."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ebcrl_kernels.regression import MEANS

from ..._compute.pool import Pool
from ..._types import Array
from ..design.matrix import DesignMatrix
from ..estimation.chains import Chains
from ..estimation.regression import Fit, Observations, regress
from ..estimation.replicates import Units, unless_hiding
from ..estimation.residuals import Residuals
from .cells import Cells


def _by_replicate(
    labels: sparse.csr_array, design: DesignMatrix, replicates: Array
) -> sparse.csr_array:
    """(groups, k): a column for each column of `labels` (kinds, m) in each replicate."""
    groups, label = labels[design.kind].nonzero()
    keys = label.astype(np.int64) * (replicates.max() + 1) + replicates[design.example][groups]
    distinct, column = np.unique(keys, return_inverse=True)
    shape = (len(design.example), len(distinct))
    return sparse.csr_array((np.ones(len(column)), (groups, column)), shape)


def _fitted(
    seen: Observations,
    cells: Cells,
    wanted: sparse.csr_array,
    labels: sparse.csr_array | None,
    pool: Pool,
) -> tuple[Fit, Residuals]:
    """With as many blocks as hide none of the contrasts that are `wanted`."""
    design = plain = DesignMatrix.of(
        cells.terms, seen.covariates, seen.sizes, None, seen.replicates
    )
    units = None
    if seen.replicates is not None:
        contrasts, n_contexts = wanted[:, : cells.n_labelled], cells.row_context.max() + 1
        in_context = seen.replicates * n_contexts + cells.row_context
        in_context = np.unique(in_context, return_inverse=True)[1]
        design = unless_hiding(plain.with_blocks(in_context), plain, contrasts)
        if design is plain and n_contexts > 1:
            design = unless_hiding(plain.with_blocks(seen.replicates), plain, contrasts)
        if labels is not None:
            plots = _by_replicate(labels, design, seen.replicates)
            design = unless_hiding(design.with_label_blocks(plots), design, contrasts)
        units = Units(design, in_context, seen.rows.order)
    fit = regress(seen, design, pool)
    return fit, Residuals.of(seen, fit, cells.members[design.kind], units, pool)


def _chain_variances(fit: Fit, residuals: Residuals, cells: Cells) -> Array:
    """(cells, features): of a log effect that rests on combinations, from its rarest links."""
    variances, labelled = np.zeros_like(residuals.sums[MEANS]), np.arange(cells.n_labelled)
    if fit.are_logs:
        counts = np.maximum(residuals.sums[MEANS, labelled], 1e-300)
        variances[labelled] = Chains(fit).poisson_variances(labelled) / counts
    return variances


@dataclass(frozen=True)
class CellMeans:
    seen: Observations
    cells: Cells
    fit: Fit
    residuals: Residuals
    chain_variances: Array

    @classmethod
    def of(cls, seen: Observations, cells: Cells, pool: Pool) -> "CellMeans":
        """For the cells' effects."""
        fit, residuals = _fitted(seen, cells, cells.effects, None, pool)
        return cls(seen, cells, fit, residuals, _chain_variances(fit, residuals, cells))

    def within_replicates(
        self, wanted: sparse.csr_array, labels: sparse.csr_array, pool: Pool
    ) -> "CellMeans":
        """For contrasts (contrasts, cells) in which the effects of the `labels` (kinds, m) cancel.

        A replicate may respond to a label in its own way, alike in all conditions. That is fitted,
        as the whole plots of a split-plot design are, since it cancels too.
        """
        if self.seen.replicates is None:
            return self
        fit, residuals = _fitted(self.seen, self.cells, wanted, labels, pool)
        return replace(self, fit=fit, residuals=residuals)
