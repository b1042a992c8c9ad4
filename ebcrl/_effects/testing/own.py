"""Each line's own feature, and whether the line moves anything else.

A programme also varies from row to row, so it lies along the factors of the residuals. A knock-down
of one gene does not. Where no name tells the feature, it is the one that they explain least.
"""

from dataclasses import dataclass

import numpy as np

from ..._common.spikes import Spikes
from ..._types import Array

_LEAST_FREE = 0.05  # of a feature, beside the factors


@dataclass(frozen=True)
class OwnEntries:
    """Each array is (lines,)."""

    features: Array
    shares: Array  # of the entry, that the other features do not predict
    prominences: Array  # of that part's score, over the next largest in the line
    other_p_values: Array  # of no effect on any other feature
    is_named: Array


def own_entries(scores: Array, named: Array, noise: Spikes) -> tuple[Array, Array, Array]:
    """Return the first three fields of `OwnEntries`. `named` is -1 for a line without a name."""
    white, axes, lines = scores / noise.deviations, noise.axes, np.arange(len(scores))
    free = np.maximum(1 - (axes**2).sum(axis=1), _LEAST_FREE)
    residuals = white - white @ axes @ axes.T
    sizes = np.abs(residuals) / np.sqrt(free)
    features = np.where(named >= 0, named, sizes.argmax(axis=1))
    entries = (lines, features)
    own_residuals, whole = residuals[entries] / free[features], white[entries]
    shares = np.clip(own_residuals / np.where(whole != 0, whole, np.inf), 0, 1)

    residuals[entries] -= own_residuals
    residuals += own_residuals[:, None] * (axes[features] @ axes.T)
    others = np.maximum((np.abs(residuals) / np.sqrt(free)).max(axis=1), 1)
    return features, shares, sizes[entries] / others
