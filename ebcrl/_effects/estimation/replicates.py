"""The variance between units, where a unit is a label within a replicate.

That covers donors that have every label, and animals that have one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ebcrl_kernels.regression import MEAN_SQUARES, MEANS, RESIDUALS

from ..._compute.order import RowOrder
from ..._inputs.terms import indicators
from ..._types import Array
from ..design.matrix import DesignMatrix
from .scores import half_deviance
from .variances import Variances, moderated

_PROBES = 128  # with no more units than this, their errors are traced exactly
_LEAST_DOF = 0.5
_STEPS = 6


def unless_hiding(
    blocked: DesignMatrix, design: DesignMatrix, contrasts: sparse.csr_array | None = None
) -> DesignMatrix:
    """The design with further columns, unless they would hide a line, or one of `contrasts`."""
    variances = [
        own.error_variances if contrasts is None else own.equations.variances(own.padded(contrasts))
        for own in (design, blocked)
    ]
    n_shown = [(own > 0).sum() for own in variances]
    return blocked if n_shown[1] >= n_shown[0] else design


def _residuals(excess: Array, means: Array, variances: Array, are_counts: bool) -> Array:
    """Of the units' means. For counts they are deviance residuals, on the scale of a logarithm.

    A plain ratio to the mean cannot fall below 0, and so hides a unit that lacks a gene.
    """
    if not are_counts:
        return excess / means
    size = 1 / np.maximum(variances - 1 / means, 1e-9 / means)
    deviances = 2 * np.maximum(half_deviance(excess, means, size), 0)
    return np.sign(excess) * np.sqrt(deviances * variances)


@dataclass(frozen=True)
class Between:
    variances: Array  # (features,): of a unit's own error; for counts, of its logarithm
    ratios: Array  # of the units' whole variance to their rows' noise; it can be below 1
    dof: float  # of that estimate
    probes: Array  # (columns, k): a root of the coefficients' covariance, for units of variance 1
    control_scores: Array  # (units, features): each control unit as a false label

    def of_unit_variance(self, contrasts: sparse.csr_array) -> Array:
        """(contrasts,): the variance that units of variance 1 add to each."""
        return ((contrasts @ self.probes) ** 2).sum(axis=1)

    def of(self, contrasts: sparse.csr_array) -> Array:
        """(contrasts, features): the variance that the units add to each."""
        return np.outer(self.of_unit_variance(contrasts), self.variances)


class Units:
    def __init__(self, design: DesignMatrix, replicates: Array, order: RowOrder) -> None:
        self._design, self._order = design, order
        terms, replicate = design.terms, replicates[design.example]
        n_lines, n_replicates = terms.members.shape[1], int(replicates.max()) + 1
        in_replicates = design.sets.T @ indicators(replicate, n_replicates)
        self.n_replicates = np.diff(sparse.csr_array(in_replicates).indptr)  # last the controls'

        # A rare combination is in a unit of each member.
        line = np.where(terms.is_control, n_lines, terms.line)[design.kind]
        of_rare = sparse.diags_array((line < 0) * 1.0) @ design.sets
        groups, lines = (indicators(line, n_lines + 1) + of_rare).nonzero()
        keys = lines.astype(np.int64) * n_replicates + replicate[groups]
        distinct, unit = np.unique(keys, return_inverse=True)
        self._is_control = distinct // n_replicates == n_lines
        self.sets = sparse.csr_array((np.ones(len(unit)), (groups, unit)))  # (groups, units)

    @cached_property
    def _averages(self) -> sparse.csr_array:
        """(units, groups): the weights of each unit's mean."""
        weighted = self.sets.T @ sparse.diags_array(self._design.exposures)
        return sparse.csr_array(sparse.diags_array(1 / weighted.sum(axis=1)) @ weighted)

    def _row_shares(self) -> Array:
        """(units,): of the rows' noise in a unit's mean, what stays in its residual."""
        design = self._design
        fitted = design.equations.variances(self._averages @ design.matrix)
        left = 1 - np.nan_to_num(fitted) * (design.exposures @ self.sets)
        return np.where(left > 1e-4, left, 0)

    def _unit_shares(self) -> tuple[Array, Array]:
        """The variances that units of variance 1 give each unit's residual, and `probes`."""
        design = self._design
        # A unit's number goes by the order of the labels, so its rows draw its probe and its sign.
        draws = (np.bincount(design.group, self._order.uniform("replicates")) @ self.sets) % 1
        signs, places = np.where(draws < 0.5, -1.0, 1.0), np.argsort(np.argsort(2 * draws % 1))
        probes = sparse.diags_array(signs) @ indicators(places % _PROBES, _PROBES)
        errors = self.sets @ probes
        sums = design.matrix.T @ (sparse.diags_array(design.exposures) @ errors)
        coefficients = design.equations.solve(sums.toarray())
        fitted = self._averages @ design.matrix @ coefficients
        residuals = (self._averages @ errors).toarray() - fitted
        return (residuals**2).sum(axis=1), coefficients

    def between(self, sums: Array, variances: Variances) -> Between | None:
        """From the units' `sums`, by moments. None if no label has a second replicate."""
        row_shares = self._row_shares()
        dof, free = float(row_shares.sum()), row_shares > 0
        if dof < _LEAST_DOF:
            return None
        unit_shares, probes = self._unit_shares()
        row_shares, unit_shares = row_shares[free, None], unit_shares[free, None]
        sums = sums[:, free]
        means = np.maximum(sums[MEANS], 1e-30)
        noise = variances.of(means, sums[MEAN_SQUARES]) / means**2
        noise = np.where(noise > 0, noise, 1.0)  # such a feature is not tested

        between = np.zeros(means.shape[1])
        for _ in range(_STEPS):
            residuals = _residuals(sums[RESIDUALS], means, noise + between, variances.are_counts)
            weights = 1 / (noise + between)
            information = (weights * unit_shares).sum(axis=0)
            typical_noise = (weights * row_shares * noise).sum(axis=0) / information
            total = (weights * residuals**2).sum(axis=0) / information
            between = np.maximum(total - typical_noise, 0)
        along = np.log(typical_noise) if variances.are_counts else None
        ratios, prior_dof = moderated(total / typical_noise, dof, along)
        between = np.maximum(ratios - 1, 0) * typical_noise

        scores = residuals / np.sqrt(row_shares * noise + unit_shares * between)
        return Between(between, ratios, dof + prior_dof, probes, scores[self._is_control[free]])
