"""The negative binomial regression of a few deep libraries, as in edgeR's quasi-likelihood.

So few rows need the efficient weights, and dispersions from the deviance (Lund et al., 2012).
The result has the same form as that for cells.
"""

import numpy as np
from scipy import sparse

from ..._common.moderation import moderated
from ..._types import Array
from ..design.matrix import DesignMatrix
from .regression import Fit
from .scores import half_deviance
from .sets import Sets
from .solvers import solve_poisson
from .variances import Variances, has_enough_counts, ratio_or_one

_STEPS = 3  # of coefficients and dispersions in turn, which have settled by then
_FIRST_DISPERSION, _LEAST_DISPERSION = 0.05, 1e-6  # usual for bulk; and all but Poisson
_INFORMATIVE_COUNT = 5.0  # on average; a rarer gene's deviance is far from chi-square
_LEAST_OF_POISSON = 0.7  # a variance below Poisson's is mostly luck


def _deviances(counts: Array, means: Array, dispersions: Array) -> Array:
    sizes = 1 / np.maximum(dispersions, _LEAST_DISPERSION)
    return 2 * np.maximum(half_deviance(counts - means, means, sizes), 0)


def _variances(
    counts: Array, means: Array, trend: Array, design: DesignMatrix
) -> tuple[Variances, Array]:
    """Return the moderated variances, and the new `trend` of the dispersions."""
    typical = np.maximum(counts.mean(axis=0), 1e-3)
    # A row that is fitted as empty has no residual.
    dofs = design.free_rows @ -np.expm1(-2 * means)
    # The filter is that of two groups, since rarer genes would only disturb the dispersions.
    is_tested = has_enough_counts(counts.sum(axis=0), np.ones(2)) & (dofs > 0.5)
    quasi = design.weights @ _deviances(counts, means, trend) / np.where(is_tested, dofs, np.inf)
    gene_variances = np.maximum(quasi * (1 + trend * typical), 1e-3) * is_tested
    over_poisson, prior = moderated(
        gene_variances, dofs, np.log(typical), typical >= _INFORMATIVE_COUNT
    )
    linear = np.clip(over_poisson, _LEAST_OF_POISSON, 1) * is_tested
    dispersions, trend = np.maximum([over_poisson - 1, prior.variances - 1], 0) / typical
    unmoderated = ratio_or_one(gene_variances, np.maximum(over_poisson, linear))
    dof = float(design.free_rows.sum()) + prior.dof
    return Variances(linear, dispersions, dof, True, unmoderated), trend


def _sums(counts: Array, means: Array, variances: Variances, members: sparse.csr_array) -> Array:
    """Return sums as the kernel's, but such that they give the weighted estimate's variance."""
    weights = 1 / (1 + variances.quadratic * means)
    totals, information = members @ means, members @ (weights * means)
    mean_squares = members @ (weights * means**2) * totals / np.maximum(information, 1e-300)
    deviances = members @ _deviances(counts, means, variances.quadratic)
    deviances /= np.maximum(members.sum(axis=1), 1e-300)[:, None]
    squares = (totals + variances.quadratic * mean_squares) * deviances
    return np.stack([squares, totals, mean_squares, members @ (counts - means)])


def fit_libraries(
    counts: Array, sizes: Array, design: DesignMatrix, sets: sparse.csr_array
) -> tuple[Fit, Sets, Variances]:
    """Fit the `counts` (n, features) by reweighting, and sum over `sets` (groups, sets).

    Each group of the design must be one library.
    """
    counts, sizes = counts[design.example], sizes[design.example, None]
    means = np.maximum(sizes * (counts.sum(axis=0) / sizes.sum()), 1e-3)
    trend = np.full(counts.shape[1], _FIRST_DISPERSION)
    for _ in range(_STEPS):
        weights = design.weights[:, None] / (1 + trend * means)
        coefficients, _ = solve_poisson(
            design, weights * sizes, design.matrix.T @ (weights * counts)
        )
        means = sizes * np.exp(design.matrix @ coefficients)
        variances, trend = _variances(counts, means, trend, design)
    members = sparse.csr_array(sets.T * design.weights)
    summed = Sets.of(_sums(counts, means, variances, members), design, sets, members @ sizes[:, 0])
    return Fit(design, coefficients, are_logs=True), summed, variances
