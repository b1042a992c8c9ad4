"""The coefficients of every feature, and the passes over X that they need.

Values are fitted by least squares. Counts enter raw, by Poisson likelihood with the log of their
size as an offset: unlike a logarithm of the counts, that does not depend on the depth.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ebcrl_kernels.regression import RESIDUALS, add_design_sums, add_residual_sums

from ..._compute.blocks import as_entries, dense
from ..._compute.memory import require_memory
from ..._compute.pool import Pool, split_rows
from ..._compute.rows import ChangedRows, Rows
from ..._exceptions import ConvergenceWarning, warn
from ..._types import Array
from ..design.matrix import DesignMatrix

_PRIOR_SHARE = 1e-3  # of a feature's mean count, added to each row's, so that no rate is 0
_TOLERANCE = 1e-5  # on Newton's decrement, which is in squared standard errors
_NOTABLE_DECREMENT = 0.01
_MOST_STEPS = 50
_LONGEST_STEP = 2.0  # in any row's log rate
_ENTRIES_AT_ONCE = 2**18  # groups times features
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

    def scaled(self, scales: Array) -> "Observations":
        return replace(self, sizes=self.sizes * scales, scales=scales)

    def with_rows(self, kept: Array) -> "Observations":
        if kept.all():
            return self
        names = ("covariates", "sizes", "doses", "replicates", "context", "scales")
        given = {name: getattr(self, name) for name in names}
        of_kept = {name: own[kept] for name, own in given.items() if own is not None}
        return replace(self, rows=self.rows.subset(kept), **of_kept)


@dataclass(frozen=True)
class Fit:
    design: DesignMatrix
    coefficients: Array  # (columns, features)
    are_logs: bool
    present: Array | None  # (sets, features): with gaps, the share of each set that has a value

    def fitted(self, groups: Array) -> Array:
        """(groups, features): values, or counts for a size of 1."""
        linear = self.design.matrix[groups] @ self.coefficients
        return np.exp(linear) if self.are_logs else linear

    def effects(self, lines: Array) -> Array:
        """(lines, features)"""
        design, by_context = self.design, self.design.by_context
        if by_context is None or not self.are_logs:
            return design.contrasts[lines] @ self.coefficients
        # An average of log folds would be ruled by a context that lacks the gene.
        counts, expected = np.full((2, len(lines), self.coefficients.shape[1]), 1e-300)
        exposures = sparse.csc_array(design.sets[:, lines].T * design.exposures)
        has_rows = np.diff(exposures.indptr) > 0
        for context, contrasts in enumerate(by_context.contrasts):
            folds = np.exp(design.padded(contrasts[lines]) @ self.coefficients)
            groups = np.flatnonzero(has_rows & (by_context.of_groups == context))
            for part in split_rows(len(groups), max(_ENTRIES_AT_ONCE // counts.shape[1], 1)):
                own = exposures[:, groups[part]] @ self.fitted(groups[part])
                counts += own
                expected += own / folds
        return np.log(counts / expected)


def _for_kernel(matrix: sparse.csr_array) -> tuple[Array, Array, Array]:
    return (
        matrix.data.astype(float),
        matrix.indices.astype(np.int64),
        matrix.indptr.astype(np.int64),
    )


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
    """`matrix[group].T @ (X - centre)`, without the gaps."""
    empty = partial(np.zeros, (matrix.shape[1], rows.n_features))
    task = partial(_add_sums, model=(_for_kernel(matrix), centre))
    per_row = [group] if scales is None else [group, scales]
    return rows.accumulate(pool, empty, task, *per_row)


def _present(block: Any, sizes: Array) -> Array:
    return ~np.isnan(dense(block)) * sizes[:, None]


def _exposures(seen: Observations, design: DesignMatrix, pool: Pool) -> Array:
    """(groups, features): gaps give each feature its own."""
    shape = (len(design.exposures), seen.rows.n_features)
    if not seen.has_gaps:
        return np.broadcast_to(design.exposures[:, None], shape)
    what = (
        f"X has gaps, and its rows have {shape[0]:,} kinds of labels and covariates: counting them"
    )
    require_memory(32 * shape[0] * shape[1], what, "Round the covariates that are numbers.")
    sizes = np.ones(seen.rows.n_rows) if seen.sizes is None else seen.sizes
    present = ChangedRows(seen.rows, _present, sizes)
    each_group = sparse.eye_array(shape[0], format="csr")
    return design_sums(present, design.group, each_group, np.zeros(shape[1]), pool)


def _solve_weighted(design: DesignMatrix, weights: Array, right: Array, tolerance: float) -> Array:
    """Each feature's own normal equations, by conjugate gradients. The shared ones precondition."""
    matrix, equations = design.matrix, design.equations
    diagonals = matrix.power(2).T @ weights
    scales = np.sqrt(equations.diagonal[:, None] / np.where(diagonals > 0, diagonals, np.inf))

    solution, residual = np.zeros_like(right), right.copy()
    direction = scales * equations.solve(scales * residual)
    energy = first_energy = (residual * direction).sum(axis=0)
    for _ in range(_MOST_STEPS):
        is_open = energy > tolerance * first_energy
        if not is_open.any():
            break
        image = matrix.T @ (weights * (matrix @ direction))
        curvature = (direction * image).sum(axis=0)
        length = energy / np.where(is_open & (curvature > 0), curvature, np.inf)
        solution += length * direction
        residual -= length * image
        descent = scales * equations.solve(scales * residual)
        previous, energy = energy, (residual * descent).sum(axis=0)
        direction = descent + energy / np.where(is_open, previous, np.inf) * direction
    return solution


