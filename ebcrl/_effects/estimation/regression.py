"""The coefficients of every feature, and the passes over X that they need.

Values are fitted by least squares. Counts enter raw, by Poisson likelihood with the log of their
size as an offset: unlike a logarithm of the counts, that does not depend on the depth.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ebcrl_kernels.regression import (
    MEAN_SQUARES,
    MEANS,
    RESIDUALS,
    SQUARES,
    add_count_terms,
    add_design_sums,
    add_fitted_sums,
    add_residual_sums,
)
from ebcrl_kernels.simd import LANES

from ..._common.names import counted
from ..._common.wording import spell
from ..._compute.blocks import as_entries, dense
from ..._compute.memory import require_memory
from ..._compute.pool import Pool, split_rows
from ..._compute.rows import ChangedRows, Rows
from ..._exceptions import ConvergenceWarning, warn
from ..._types import Array
from ..design.equations import as_design
from ..design.matrix import DesignMatrix
from .solvers import solve_poisson, solve_weighted

LARGEST_LOG = 50.0  # of a rate or a fold change that the data leave unbounded
_ENTRIES_AT_ONCE = 2**18  # groups times features
_FEATURES_AT_ONCE = 256  # whose sums for all the sets stay in the cache
Shape = tuple[int, int, int]
_NONE = np.empty(0)  # how a kernel is told that the rows have no scales or sizes


@dataclass(frozen=True)
class Observations:
    """The usable rows, and what is known of each beside its labels."""

    rows: Rows  # values, or raw counts
    covariates: Array  # (n, q)
    centre: Array  # (features,): keeps the digits of values far from 0; 0 where a row is sparse
    has_gaps: bool = False
    sizes: Array | None = None  # (n,): for counts, relative to the typical one
    doses: Array | None = None
    replicates: Array | None = None  # (n,) of int
    context: Array | None = None  # likewise
    scales: Array | None = None  # (n,): for counts, by which to multiply them; `sizes` have it
    weights: Array | None = None  # (n,): the share of a row that each counts as

    def scaled(self, scales: Array) -> "Observations":
        return replace(self, sizes=self.sizes * scales, scales=scales)

    def with_rows(self, kept: Array) -> "Observations":
        if kept.all():
            return self
        names = ("covariates", "sizes", "doses", "replicates", "context", "scales", "weights")
        given = {name: getattr(self, name) for name in names}
        of_kept = {name: of_rows[kept] for name, of_rows in given.items() if of_rows is not None}
        return replace(self, rows=self.rows.subset(kept), **of_kept)


@dataclass(frozen=True)
class Fit:
    design: DesignMatrix
    coefficients: Array  # (columns, features)
    are_logs: bool

    def fitted(self, groups: Array) -> Array:
        """Return the fitted values (groups, features), or the fitted counts for a size of 1."""
        linear = self.design.matrix[groups] @ self.coefficients
        return np.exp(np.minimum(linear, LARGEST_LOG)) if self.are_logs else linear


def _add_sums(block: Any, group: Array, scales: Array = _NONE, *, model: Any, total: Array) -> None:
    design, centre = model
    add_design_sums(as_entries(block), group, scales, design, centre, total)


def design_sums(
    rows: Rows,
    group: Array,
    matrix: sparse.csr_array,
    centre: Array,
    pool: Pool,
    scales: Array | None = None,
) -> Array:
    """Return `matrix[group].T @ (X - centre)`, without the gaps."""
    shape, model = (matrix.shape[1], rows.n_features), (as_design(matrix), centre)
    if pool.device and pool.device.takes(rows):
        scales = np.ones(rows.n_rows) if scales is None else scales
        return pool.device.summed("add_design_sums", rows, shape, group, scales, *model)
    empty, task = partial(np.zeros, shape), partial(_add_sums, model=model)
    per_row = [group] if scales is None else [group, scales]
    return rows.accumulate(pool, empty, task, *per_row)


def _present(block: Any, sizes: Array) -> Array:
    return ~np.isnan(dense(block)) * sizes[:, None]


def _exposures(seen: Observations, design: DesignMatrix, pool: Pool) -> Array:
    """Return the groups' exposures: a column for each feature if X has gaps, and else one
    column.
    """
    shape = (len(design.exposures), seen.rows.n_features)
    if not seen.has_gaps:
        return design.exposures[:, None]
    what = (
        f"{spell('X')} has gaps, and its rows have {shape[0]:,} kinds of labels and covariates: "
        "counting them"
    )
    require_memory(32 * shape[0] * shape[1], what, "Round the covariates that are numbers.")
    sizes = np.ones(seen.rows.n_rows) if seen.sizes is None else seen.sizes
    present = ChangedRows(seen.rows, _present, sizes)
    each_group = sparse.diags_array(design.weights, format="csr")
    return design_sums(present, design.group, each_group, np.zeros(shape[1]), pool)


def regress(seen: Observations, design: DesignMatrix, pool: Pool) -> Fit:
    centre = 0 * seen.centre if design.terms.control_is_zero else seen.centre
    weighted = sparse.csr_array(sparse.diags_array(design.weights) @ design.matrix)
    sums = design_sums(seen.rows, design.group, weighted, centre, pool, seen.scales)
    exposures = _exposures(seen, design, pool)

    def solve(features: Array) -> tuple[Array, int]:
        of_features = exposures[:, features] if seen.has_gaps else exposures
        if seen.sizes is not None:
            return solve_poisson(design, of_features, sums[:, features])
        if seen.has_gaps:
            return solve_weighted(design, of_features, sums[:, features]), 0
        return design.equations.solve(sums[:, features]), 0

    # Rare genes take more steps, so they go together.
    order = np.argsort(sums[design.intercept], kind="stable")
    width = LANES * max(_ENTRIES_AT_ONCE // (LANES * max(design.matrix.shape)), 1)
    parts = [order[start : start + width] for start in range(0, len(order), width)]
    coefficients, n_unsettled = np.empty_like(sums), 0
    design.equations.factors  # noqa: B018 (the threads share them)
    solved = pool.map(solve, parts, title="Fitting the effects")
    for features, (of_features, unsettled) in zip(parts, solved, strict=True):
        coefficients[:, features] = of_features
        n_unsettled += unsettled
    if n_unsettled:
        warn(
            f"The labels' effects on {counted(n_unsettled, 'feature')} did not settle, and may be "
            "inexact. Look for extreme values in covariates, and drop genes with hardly any count.",
            ConvergenceWarning,
        )
    coefficients[design.intercept] += centre
    return Fit(design, coefficients, seen.sizes is not None)


def _add_residuals(
    block: Any,
    group: Array,
    scales: Array = _NONE,
    sizes: Array = _NONE,
    *,
    kernel: Callable[..., None],
    model: Any,
    total: Array,
) -> None:
    kernel(as_entries(block), group, scales, sizes, *model, total)


def _count_sums(seen: Observations, fit: Fit, model: Any, shape: Shape, pool: Pool) -> Array:
    """Return the residual sums of complete counts, from their nonzeros and the groups' means."""
    design, folds, sets = model
    group, sizes = fit.design.group, np.asarray(seen.sizes)
    size_sums = np.column_stack([np.bincount(group, sizes), np.bincount(group, sizes**2)])
    sums = np.empty(shape)

    def add_means(features: slice) -> None:
        part = np.zeros((RESIDUALS, shape[1], features.stop - features.start))
        add_fitted_sums(size_sums, design, np.ascontiguousarray(folds[:, features]), sets, part)
        sums[MEANS:RESIDUALS, :, features] = part[MEANS:]

    list(pool.map(add_means, split_rows(shape[2], _FEATURES_AT_ONCE)))
    shape, per_row = (1 + (shape[0] > RESIDUALS), *shape[1:]), (group, seen.scales, sizes)
    if pool.device and pool.device.takes(seen.rows):
        of_counts = pool.device.summed("add_count_terms", seen.rows, shape, *per_row, *model)
    else:
        task = partial(_add_residuals, kernel=add_count_terms, model=model)
        of_counts = seen.rows.accumulate(pool, partial(np.zeros, shape), task, *per_row)
    np.maximum(of_counts[0] + sums[MEAN_SQUARES], 0, out=sums[SQUARES])
    sums[RESIDUALS:] = of_counts[1:] - sums[MEANS]
    return sums


def residual_sums(
    seen: Observations, fit: Fit, sets: sparse.csr_array, signed: bool, pool: Pool
) -> Array:
    """Return the kernel's sums as (kinds of sum, sets, features). `sets` is (groups, sets)."""
    coefficients = np.exp(fit.coefficients) if fit.are_logs else fit.coefficients
    model = (fit.design.entries, coefficients, as_design(sets))
    shape = (RESIDUALS + signed, sets.shape[1], seen.rows.n_features)
    # A set whose values are all gaps must have a mean of exactly 0, which no subtraction leaves.
    if fit.are_logs and not seen.has_gaps:
        return _count_sums(seen, fit, model, shape, pool)
    of_counts = [seen.scales, seen.sizes] if fit.are_logs else []
    if pool.device and pool.device.takes(seen.rows):
        per_row = fit.design.group, *(of_counts or np.ones((2, seen.rows.n_rows)))
        arguments = (*per_row, *model, fit.are_logs)
        return pool.device.summed("add_residual_sums", seen.rows, shape, *arguments)
    task = partial(_add_residuals, kernel=add_residual_sums, model=model)
    return seen.rows.accumulate(pool, partial(np.zeros, shape), task, fit.design.group, *of_counts)
