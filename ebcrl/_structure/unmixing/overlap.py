"""Background that lies within the latents' span, where the features cannot show it.

Latents that the graph leaves unrelated covary through noise alone. Where they clearly covary more
than the measurement model says, that fixes those entries of the noise's covariance in y. The
others stay as near as they can.
"""

import numpy as np

from ..._common.moments import Moments, chi_square_limit, solve_scaled
from ..._types import Array
from ..invariance.conditions import Conditions

_NEWTON_STEPS = 200  # at most; damped steps are short at first
_HALVINGS = 8  # of the features' own noise, until the entries fit within the variance
_MOST_NOISE = 1.05  # of the variance in any direction: sampling error can take it past 1
_LEAST_NOISE = 1e-8  # below it, the entries asked for make no covariance
_MOST_PAIRS = 500  # the clearest; each Newton step costs their cube


def _nearest_with_entries(reference: Array, j: Array, k: Array, entries: Array) -> Array:
    """Return the covariance with these entries that is nearest in relative entropy, by damped
    Newton.
    """
    precision = np.linalg.inv(reference)
    for _ in range(_NEWTON_STEPS):
        found = np.linalg.inv(precision)
        gap = found[j, k] - entries
        step = solve_scaled(found[j][:, j] * found[k][:, k] + found[j][:, k] * found[k][:, j], gap)
        decrement = np.sqrt(max(2 * step @ gap, 0))
        if decrement < 1e-10:
            break
        precision[j, k] += step / (1 + decrement)
        precision[k, j] = precision[j, k]
    return found


def noise_with_overlap(conditions: Conditions, moments: Moments) -> Array:
    weights = moments.counts - 1 + 1e-9
    within = np.tensordot(weights / weights.sum(), moments.covariances, 1)
    variances = np.diag(within) + np.diag(moments.noise) / 100
    chi2 = (
        weights.sum() * (within - moments.noise) ** 2 / (np.outer(variances, variances) + within**2)
    )
    j, k = np.nonzero(np.triu(conditions.unrelated & (chi2 > chi_square_limit(1))))
    clearest = np.argsort(-chi2[j, k])[:_MOST_PAIRS]
    j, k = j[clearest], k[clearest]
    for halvings in range(_HALVINGS if len(j) else 0):
        noise = _nearest_with_entries(moments.noise / 2**halvings, j, k, within[j, k])
        shares = np.linalg.eigvals(solve_scaled(within, noise)).real
        if shares.min() > _LEAST_NOISE and shares.max() < _MOST_NOISE:
            return noise
    return moments.noise