def _first_rates(design: DesignMatrix, exposures: Array, sums: Array) -> Array:
    """Each single label's own rate beside the overall one."""
    n_singles = len(design.terms.singles)
    overall = sums[design.intercept] / exposures.sum(axis=0)
    expected = overall * (design.matrix[:, :n_singles].T @ exposures)
    coefficients = np.zeros_like(sums)
    coefficients[design.intercept] = np.log(overall)
    coefficients[:n_singles] = np.log((sums[:n_singles] + 1e-9) / (expected + 1e-9))
    return coefficients


def _poisson(design: DesignMatrix, exposures: Array, sums: Array) -> tuple[Array, int]:
    """By Newton's method. Also returns how many features did not settle."""
    matrix = design.matrix
    overall = np.maximum(sums[design.intercept], 1) / exposures.sum(axis=0)
    sums = sums + _PRIOR_SHARE * overall * (matrix.T @ exposures)
    coefficients = _first_rates(design, exposures, sums)
    moving = np.arange(sums.shape[1])
    for _ in range(_MOST_STEPS):
        means = exposures[:, moving] * np.exp(matrix @ coefficients[:, moving])
        gradient = sums[:, moving] - matrix.T @ means
        step = _solve_weighted(design, means, gradient, tolerance=1e-3)
        longest = np.abs(matrix @ step).max(axis=0)
        coefficients[:, moving] += step * _LONGEST_STEP / np.maximum(longest, _LONGEST_STEP)
        decrements = (step * gradient).sum(axis=0)
        moving = moving[decrements > _TOLERANCE]
        if len(moving) == 0:
            break
    return coefficients, int((decrements > _NOTABLE_DECREMENT).sum())


def regress(seen: Observations, design: DesignMatrix, pool: Pool) -> Fit:
    centre = 0 * seen.centre if design.terms.control_is_zero else seen.centre
    sums = design_sums(seen.rows, design.group, design.matrix, centre, pool, seen.scales)
    exposures = _exposures(seen, design, pool)

    def solve(features: slice) -> tuple[Array, int]:
        if seen.sizes is not None:
            return _poisson(design, exposures[:, features], sums[:, features])
        if seen.has_gaps:
            return _solve_weighted(design, exposures[:, features], sums[:, features], 1e-16), 0
        return design.equations.solve(sums[:, features]), 0

    parts = split_rows(sums.shape[1], max(_ENTRIES_AT_ONCE // max(design.matrix.shape), 8))
    coefficients, n_unsettled = np.empty_like(sums), 0
    design.equations  # noqa: B018 (the threads share it)
    for features, (own, unsettled) in zip(parts, pool.map(solve, parts), strict=True):
        coefficients[:, features] = own
        n_unsettled += unsettled
    if n_unsettled:
        warn(
            f"The labels' effects on {n_unsettled} features did not settle in {_MOST_STEPS} steps, "
            "and may be inexact. A covariate with extreme values can cause that.",
            ConvergenceWarning,
        )
    coefficients[design.intercept] += centre
    present = None
    if seen.has_gaps:
        present = (
            design.sets.T @ exposures / np.maximum(design.exposures @ design.sets, 1e-300)[:, None]
        )
    return Fit(design, coefficients, seen.sizes is not None, present)


def _add_residuals(
    block: Any,
    group: Array,
    scales: Array = _NONE,
    sizes: Array = _NONE,
    *,
    model: Any,
    total: Array,
) -> None:
    design, coefficients, sets = model
    add_residual_sums(as_entries(block), group, scales, sizes, design, coefficients, sets, total)


def residual_sums(
    seen: Observations, fit: Fit, sets: sparse.csr_array, signed: bool, pool: Pool
) -> Array:
    """(kinds of sum, sets, features), as in the kernel. `sets` is (groups, sets)."""
    coefficients = np.exp(fit.coefficients) if fit.are_logs else fit.coefficients
    model = (_for_kernel(fit.design.matrix), coefficients, _for_kernel(sets))
    empty = partial(np.zeros, (RESIDUALS + signed, sets.shape[1], seen.rows.n_features))
    of_counts = [seen.scales, seen.sizes] if fit.are_logs else []
    task = partial(_add_residuals, model=model)
    return seen.rows.accumulate(pool, empty, task, fit.design.group, *of_counts)
