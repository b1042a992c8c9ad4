"""The design matrix, with one line for each group of rows that agree in all its columns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._common.hashing import hash_multipliers
from ..._inputs.terms import Terms, indicators
from ..._types import Array
from .equations import NormalEquations, as_design


def _ranks(column: Array) -> Array:
    """Among its distinct values. Those of 0 and 1 need no sorting."""
    column = np.ascontiguousarray(column)
    is_one = column == 1
    if is_one.any() and np.array_equal(column, is_one) and not is_one.all():
        return is_one
    return np.unique(column, return_inverse=True)[1]


def _groups(kind: Array, others: list[Array]) -> tuple[Array, Array]:
    """A row of each group, and each row's group."""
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
    """Each column's origin and unit. Indicators stay sparse, and a constant has no effect."""
    is_indicator = ((covariates == 0) | (covariates == 1)).all(axis=0)
    centre, deviation = covariates.mean(axis=0), covariates.std(axis=0)
    constant = deviation <= 1e-12 * np.abs(centre)
    units = np.where(constant, np.inf, np.where(is_indicator, 1, deviation))
    return np.where(is_indicator, 0, centre), units


def _dose_slopes(parts: sparse.csr_array, doses: Array, counts: Array) -> sparse.csr_array:
    """A column for each label whose doses vary. Centred, it leaves the average dose's effect."""
    entries = parts.tocoo()
    own, weights = doses[entries.row], counts[entries.row]
    totals = np.maximum(counts @ parts, 1)
    means = np.bincount(entries.col, weights * own, parts.shape[1]) / totals
    centred = own - means[entries.col]
    deviations = np.sqrt(np.bincount(entries.col, weights * centred**2, parts.shape[1]) / totals)
    # Two rows at two doses would be fitted exactly, and then tell nothing of the noise.
    sloped = (deviations > 1e-9 * means) & (totals > 2)
    standard = centred / np.where(sloped, deviations, np.inf)[entries.col]
    return sparse.csr_array((standard, entries.coords), parts.shape)[:, np.flatnonzero(sloped)]


@dataclass(frozen=True)
class ByContext:
    of_groups: Array  # (groups,): their contexts
    contrasts: list[sparse.csr_array]  # for each context, the lines' effects in it


@dataclass(frozen=True)
class DesignMatrix:
    """The columns are the labels', the doses', the intercept, the covariates and any blocks."""

    terms: Terms
    group: Array  # (n,)
    example: Array  # (groups,): a row of each
    matrix: sparse.csr_array  # (groups, columns)
    intercept: int  # its column
    covariate_units: Array  # (q,): by which their columns were divided
    exposures: Array  # (groups,): the rows, or for counts the sum of their sizes
    by_context: ByContext | None = None  # if the labels' effects may differ by context

    @classmethod
    def of(
        cls,
        terms: Terms,
        covariates: Array,
        sizes: Array | None = None,
        doses: Array | None = None,
        replicates: Array | None = None,
    ) -> "DesignMatrix":
        """`replicates` only split the groups, until `with_blocks` gives them columns."""
        optional = [column for column in (doses, replicates) if column is not None]
        example, group = _groups(terms.kind, [*covariates.T, *optional])
        labels = [terms.columns[terms.kind[example]]]
        if doses is not None:
            parts = terms.parts[terms.kind[example]]
            labels.append(_dose_slopes(parts, doses[example], np.bincount(group)))
        origins, units = standard_units(covariates)
        baseline = np.ones(len(example))
        if terms.control_is_zero:  # at the average covariates
            baseline, origins = 0 * baseline, covariates.mean(axis=0)
        others = np.column_stack([baseline, (covariates[example] - origins) / units])
        matrix = sparse.hstack([*labels, sparse.csr_array(others)], format="csr")
        exposures = np.bincount(group, sizes).astype(float)
        return cls(
            terms, group, example, matrix, matrix.shape[1] - others.shape[1], units, exposures
        )

    def with_blocks(self, replicates: Array) -> "DesignMatrix":
        """With a baseline for each replicate."""
        blocks = indicators(replicates[self.example], int(replicates.max()) + 1)
        matrix = sparse.hstack([self.matrix, blocks], format="csr")
        return replace(self, matrix=matrix)

    def with_label_blocks(self, blocks: sparse.csr_array) -> "DesignMatrix":
        """With further columns (groups, k), each of which few labels share."""
        labels, others = self.matrix[:, : self.intercept], self.matrix[:, self.intercept :]
        matrix = sparse.hstack([labels, blocks, others], format="csr")
        return replace(self, matrix=matrix, intercept=self.intercept + blocks.shape[1])

    def padded(self, contrasts: sparse.csr_array) -> sparse.csr_array:
        """Contrasts of the first columns, as contrasts of all."""
        padding = (contrasts.shape[0], self.matrix.shape[1] - contrasts.shape[1])
        return sparse.hstack([contrasts, sparse.csr_array(padding)], format="csr")

    @cached_property
    def kind(self) -> Array:
        """(groups,)"""
        return self.terms.kind[self.example]

    @cached_property
    def counts(self) -> Array:
        """(groups,): of rows."""
        return np.bincount(self.group)

    @cached_property
    def entries(self) -> tuple[Array, Array, Array]:
        return as_design(self.matrix)

    @cached_property
    def beyond_indicators(self) -> sparse.csr_array:
        """(columns, groups): the squares of the entries, less the entries. Mostly it is 0."""
        return sparse.csr_array((self.matrix.power(2) - self.matrix).T, dtype=np.float32)

    @cached_property
    def equations(self) -> NormalEquations:
        return NormalEquations(self.matrix, self.exposures, self.intercept)

    @cached_property
    def sets(self) -> sparse.csr_array:
        """(groups, lines + 1): the rows of each line, and last the controls."""
        controls = sparse.csr_array(self.terms.is_control[:, None], dtype=float)
        return sparse.hstack([self.terms.members, controls], format="csr")[self.kind]

    @cached_property
    def contrasts(self) -> sparse.csr_array:
        """(lines, columns). Where no baseline shows, each is taken from the average row."""
        contrasts = self.terms.contrasts
        if self.by_context is not None:  # an average over each line's rows
            each = self.by_context.contrasts
            in_contexts = indicators(self.by_context.of_groups, len(each)) * self.exposures[:, None]
            shares = (self.sets[:, :-1].T @ in_contexts).toarray() + 1e-300
            shares /= shares.sum(axis=1, keepdims=True)
            contrasts = sum(
                sparse.diags_array(share) @ own for share, own in zip(shares.T, each, strict=True)
            )
        elif not self.terms.has_baseline:
            average = self.terms.counts @ self.terms.columns / len(self.group)
            contrasts = sparse.csr_array(contrasts.toarray() - average)
        return self.padded(contrasts)

    @cached_property
    def error_variances(self) -> Array:
        """(lines,): for a unit of exposure of variance 1. NaN if the design hides the line."""
        variances = self.equations.variances(self.contrasts)
        return np.where(variances > 0, variances, np.nan)

    @cached_property
    def free_rows(self) -> Array:
        """(groups,): their shares of the residual degrees of freedom."""
        leverages = self.exposures * np.nan_to_num(self.equations.variances(self.matrix))
        free = self.counts - leverages
        return np.where(free > 1e-4, free, 0)
