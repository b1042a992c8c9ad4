"""The noise in each feature, from what the shared factors leave of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._common.moments import chi_square_limit
from .._compute.scatter import Scatter
from .._inputs.problem import Problem
from .._types import Array

_TOLERANCE = 1e-3
_MAX_STEPS, _MAX_STREAMED_STEPS = 100, 4
_LEAST_NOISE = 1e-3  # of a feature's first estimate, so that none is taken as exact
_NOTABLE_SPREAD = 0.03  # of the noise variances, relative

# From a variance for each feature, or None for equal ones, to each feature's residual variance
# and the share of its noise that the residual holds.
Residuals = Callable[[Array | None], tuple[Array, Array]]


@dataclass(frozen=True)
class Noise:
    variance: float | Array
    reason: str  # for its form

    @property
    def per_feature(self) -> Array | None:
        return self.variance if isinstance(self.variance, np.ndarray) else None


def diagonal_noise_identified(n_features: int, n_factors: int) -> bool:
    """Whether the covariance has as many entries as the model has unknowns (Ledermann's bound)."""
    spare = n_features - n_factors
    return spare * (spare + 1) / 2 >= n_features


def refuse_diagonal_noise(problem: Problem, model: str) -> None:
    n_features, n_nodes = problem.rows.n_features, problem.n_nodes
    estimated = model == "diagonal" and problem.known_noise is None
    if estimated and not diagonal_noise_identified(n_features, n_nodes):
        raise ValueError(
            f"noise='diagonal' cannot be estimated from {n_features} features "
            f"beside {n_nodes} latents. Pass known_noise, or use noise='isotropic'."
        )


def common_level(residual: Array, share: Array, floor: float) -> float:
    return max(float(residual.sum() / share.sum()), floor)


def look_equal(ratios: Array, n_rows: int) -> bool:
    """Whether variances with these ratios to their common level differ too little to matter."""
    limit = chi_square_limit(len(ratios)) * 2 / n_rows + len(ratios) * _NOTABLE_SPREAD**2
    return bool(np.sum((ratios - 1) ** 2) < limit)


def diagonal_noise(
    scatter: Scatter, residuals: Residuals, floor: float, start: Array | None = None
) -> Array:
    """Maximum-likelihood factor analysis, as a fixed point. No step depends on a feature's unit."""

    def step(noise: Array) -> Array:
        residual, share = residuals(noise)
        return residual / np.maximum(share, 1e-9)

    noise = scatter.unique_variances() if start is None else start
    if noise is None:
        noise = np.maximum(step(scatter.diagonal), 1e-12 * scatter.diagonal)
    least = np.maximum(_LEAST_NOISE * noise, floor)
    for _ in range(_MAX_STEPS if scatter.is_formed else _MAX_STREAMED_STEPS):
        previous, noise = noise, np.maximum(step(noise), least)
        if np.abs(noise / previous - 1).max() < _TOLERANCE + 0.1 / np.sqrt(scatter.n_rows):
            break
    return noise


def simplest_noise(variances: Array, n_rows: int) -> Noise:
    level = float(variances.mean())
    if look_equal(variances / level, n_rows):
        return Noise(level, "the data do not reject it")
    return Noise(variances, "the features differ in their noise")
