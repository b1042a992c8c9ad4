"""The noise in each feature, from what the shared factors leave of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._common.moments import chi_square_limit
from ..._common.wording import spell
from ..._compute.scatter import Scatter
from ..._compute.survey import Survey
from ..._inputs.problem import Problem
from ..._inputs.values import noise_floor
from ..._types import Array

_TOLERANCE = 1e-3
_MAX_STEPS, _MAX_STREAMED_STEPS = 100, 4
_PATIENCE = 10  # steps, after which the search ends with the first that is no shorter
_LEAST_NOISE = 1e-3  # of a feature's first estimate, so that none is taken as exact
_NOTABLE_DEVIATION = 0.03  # of the noise variances, relative
_UNSETTLED = (
    "The noise of each feature could not be pinned down, as happens with few rows or with features "
    "that nearly repeat others. The tests are not affected, but the uncertainty of the rows' "
    "scores is rough. Add rows, or keep one of each set of near-identical features."
)

# From a variance for each feature, or None for equal ones, to each feature's residual variance
# and the share of its noise that the residual holds.
Residuals = Callable[[Array | None], tuple[Array, Array]]


@dataclass(frozen=True)
class Noise:
    variance: float | Array
    reason: str  # for its form
    is_settled: bool = True  # the search ended with steps below the sampling error

    @property
    def doubts(self) -> list[str]:
        return [] if self.is_settled else [_UNSETTLED]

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
            f"{spell('noise', repr('diagonal'))} cannot be estimated from {n_features} features "
            f"beside {n_nodes} latents. Pass {spell('known_noise')}, or use "
            f"{spell('noise', repr('isotropic'))}."
        )


def least_noise(survey: Survey, are_counts: bool) -> float | Array:
    """That of rounding. For logged counts it is half of Poisson's, at each feature's mean.

    In a few rows a rare gene can look noiseless, and would then get all the weight.
    """
    if not are_counts:
        return noise_floor(survey)
    means = np.expm1(np.maximum(survey.mean, 0))
    return np.maximum(means / (1 + means) ** 2 / 2, noise_floor(survey))


def common_level(residual: Array, share: Array, floor: float | Array) -> float:
    return max(float(residual.sum() / share.sum()), float(np.min(floor)))


def look_equal(ratios: Array, n_rows: int) -> bool:
    """Whether variances with these ratios to their common level differ too little to matter."""
    limit = chi_square_limit(len(ratios)) * 2 / n_rows + len(ratios) * _NOTABLE_DEVIATION**2
    return bool(np.sum((ratios - 1) ** 2) < limit)


def diagonal_noise(scatter: Scatter, residuals: Residuals, floor: float | Array) -> Noise:
    """Maximum-likelihood factor analysis, as a fixed point. No step depends on a feature's unit."""

    def step(noise: Array) -> Array:
        residual, share = residuals(noise)
        return residual / np.maximum(share, 1e-9)

    noise = scatter.unique_variances()
    if noise is None:
        noise = np.maximum(step(scatter.diagonal), 1e-12 * scatter.diagonal)
    least = np.maximum(_LEAST_NOISE * noise, floor)
    sampling_error, change = np.sqrt(2 / scatter.n_rows), np.inf
    for n_steps in range(_MAX_STEPS if scatter.is_formed else _MAX_STREAMED_STEPS):
        previous, noise = noise, np.maximum(step(noise), least)
        earlier_change, change = change, np.sqrt(np.mean(np.log(noise / previous) ** 2))
        wanders = n_steps >= _PATIENCE and change >= earlier_change
        if wanders or change < _TOLERANCE + 0.05 * sampling_error:
            break
    typical_change = np.abs(np.log(noise / previous)).mean()
    return Noise(noise, "as asked", is_settled=bool(typical_change < sampling_error))


def simplest_noise(diagonal: Noise, n_rows: int) -> Noise:
    variances = np.asarray(diagonal.variance)
    level = float(variances.mean())
    if look_equal(variances / level, n_rows):
        return Noise(level, "the data do not reject it")
    return replace(diagonal, reason="the features differ in their noise")
