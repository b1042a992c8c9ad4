"""The normal-means problem, solved by empirical Bayes under a scale mixture of normals.

The method is adaptive shrinkage (Stephens, 2017). This one solver gives every prior of the stage.
"""

import math
from dataclasses import dataclass

import numpy as np

from ebcrl_kernels.mixture import LARGEST_SCORE, shrink_lines

from .._types import Array

_SMALLEST_VARIANCE = 1 / 16  # of the prior's components, beside that of the errors
NORMAL = 1e6  # degrees of freedom


@dataclass(frozen=True)
class ShrunkMeans:
    means: Array
    variances: Array
    nulls: Array  # the probabilities of exactly 0
    log_densities: Array  # of the scores under the fitted prior, up to a constant


def _variance_grid(largest: float) -> Array:
    """Return the prior's variances: 0, and then doubling up to `largest`."""
    count = 1 + math.ceil(math.log2(max(largest, 1.0) / _SMALLEST_VARIANCE))
    return np.append(0.0, _SMALLEST_VARIANCE * 2.0 ** np.arange(count))


# Each line uses only the start of it that its own scores can reach.
_WIDEST_GRID = _variance_grid(4 * LARGEST_SCORE**2)


def shrink_each(scores: Array, dofs: Array | float = NORMAL, n_nulls: float = 1.0) -> ShrunkMeans:
    """Shrink each row of `scores` under a prior of its own.

    A few large scores survive, and the rest go to 0.

    The errors have scale 1, and each line's have the tails of a t with its `dofs`. The prior
    leans toward no effect by `n_nulls` scores.
    """
    lines = np.array(scores, float, order="C", ndmin=2)
    lines.clip(-LARGEST_SCORE, LARGEST_SCORE, out=lines)
    out = np.empty((4, *lines.shape))
    shrink_lines(lines, np.full(len(lines), dofs, float), _WIDEST_GRID, float(n_nulls), out)
    return ShrunkMeans(*out.reshape(4, *scores.shape))


def shrink_together(values: Array) -> tuple[Array, float]:
    """Return the posterior means, and the expected sum of squares, if all values have one unknown
    scale.
    """
    energy = float(values @ values)
    grid = _variance_grid(4 * energy)
    log_densities = -(len(values) * np.log1p(grid) + energy / (1 + grid)) / 2
    weights = np.exp(log_densities - log_densities.max())
    weights /= weights.sum()
    kept = grid / (1 + grid)  # the share of a value that each component keeps
    squares = len(values) * (weights @ kept) + energy * (weights @ kept**2)
    return values * (weights @ kept), float(squares)
