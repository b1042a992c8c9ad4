"""The normal-means problem, solved by empirical Bayes under a scale mixture of normals.

The method is adaptive shrinkage (Stephens, 2017).
"""

import math

import numpy as np

from ebcrl_kernels.mixture import shrink_values

from .._types import Array

_SMALLEST_VARIANCE = 1 / 64  # of the prior's components, beside that of the errors
_VARIANCES = np.append(0.0, _SMALLEST_VARIANCE * 2.0 ** np.arange(1024))


def _variance_grid(largest: float) -> Array:
    """0, and then doubling up to `largest`."""
    return _VARIANCES[: 2 + math.ceil(math.log2(max(largest, 1.0) / _SMALLEST_VARIANCE))]


def shrink_each(values: Array, errors: Array) -> tuple[Array, float]:
    """Posterior means, and the expected sum of squares, if each value has a scale of its own.

    `errors` are variances. A few large values survive, and the others go to nearly 0.
    """
    grid = _variance_grid(4 * float(np.max(values**2)))
    means = np.empty(len(values))
    return means, shrink_values(values, errors, grid, means)


def shrink_together(values: Array) -> tuple[Array, float]:
    """The same for errors of variance 1 and one unknown scale, which is averaged out."""
    energy = float(values @ values)
    grid = _variance_grid(4 * energy)
    log_densities = -(len(values) * np.log1p(grid) + energy / (1 + grid)) / 2
    weights = np.exp(log_densities - log_densities.max())
    weights /= weights.sum()
    kept = grid / (1 + grid)  # the share of a value that each component keeps
    squares = len(values) * (weights @ kept) + energy * (weights @ kept**2)
    return values * (weights @ kept), float(squares)
