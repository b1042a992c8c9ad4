"""How much a feature varies between rows that the design treats alike.

If rows' means add up to m, and their squares to q, their sum has the variance
`linear m + quadratic q`. For counts that is the negative binomial's. For values each "mean" is 1,
and `linear` is the variance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ebcrl_kernels.regression import MEAN_SQUARES, MEANS, SQUARES

from ..._common.moderation import moderated
from ..._compute.pool import split_rows
from ..._types import Array

_FEWEST_COUNTS = 15  # of a feature, in two groups of equal size; as in edgeR's filter
BORROWED_ROWS = 4.0  # unless the sets are seen to vary alike
_MEDIAN_EFFICIENCY = 0.37  # of the median absolute deviation, beside the standard deviation
_ENTRIES_AT_ONCE = 2**16  # which stay in the cache


@dataclass(frozen=True)
class Variances:
    linear: Array  # (features,); 0 for a feature that cannot be tested
    quadratic: Array
    dof: float  # of these estimates
    are_counts: bool
    unmoderated: Array  # the variance that the feature's own residuals show, over this one
    borrowed_rows: float = BORROWED_ROWS  # by which a set's own variance leans on this one
    by_moments: bool = False  # the dispersions are those of cells, and not from the deviance

    def of(self, means: Array, mean_squares: Array) -> Array:
        return self.linear * means + self.quadratic * mean_squares

    def beyond_poisson(self, means: Array, mean_squares: Array) -> Array:
        """Return the share of that variance which comes from overdispersion."""
        return self.quadratic * mean_squares / np.maximum(self.of(means, mean_squares), 1e-300)


def has_enough_counts(totals: Array, exposures: Array) -> Array:
    """Return a mask of the features that could show an effect, after Tarone (1990).

    The clearest outcome is that one set has all the counts. The smaller the usual set's share of
    the `exposures`, the fewer counts that takes.
    """
    share = np.median(exposures[exposures > 0]) / exposures.sum()
    return totals * -np.log2(min(share, 0.5)) >= _FEWEST_COUNTS


def ratio_or_one(numerators: Array, denominators: Array) -> Array:
    """Return the ratios, and 1 where either term is 0."""
    are_known = (numerators > 0) & (denominators > 0)
    return np.divide(numerators, denominators, out=np.ones(len(numerators)), where=are_known)


def of_values(
    sums: Array, free_shares: Array, dof: float, floor: Array, along: Array | None
) -> Variances:
    """Pool the `sums` of sets of rows, of which the fit leaves `free_shares` free."""
    # Gaps take degrees of freedom away, but the fitted means cost as many as ever.
    present = sums[MEANS]
    fitted = (1 - free_shares) * present.max(axis=1)
    free = np.maximum(present - fitted[:, None], 0).sum(axis=0) * (dof > 0)
    sample_variances = sums[SQUARES].sum(axis=0) / np.where(free > 1e-6, free, np.inf)
    sample_variances = np.where(sample_variances > floor, sample_variances, 0)
    variances, prior = moderated(sample_variances, dof * free / max(free.max(), 1e-300), along)
    return Variances(
        variances,
        0 * sample_variances,
        dof + prior.dof,
        False,
        ratio_or_one(sample_variances, variances),
    )


def _dispersions(sums: Array, free_shares: Array, free_rows: Array) -> tuple[Array, Array]:
    """Return each feature's dispersion by moments, and the typical count behind it."""
    squares, means, mean_squares = np.ascontiguousarray(sums[: MEAN_SQUARES + 1])
    excess = squares / np.where(free_shares > 0, free_shares, np.inf)[:, None] - means
    dispersions, weighted = np.ones(squares.shape[1]), free_rows[:, None] * mean_squares
    for _ in range(3):
        weights = (
            weighted / np.maximum(means + np.maximum(dispersions, 0) * mean_squares, 1e-100) ** 2
        )
        information = np.maximum(np.einsum("sf,sf->f", weights, mean_squares), 1e-300)
        dispersions = np.einsum("sf,sf->f", weights, excess) / information
    return dispersions, information / np.maximum(np.einsum("sf,sf->f", weights, means), 1e-300)


def of_counts(
    sums: Array, free_shares: Array, free_rows: Array, dof: float, exposures: Array
) -> Variances:
    """Estimate the dispersions by moments. Each set counts by the precision of its estimate."""
    parts = split_rows(sums.shape[2], max(_ENTRIES_AT_ONCE // sums.shape[1], 16))
    found = [_dispersions(sums[:, :, part], free_shares, free_rows) for part in parts]
    dispersions, typical = np.concatenate(found, axis=1)
    is_tested = has_enough_counts(sums[MEANS].sum(axis=0), exposures) & (dof > 0)
    gene_variances = np.maximum(1 + dispersions * typical, 0.1) * is_tested
    over_poisson, prior = moderated(gene_variances, dof, np.log(typical + 0.1))
    dispersions = np.maximum(over_poisson - 1, 0) / typical
    unmoderated = ratio_or_one(gene_variances, over_poisson)
    return Variances(
        is_tested * 1.0, dispersions, dof + prior.dof, True, unmoderated, by_moments=True
    )


def across_labels(effects: Array, counts: Array | None) -> Variances:
    """Take the noise from the spread of the `effects` (labels, features), most of which are null.

    This serves where each label has one row. `counts` are the rows', if X holds counts.
    """
    is_known = (~np.isnan(effects)).sum(axis=0) > len(effects) / 2
    effects = np.where(is_known, effects, 0)
    deviations = np.abs(effects - np.nanmedian(effects, axis=0))
    sample_variances = (np.nanmedian(deviations, axis=0) / ndtri(0.75)) ** 2
    dof, ones = _MEDIAN_EFFICIENCY * (len(effects) - 1), np.ones(len(sample_variances))
    if counts is None:
        variances, prior = moderated(sample_variances, dof)
        return Variances(variances, 0 * sample_variances, dof + prior.dof, False, ones)
    typical, is_tested = (
        np.median(counts, axis=0),
        has_enough_counts(counts.sum(axis=0), np.ones(len(counts))),
    )
    over_poisson, prior = moderated(
        sample_variances * typical * is_tested, dof, np.log(typical + 0.1)
    )
    dispersions = np.maximum(over_poisson - 1, 0) / np.maximum(typical, 1)
    return Variances(is_tested * 1.0, dispersions, dof + prior.dof, True, ones)
