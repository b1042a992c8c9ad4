"""The noise in each feature, from what the latents' subspace leaves of it."""

from dataclasses import dataclass

import numpy as np

from .._compute.scatter import Scatter
from .._inputs.problem import Problem
from .._measurement import least_squares_projector
from .._moments import chi_square_limit
from .._types import Array

_TOLERANCE = 1e-3
_MAX_STEPS, _MAX_STREAMED_STEPS = 100, 4
_LEAST_NOISE = 1e-3  # of a feature's first estimate, so that none is taken as exact
_NOTABLE_SPREAD = 0.03  # of the noise variances, relative


@dataclass(frozen=True)
class Noise:
    variance: float | Array
    reason: str  # for its form
    doubts: list[str]


def diagonal_noise_identified(problem: Problem) -> bool:
    """Whether the covariance has as many entries as the model has unknowns (Ledermann's bound)."""
    n_features, spare = problem.rows.n_features, problem.rows.n_features - problem.n_nodes
    return spare * (spare + 1) / 2 >= n_features


def _unexplained(problem: Problem, scatter: Scatter, noise: Array | None) -> tuple[Array, Array]:
    """Each feature's residual variance, and the share of its noise that the residual holds."""
    mixing, n_rows = problem.known_mixing, problem.rows.n_rows
    weights = 1.0 if noise is None else noise
    if mixing is None:
        axes = scatter.leading(problem.n_nodes, noise)
        residual = axes.residual * weights * n_rows / (n_rows - 1 - problem.n_nodes)
        return residual, 1 - (axes.directions**2).sum(axis=1)
    projector = least_squares_projector(mixing, weights)
    residual = scatter.residual(mixing, projector) * n_rows / (n_rows - 1)
    return residual, 1 - (mixing * projector).sum(axis=1)


def _diagonal(problem: Problem, scatter: Scatter, residual: Array, floor: float) -> Array:
    """Maximum-likelihood factor analysis, as a fixed point."""
    noise = scatter.unique_variances()
    if noise is None:
        noise = np.maximum(residual, 1e-6 * residual.max())
    least = np.maximum(_LEAST_NOISE * noise, floor)
    for _ in range(_MAX_STEPS if scatter.is_formed else _MAX_STREAMED_STEPS):
        residual, share = _unexplained(problem, scatter, noise)
        previous, noise = noise, np.maximum(residual / np.maximum(share, 1e-9), least)
        if np.abs(noise / previous - 1).max() < _TOLERANCE + 0.1 / np.sqrt(problem.rows.n_rows):
            break
    return noise


def estimate_noise(problem: Problem, scatter: Scatter, model: str, floor: float) -> Noise:
    if problem.known_noise is not None:
        return Noise(problem.known_noise, "known", [])
    (residual, share), doubts = _unexplained(problem, scatter, None), []
    if redundant := scatter.redundant(residual).tolist():
        names = ", ".join(map(problem.names.feature, redundant[:8]))
        doubts.append(
            f"Some features are linear combinations of others, noise and all: {names}. "
            "They distort the noise estimate, so drop them."
        )
    level = max(float(residual.sum() / share.sum()), floor)
    if model == "isotropic":
        return Noise(level, "as asked", doubts)
    if model == "diagonal":
        return Noise(_diagonal(problem, scatter, residual, floor), "as asked", doubts)
    spread, size = np.sum(((residual / level - share) / np.maximum(share, 1e-3)) ** 2), len(share)
    limit = chi_square_limit(size) * 2 / problem.rows.n_rows + size * _NOTABLE_SPREAD**2
    if spread < limit or level < 1e8 * floor:  # near the floor, residuals are only rounding
        return Noise(level, "the data do not reject it", doubts)
    if diagonal_noise_identified(problem):
        variances = _diagonal(problem, scatter, residual, floor)
        return Noise(variances, "the features differ in their noise", doubts)
    doubts.append("The features differ in their noise, which is fitted as equal. Pass known_noise.")
    return Noise(level, "the data reject it, but the features are too few for one each", doubts)
