"""The normal-means problem, solved by empirical Bayes under a scale mixture of normals.

The method is adaptive shrinkage (Stephens, 2017).
"""

import numpy as np

from .._types import Array

_SMALLEST_VARIANCE = 1 / 64  # of the prior's components, beside that of the errors
_EM_STEPS = 100


def _variance_grid(largest: float) -> Array:
    """0, and then doubling up to `largest`."""
    n_doublings = int(np.ceil(np.log2(max(largest, 1.0) / _SMALLEST_VARIANCE)))
    return np.append(0.0, _SMALLEST_VARIANCE * 2.0 ** np.arange(n_doublings + 1))


def _moments(values: Array, kept: Array, weights: Array, errors: Array) -> tuple[Array, float]:
    """`kept` is the share of a value that each component keeps, and `weights` its probability."""
    means = values * (weights * kept).sum(axis=-1)
    squares = weights * (kept * errors[:, None] + (kept * values[:, None]) ** 2)
    return means, float(squares.sum())


def shrink_each(values: Array, errors: Array) -> tuple[Array, float]:
    """Posterior means, and the expected sum of squares, if each value has a scale of its own.

    `errors` are variances. A few large values survive, and the others go to nearly 0.
    """
    grid = _variance_grid(4 * float(np.max(values**2)))
    totals = grid + errors[:, None]  # (values, components)
    log_densities = -(np.log(totals) + values[:, None] ** 2 / totals) / 2
    densities = np.exp(log_densities - log_densities.max(axis=1, keepdims=True))
    shares = np.full(len(grid), 1 / len(grid))
    for _ in range(_EM_STEPS):
        shares *= (1 / (densities @ shares)) @ densities
        shares[0] += 1  # one more null value, which settles ties toward no effect
        shares /= shares.sum()
    weights = densities * shares / (densities @ shares)[:, None]
    return _moments(values, grid / totals, weights, errors)


def shrink_together(values: Array) -> tuple[Array, float]:
    """The same for errors of variance 1 and one unknown scale, which is averaged out."""
    energy = float(values @ values)
    grid = _variance_grid(4 * energy)
    log_densities = -(len(values) * np.log1p(grid) + energy / (1 + grid)) / 2
    weights = np.exp(log_densities - log_densities.max())
    return _moments(values, grid / (1 + grid), weights / weights.sum(), np.ones(len(values)))
