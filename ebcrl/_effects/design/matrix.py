"""The design matrix, with one line for each group of rows that agree in all its columns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._common.hashing import hash_multipliers
from ..._inputs.terms import Terms
from ..._types import Array
from .equations import NormalEquations, as_design


def _ranks(column: Array) -> Array:
    """Return each entry's rank among the column's distinct values."""
    column = np.ascontiguousarray(column)
    is_one = column == 1
    if is_one.any() and np.array_equal(column, is_one) and not is_one.all():
        return is_one
    return np.unique(column, return_inverse=True)[1]


def _groups(kind: Array, others: list[Array]) -> tuple[Array, Array]:
    """Return a row of each group, and each row's group."""
    keys = kind
    if others:  # a random sum of the columns' ranks stands for them all
        columns = [kind, *others]
        keys = np.zeros(len(kind), np.uint64)
        for column, multiplier in zip(columns, hash_multipliers(len(columns)), strict=True):
            keys += _ranks(column).astype(np.uint64) * multiplier
    elif (counts := np.bincount(kind)).all():
        example = np.empty(len(counts), int)
        example[kind] = np.arange(len(kind))
        return example, kind
    _, example, group = np.unique(keys, return_index=True, return_inverse=True)
    return example, group.astype(np.int32)


def standard_units(covariates: Array) -> tuple[Array, Array]:
    """Return each column's origin and unit.

    Indicators stay sparse, and a constant has no effect.
    """
    is_indicator = ((covariates == 0) | (covariates == 1)).all(axis=0)
    centre, deviation = covariates.mean(axis=0), covariates.std(axis=0)
    constant = deviation <= 1e-12 * np.abs(centre)
    units = np.where(constant, np.inf, np.where(is_indicator, 1, deviation))
    return np.where(is_indicator, 0, centre), units


@dataclass(frozen=True)
class DesignMatrix:
    """The columns are the labels', the intercept, the covariates and any blocks."""

    terms: Terms
    group: Array  # (n,)
    example: Array  # (groups,): a row of each
    matrix: sparse.csr_array  # (groups, columns)
    intercept: int  # its column
    covariate_units: Array  # (q,): by which their columns were divided
    weights: Array  # (groups,): the share of a row that each of their rows counts as
    exposures: Array  # (groups,): the rows, or for counts the sum of their sizes, times that

    @classmethod
    def of(
        cls,
        terms: Terms,
        covariates: Array,
        sizes: Array | None = None,
        apart: Array | None = None,
        weights: Array | None = None,
    ) -> "DesignMatrix":
        """Build the design. Rows that differ in `apart` get other groups, but no columns."""
        optional = [column for column in (apart, weights) if column is not None]
        example, group = _groups(terms.kind, [*covariates.T, *optional])
        origins, units = standard_units(covariates)
        baseline = np.ones(len(example))
        if terms.control_is_zero:  # at the average covariates
            baseline, origins = 0 * baseline, covariates.mean(axis=0)
        labels = terms.columns[terms.kind[example]]
        others = np.column_stack([baseline, (covariates[example] - origins) / units])
        matrix = sparse.hstack([labels, sparse.csr_array(others)], format="csr")
        weights = np.ones(len(example)) if weights is None else weights[example]
        exposures = weights * np.bincount(group, sizes)
        return cls(terms, group, example, matrix, labels.shape[1], units, weights, exposures)

    @property
    def has_blocks(self) -> bool:
        return self.matrix.shape[1] > self.intercept + 1 + len(self.covariate_units)

    def with_blocks(self, blocks: sparse.csr_array) -> "DesignMatrix":
        """Return the design with further columns (groups, k), each of which many labels share."""
        return replace(self, matrix=sparse.hstack([self.matrix, blocks], format="csr"))

    def with_label_blocks(self, blocks: sparse.csr_array) -> "DesignMatrix":
        """Return the design with further columns (groups, k), each of which few labels share."""
        labels, others = self.matrix[:, : self.intercept], self.matrix[:, self.intercept :]
        matrix = sparse.hstack([labels, blocks, others], format="csr")
        return replace(self, matrix=matrix, intercept=self.intercept + blocks.shape[1])

    @cached_property
    def kind(self) -> Array:
        """Return the kind of label of each group of rows."""
        return self.terms.kind[self.example]

    @cached_property
    def counts(self) -> Array:
        """Return the number of rows in each group."""
        return np.bincount(self.group)

    @cached_property
    def entries(self) -> tuple[Array, Array, Array]:
        return as_design(self.matrix)

    @cached_property
    def beyond_indicators(self) -> sparse.csr_array:
        """Return the squares of the design's entries less the entries, as (columns, groups).

        Mostly it is 0.
        """
        return sparse.csr_array((self.matrix.power(2) - self.matrix).T, dtype=np.float32)

    @cached_property
    def equations(self) -> NormalEquations:
        return NormalEquations.of(self.matrix, self.exposures, self.intercept)

    @cached_property
    def sets(self) -> sparse.csr_array:
        """Return indicators (groups, cells + 1) of each cell's rows, and last of the controls."""
        controls = sparse.csr_array(self.terms.is_control[:, None], dtype=float)
        return sparse.hstack([self.terms.members, controls], format="csr")[self.kind]

    @cached_property
    def contrasts(self) -> sparse.csr_array:
        """Return each cell's effect as a contrast of the columns.

        Where no baseline shows, each is taken from the average row.
        """
        contrasts = self.terms.contrasts
        if not self.terms.has_baseline:
            average = self.terms.counts @ self.terms.columns / len(self.group)
            contrasts = sparse.csr_array(contrasts.toarray() - average)
        padding = (contrasts.shape[0], self.matrix.shape[1] - contrasts.shape[1])
        return sparse.hstack([contrasts, sparse.csr_array(padding)], format="csr")

    @cached_property
    def error_variances(self) -> Array:
        """Return each effect's error variance, for a unit of exposure of variance 1.

        It is NaN if the design hides the effect.
        """
        variances = self.equations.variances(self.contrasts)
        return np.where(variances > 0, variances, np.nan)

    @cached_property
    def free_rows(self) -> Array:
        """Return each group's share of the residual degrees of freedom."""
        leverages = self.exposures * np.nan_to_num(self.equations.variances(self.matrix))
        free = self.counts - leverages
        return np.where(free > 1e-4, self.weights * free, 0)
