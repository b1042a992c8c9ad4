"""Moderated variances, under limma's scaled inverse chi-square prior (Smyth, 2004).

The prior may follow a trend in the mean, and a few wild features do not set it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, digamma, fdtri, polygamma

from .._types import Array

_DOFS = np.geomspace(0.05, 1e4, 200)
_OWN_LIMIT = 1e-4  # the prior of a variance lies within its own confidence limits at this level
_WILD = 1e-3  # the tail probability beyond which a variance has no say in the prior
_FEATURES_A_KNOT, _MOST_KNOTS = 20, 8  # so that the trend stays smooth


@dataclass(frozen=True)
class Prior:
    variances: Array  # (features,)
    dof: float


def _basis(along: Array | None, usable: Array) -> Array:
    """Return a linear spline basis (features, knots), with knots at quantiles of `along`."""
    if along is None:
        return np.ones((len(usable), 1))
    count = int(usable.sum())
    n_knots = max(min(count // _FEATURES_A_KNOT, 3 + count // 500, _MOST_KNOTS), 1)
    knots = np.unique(np.quantile(along[usable], np.linspace(0, 1, n_knots)))
    return np.column_stack([np.interp(along, knots, unit) for unit in np.eye(len(knots))])


def _prior(logs: Array, dof: float, basis: Array, usable: Array, informative: Array) -> Prior:
    """Match the moments of the unbiased `logs` of the variances, without the wild ones."""
    by_chance, is_tame = float(polygamma(1, dof / 2)), usable
    for _ in range(3):
        trend = basis @ np.linalg.lstsq(basis[is_tame], logs[is_tame])[0]
        residuals = (logs - trend)[is_tame & informative]
        excess = residuals @ residuals / max(len(residuals) - basis.shape[1], 1) - by_chance
        # A smaller excess cannot be told from none.
        excess = max(excess, 2 * by_chance / np.sqrt(max(len(residuals), 1)))
        prior_dof = float(np.interp(-excess, -polygamma(1, _DOFS / 2), _DOFS))
        log_prior = trend + digamma(prior_dof / 2) - np.log(prior_dof / 2)
        log_ratios = logs + digamma(dof / 2) - np.log(dof / 2) - log_prior
        low, high = np.log(fdtri(dof, prior_dof, [_WILD, 1 - _WILD]) + 1e-300)
        is_tame = usable & (low <= log_ratios) & (log_ratios <= high)
    return Prior(np.exp(log_prior), prior_dof)


def moderated(
    variances: Array,
    dofs: Array | float,
    along: Array | None = None,
    informative: Array | None = None,
) -> tuple[Array, Prior]:
    """Draw each variance toward a trend `along` the features, and return the prior too.

    A variance of 0 stays 0. Only the `informative` features tell how far variances differ.
    """
    dofs = np.broadcast_to(dofs, variances.shape)
    usable = (variances > 0) & (dofs > 0)
    if usable.sum() < 3:
        return variances, Prior(variances, 0.0)
    if informative is None or (usable & informative).sum() < _FEATURES_A_KNOT:
        informative = usable
    sample_variances, dofs = np.where(usable, variances, 1), np.where(usable, dofs, 1)
    usual_dof = float(np.median(dofs[usable & informative]))
    logs = np.log(sample_variances) - digamma(dofs / 2) + np.log(dofs / 2)
    prior = _prior(logs, usual_dof, _basis(along, usable), usable, informative)

    # A feature that is wild, or in other units than the rest, must not take on their variance.
    least, most = usual_dof / np.maximum(chdtri(usual_dof, [_OWN_LIMIT, 1 - _OWN_LIMIT]), 1e-100)
    target = np.clip(prior.variances, sample_variances * least, sample_variances * most)
    posterior = (prior.dof * target + dofs * sample_variances) / (prior.dof + dofs)
    return np.where(usable, posterior, variances), prior
