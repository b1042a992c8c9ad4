"""Estimates and tests of any contrasts among the means of cells."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ebcrl_kernels.contrasts import contrast_deviances
from ebcrl_kernels.regression import MEAN_SQUARES, MEANS, SQUARES

from ..._compute.pool import Pool
from ..._types import Array
from ..estimation.scores import CONTINUITY
from .means import CellMeans

_SKEW = 1.5  # a sum of counts falls short of its mean less readily than its variance says
_LEAST_RATIO = 0.25  # of the units' variance to their rows' noise
_MANY_ENTRIES = 8000  # cells times features; with fewer, threads would wait for the interpreter


@dataclass(frozen=True)
class Contrasts:
    """The first three are (contrasts, features). What is untested has a score of 0 and no error."""

    values: Array  # for counts, natural logarithms
    errors: Array
    scores: Array
    effective_rows: Array  # as many rows against an exact reference would tell as much
    dof: float
    are_logs: bool


def _welch(squares: Array, pooled: Array, excesses: Array, free_rows: Array) -> Array:
    """Squared scores, once cells that vary more than the others count for less.

    `excesses` (cells, features) is what each one's own variance adds to the `pooled` one. Few rows
    show it only roughly, so the score is that of a t with Satterthwaite's degrees of freedom.
    """
    own = np.maximum(pooled + excesses.sum(axis=0), pooled)
    unsure = (1 / np.maximum(free_rows, 1)) @ np.maximum(excesses / own, 0) ** 2
    dofs = 1 / np.maximum(unsure, 1e-9)
    return dofs * np.log1p(squares * pooled / own / dofs)


def _burst_limits(squares: Array, counts: Array, is_high: Array) -> Array:
    """(features,): on a squared score. The arguments are (cells, features).

    A sum that a few rows make up is few of its own deviations from 0, however large its logarithm.
    So a contrast that it raises is no clearer than that.
    """
    dispersions = np.maximum(squares - counts, 0) / counts**2
    return _SKEW / np.maximum((dispersions * is_high).max(axis=0), 1e-300)


def _line(matrix: sparse.csr_array, line: int) -> tuple[Array, Array]:
    """Its columns and values. SciPy's own indexing would take longer than the test."""
    entries = slice(matrix.indptr[line], matrix.indptr[line + 1])
    return matrix.indices[entries], matrix.data[entries]


def _of_contrast(
    found: CellMeans,
    cells: Array,
    weight: Array,
    values: Array,
    design_variance: float,
    of_replicates: float,
) -> Array:
    """(3, features): the values, errors and scores, for one `weight` on each of these `cells`.

    `of_replicates` is the variance that units of variance 1 would add.
    """
    residuals = found.residuals
    variances, are_counts = residuals.variances, found.fit.are_logs
    sums = residuals.sums[:, cells]
    is_known = (sums[MEANS] > 0).all(axis=0) & (design_variance > 0)
    is_tested = is_known & (variances.linear > 0)
    if not is_tested.any():
        return np.array([np.where(is_known, values, np.nan), np.nan * values, 0 * values])

    # Covariates and blocks cost as much precision in any feature as in the design.
    inflation = design_variance / (weight**2 @ (1 / residuals.exposures[cells]))
    counts = np.where(is_known, sums[MEANS], 1)
    continuous = counts + CONTINUITY * are_counts
    dispersions = variances.quadratic * sums[MEAN_SQUARES] / counts**2
    of_rows = np.where(is_tested, variances.linear, 1) / continuous + dispersions
    of_units: Array | float = 0.0
    if (between := residuals.between) is not None:
        of_units = of_replicates * between.variances / (inflation * weight @ weight)
        # Units that agree better than their rows suggest count too, or the t would be timid.
        inflation = inflation * np.clip(between.ratios, _LEAST_RATIO, 1)
    pooled = weight**2 @ (of_rows + of_units)
    excesses = weight[:, None] ** 2 * of_rows * (residuals.variance_ratio(cells) - 1)

    squares, limits = values**2 / pooled, np.full(len(values), np.inf)
    if are_counts:
        dispersions = np.maximum(dispersions + of_units, 1e-9 / counts)
        contrast_deviances(values, weight, counts.T.copy(), dispersions.T.copy(), squares)
        limits = _burst_limits(sums[SQUARES], counts, is_high=weight[:, None] * values > 0)
    squares = _welch(squares / inflation, pooled, excesses, residuals.free_rows[cells])
    # The cells' counts may abound, while a link on which an effect rests has none.
    of_chains = weight**2 @ found.chain_variances[cells]
    limits = np.fmin(limits, values**2 / np.where(of_chains > 0, of_chains, np.nan))
    error_variances = np.maximum(inflation * (pooled + excesses.sum(axis=0)), of_chains)
    return np.array(
        [
            np.where(is_known, values + weight @ np.log(continuous / counts), np.nan),
            np.where(is_tested, np.sqrt(error_variances), np.nan),
            np.where(is_tested, np.sign(values) * np.sqrt(np.minimum(squares, limits)), 0),
        ]
    )


def estimate(found: CellMeans, weights: sparse.csr_array, units: Array, pool: Pool) -> Contrasts:
    """The contrasts with these `weights` (contrasts, cells), in these `units` of the features."""
    design = found.fit.design
    weights = sparse.csr_array(weights, copy=True)
    weights.eliminate_zeros()
    contrasts = design.padded(weights[:, : found.cells.n_labelled])
    variances = np.nan_to_num(design.equations.variances(contrasts))
    between = found.residuals.between
    of_replicates = 0 * variances if between is None else between.of_unit_variance(contrasts)
    tables = np.empty((3, weights.shape[0], len(units)), np.float32)
    divisors = np.array([units, units, np.ones_like(units)])

    def fill(line: int) -> None:
        columns, entries = _line(contrasts, line)
        values = entries @ found.fit.coefficients[columns]
        of_design = variances[line], of_replicates[line]
        tables[:, line] = _of_contrast(found, *_line(weights, line), values, *of_design) / divisors

    is_brief = weights.nnz * len(units) < _MANY_ENTRIES * len(variances)
    list(pool.map(fill, range(len(variances)), is_brief, "Testing the conditions"))
    values, errors, scores = tables
    effective_rows = 1 / np.where(variances > 0, variances, np.nan)
    return Contrasts(
        values, errors, scores, effective_rows, found.residuals.dof, found.fit.are_logs
    )
