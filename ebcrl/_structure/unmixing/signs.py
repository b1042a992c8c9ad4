"""The sign of each latent, which is a convention."""

import numpy as np

from ..._common.moments import Moments, bounded_weights
from ..._types import Array
from ..invariance.conditions import Conditions

_CLEAR_SHIFT = 4.0  # standard errors


def conventional_signs(conditions: Conditions, moments: Moments, loadings: Array) -> Array:
    """Return the signs under which targeting a node raises its mean, or else its largest loading is
    positive.
    """
    largest = np.abs(loadings).argmax(axis=0)
    signs = np.sign(loadings[largest, np.arange(len(largest))])
    errors = moments.floored_variances / moments.counts[:, None]
    for node in np.flatnonzero(conditions.targeted).tolist():
        weights = bounded_weights(errors[:, node])
        # The targeted domains against those that differ from them only at this node, if any do.
        contrast, separable = conditions.contrast(node, conditions.lineage[:, node], weights)
        if not separable:
            contrast = _against_median(conditions, moments, node)
        shift = contrast @ moments.means[:, node]
        if shift**2 > _CLEAR_SHIFT**2 * contrast**2 @ errors[:, node]:
            signs[node] = np.sign(shift)
    return signs


def _against_median(conditions: Conditions, moments: Moments, node: int) -> Array:
    """Return a node's shift from the median of the other domains, which stands in for a control."""
    targeted = conditions.labels[:, node]
    others = np.flatnonzero(~targeted)
    by_mean = others[np.argsort(moments.means[others, node])]
    contrast = targeted / targeted.sum()
    contrast[by_mean[len(others) // 2]] = -1
    return contrast
