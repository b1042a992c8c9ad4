"""Which of two overlapping shifts holds the other.

With the features as the samples, the parent's shift is a regression on the child's, and its own
sparse loading is the residual. The other way round, the residual is not sparse, and so has a lower
marginal likelihood (Hyvärinen and Smith, 2013).
"""

import numpy as np

from ..._common.normal_means import shrink_each
from ..._types import Array
from ..shifts import Shifts

_ROUGHNESS = 0.1  # of a typical loading: none is nearer to 0 than that
_NEWTON_STEPS = 2


def widening(scores: Array) -> Array:
    """(lines, 1): of the errors. Or a few exact zeros, which any fit can make, would rule."""
    energies = np.maximum(np.mean(scores**2, axis=1, keepdims=True) - 1, 0)
    return np.sqrt(1 + _ROUGHNESS**2 * energies)


def regress_pairs(
    parents: Shifts, children: Shifts, correlations: Array, slopes: Array
) -> tuple[Array, Array]:
    """From these first `slopes`: better ones, and their gains in log likelihood over no edge.

    `correlations` are those of each pair's errors.
    """
    own, others = parents.errors, children.errors
    child = shrink_each(children.values / others)
    means, variances = child.means * others, child.variances * others**2
    # The child's error tells of the parent's, since they share the controls.
    shared = correlations[:, None] * own / others
    values = parents.values - shared * (children.values - means)
    own = own**2 * (widening(parents.values / own) ** 2 - correlations[:, None] ** 2)

    def scored(slopes: Array) -> tuple[Array, Array]:
        errors = np.sqrt(own + (slopes[:, None] - shared) ** 2 * variances)
        return (values - slopes[:, None] * means) / errors, errors

    for _ in range(_NEWTON_STEPS):
        scores, errors = scored(slopes)
        posterior, regressors = shrink_each(scores), means / errors
        pulls = (scores - posterior.means) * regressors
        observed = np.maximum(np.vecdot(1 - posterior.variances, regressors**2), 0)
        slopes = slopes + 2 * pulls.sum(axis=1) / (observed + np.vecdot(pulls, pulls) + 1e-300)

    (scores, errors), (null_scores, null_errors) = scored(slopes), scored(np.zeros_like(slopes))
    gains = shrink_each(scores).log_densities - shrink_each(null_scores).log_densities
    gains += np.log(null_errors / errors)
    return slopes, np.maximum(gains.sum(axis=1), 0)
