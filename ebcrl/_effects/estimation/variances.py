"""How much a feature varies between rows that the design treats alike.

If rows' means add up to m, and their squares to q, their sum has the variance
`linear m + quadratic q`. For counts that is the negative binomial's. For values each "mean" is 1,
and `linear` is the variance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, digamma, polygamma

from ebcrl_kernels.regression import MEAN_SQUARES, MEANS, SQUARES

from ..._types import Array

_DOFS = np.geomspace(0.05, 1e4, 200)
_OWN_LIMIT = 1e-4  # the prior of a variance lies within its own confidence limit at this level
_FEATURES_A_COEFFICIENT = 20  # of the trend


@dataclass(frozen=True)
class Variances:
    linear: Array  # (features,); 0 for a feature that cannot be tested
    quadratic: Array
    dof: float  # of these estimates
    are_counts: bool

    def of(self, means: Array, mean_squares: Array) -> Array:
        return self.linear * means + self.quadratic * mean_squares

    def beyond_poisson(self, means: Array, mean_squares: Array) -> Array:
        """The share of that variance."""
        return self.quadratic * mean_squares / np.maximum(self.of(means, mean_squares), 1e-300)


def _trend(values: Array, along: Array | None) -> tuple[Array, int]:
    """A polynomial of low degree, and its number of coefficients."""
    if along is None or np.ptp(along) == 0:
        return np.full(len(values), values.mean()), 1
    n_coefficients = int(np.clip(len(values) // _FEATURES_A_COEFFICIENT, 1, 4))
    basis = np.vander((along - along.mean()) / along.std(), n_coefficients)
    return basis @ np.linalg.lstsq(basis, values)[0], n_coefficients


def moderated(
    variances: Array, dofs: Array | float, along: Array | None = None
) -> tuple[Array, float]:
    """Each variance drawn toward the others', and the degrees of freedom that this adds.

    The prior is limma's scaled inverse chi-square (Smyth, 2004), with a trend `along` the features.
    """
    dofs = np.broadcast_to(dofs, variances.shape)
    usable = (variances > 0) & (dofs > 0)
    if usable.sum() < 3:
        return variances, 0.0
    own, halves = variances[usable], dofs[usable] / 2
    logs = np.log(own) - digamma(halves) + np.log(halves)
    trend, n_coefficients = _trend(logs, None if along is None else along[usable])
    by_chance = float(polygamma(1, np.median(halves)))
    excess = ((logs - trend) ** 2).sum() / (len(logs) - n_coefficients) - by_chance
    excess = max(excess, 2 * by_chance / np.sqrt(len(logs)))  # less cannot be told from none
    prior_dof = float(np.interp(-excess, -polygamma(1, _DOFS / 2), _DOFS))
    prior = np.exp(trend + digamma(prior_dof / 2) - np.log(prior_dof / 2))
    # A feature in far smaller units than the others must not take on their variance.
    least_dof = 2 * float(np.median(halves))
    prior = np.minimum(prior, own * least_dof / chdtri(least_dof, 1 - _OWN_LIMIT))
    result = variances.copy()
    result[usable] = (prior_dof * prior + 2 * halves * own) / (prior_dof + 2 * halves)
    return result, prior_dof


def of_values(sums: Array, free_shares: Array, dof: float, floor: Array) -> Variances:
    """`sums` are those of sets of rows, of which the fit leaves `free_shares` free."""
    free = free_shares @ sums[MEANS]
    variances = sums[SQUARES].sum(axis=0) / np.where(free > 0, free, np.inf)
    dofs = dof * free / max(free.max(), 1e-300)  # gaps take some away
    variances, prior_dof = moderated(np.where(variances > floor, variances, 0), dofs)
    return Variances(variances, np.zeros_like(variances), dof + prior_dof, are_counts=False)


def of_counts(sums: Array, free_shares: Array, free_rows: Array, dof: float) -> Variances:
    """By moments, in which each set of rows counts by the precision of its own estimate."""
    squares, means, mean_squares = sums[SQUARES], sums[MEANS], sums[MEAN_SQUARES]
    excess = squares / np.where(free_shares > 0, free_shares, np.inf)[:, None] - means
    dispersions = np.ones(squares.shape[1])
    for _ in range(3):
        expected = np.maximum(means + np.maximum(dispersions, 0) * mean_squares, 1e-100)
        weights = free_rows[:, None] * mean_squares / expected**2
        information = np.maximum((weights * mean_squares).sum(axis=0), 1e-300)
        dispersions = (weights * excess).sum(axis=0) / information

    typical = information / np.maximum((weights * means).sum(axis=0), 1e-300)  # a count
    over_poisson = np.maximum(1 + dispersions * typical, 0.1)
    over_poisson, prior_dof = moderated(over_poisson, dof, np.log(typical + 0.1))
    dispersions = np.maximum(over_poisson - 1, 0) / typical
    return Variances(np.full(len(typical), float(dof > 0)), dispersions, dof + prior_dof, True)
