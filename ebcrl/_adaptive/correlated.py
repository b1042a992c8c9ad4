"""The covariance of the noise in y, where the noise is correlated across features.

The features then say little about it. But latents that the graph leaves unrelated covary through
noise alone, which fixes those entries. The others stay near the per-feature estimate.
"""

import numpy as np

from .._invariance.conditions import Conditions
from .._moments import Moments, solve_scaled
from .._types import Array

_NEWTON_STEPS = 200
_HALVINGS = 8
_MOST_NOISE = 1.05  # of the variance in any direction: sampling error can take it past 1


def _nearest_with_entries(reference: Array, j: Array, k: Array, entries: Array) -> Array:
    """The covariance with these entries that is nearest in relative entropy, by damped Newton."""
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


def correlated_noise(conditions: Conditions, moments: Moments) -> Array:
    j, k = np.nonzero(np.triu(conditions.claimed.any(axis=2)))
    if len(j) == 0:
        return moments.noise
    weights = moments.counts - 1 + 1e-9
    within = np.tensordot(weights / weights.sum(), moments.covariances, 1)
    claimed = conditions.claimed[j, k] * weights
    entries = (claimed * moments.covariances[:, j, k].T).sum(axis=1) / claimed.sum(axis=1)
    for halvings in range(_HALVINGS):
        noise = _nearest_with_entries(moments.noise / 2**halvings, j, k, entries)
        if np.linalg.eigvals(solve_scaled(within, noise)).real.max() < _MOST_NOISE:
            return noise
    return moments.noise
