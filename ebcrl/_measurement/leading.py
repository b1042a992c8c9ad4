"""The simplest reading of X: the latents are its leading factors, and it has no others."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import chdtri

from .._common.moments import chi_square_limit
from .._common.spikes import noise_edge
from .._compute.scatter import Axes, Scatter
from .._compute.survey import Survey
from .._inputs.problem import Problem
from .._inputs.values import noise_floor
from .._types import Array
from .model import Measurement, least_squares_projector, with_offset
from .noise import (
    Noise,
    common_level,
    diagonal_noise,
    diagonal_noise_identified,
    look_equal,
    simplest_noise,
)

_NOTABLE_FACTOR = 0.25  # of the noise, above its edge; a weaker factor hardly disturbs a latent
_ODD_FEATURE = 6.0  # standard errors of a feature's residual variance
_LEVEL = 1e-3  # of the test for a shift in one feature
_ROUGH_NOISE = 2.0  # the factor by which a feature's noise may be underestimated
TOO_FEW_FEATURES = "the data reject it, but the features are too few for one each"


@dataclass(frozen=True)
class Leading:
    measurement: Measurement  # with white noise in y and by falling variance, unless it is known
    noise: Noise
    has_more: bool  # factors, or shifts outside these
    n_weak: int  # of these factors, that do not stand above the noise
    is_even: bool  # no feature has more residual variance than the others, as a stray would give
    redundancy: list[str]  # a warning of features that others give exactly, if there are any

    @property
    def explains_all(self) -> bool:
        return not self.has_more and self.n_weak == 0


def _residuals(
    problem: Problem, scatter: Scatter, count: int, noise: Array | None
) -> tuple[Array, Array]:
    mixing, n_rows = problem.known_mixing, problem.rows.n_rows
    weights = 1.0 if noise is None else noise
    if mixing is None:
        axes = scatter.leading(count, noise, rough=noise is not None or not scatter.is_formed)
        residual = axes.residual * weights * n_rows / (n_rows - 1 - count)
        return residual, 1 - (axes.directions**2).sum(axis=1)
    projector = least_squares_projector(mixing, weights)
    residual = scatter.residual(mixing, projector) * n_rows / (n_rows - 1)
    return residual, 1 - (mixing * projector).sum(axis=1)


def _has_more_factors(axes: Axes, scatter: Scatter) -> bool:
    """Beside the noise that the axes leave, so that a wrong `known_noise` invents none."""
    n_spare = scatter.n_features - len(axes.variances)
    level = axes.residual.sum() / max(n_spare, 1)
    edge = (1 + np.sqrt(scatter.n_features / scatter.n_rows)) ** 2
    return n_spare > 0 and axes.following > level * (edge + _NOTABLE_FACTOR * (edge + 1))


def _estimate_noise(
    problem: Problem, scatter: Scatter, count: int, model: str, floor: float
) -> tuple[Noise, bool]:
    """The noise, and whether it is even."""
    residuals = partial(_residuals, problem, scatter, count)
    residual, share = residuals(None)
    level = common_level(residual, np.maximum(share, 1e-9), floor)
    ratios = 1 + (residual / level - share) / np.maximum(share, 1e-3)
    rounding_only = level < 1e8 * floor
    is_even = rounding_only or ratios.max() < 1 + _ODD_FEATURE * np.sqrt(2 / scatter.n_rows)
    if problem.known_noise is not None:
        return Noise(problem.known_noise, "known"), is_even
    if model == "isotropic":
        return Noise(level, "as asked"), is_even
    if model == "diagonal":
        return diagonal_noise(scatter, residuals, floor), is_even
    equal = look_equal(ratios, scatter.n_rows)
    # A feature in large units takes an axis for itself, and then looks as quiet as the others.
    if rounding_only or (equal and not _has_more_factors(scatter.leading(count), scatter)):
        return Noise(level, "the data do not reject it"), is_even
    if diagonal_noise_identified(scatter.n_features, count):
        return simplest_noise(diagonal_noise(scatter, residuals, floor), scatter.n_rows), False
    return Noise(level, TOO_FEW_FEATURES), False


def _redundancy(problem: Problem, scatter: Scatter, count: int) -> list[str]:
    if problem.known_noise is not None:
        return []
    redundant = scatter.redundant(count).tolist()
    if not redundant:
        return []
    names = ", ".join(map(problem.names.feature, redundant[:8]))
    return [
        f"Some features are linear combinations of others, noise and all: {names}. "
        "They distort the noise estimate, so drop them."
    ]


def _misses_shifts(problem: Problem, survey: Survey, frame: Array, deviations: Array) -> bool:
    """Whether labels move X outside the factors, a little in many features or much in one."""
    counts = problem.design.counts
    shifts = (survey.domain_sums / counts[:, None] - survey.mean) / deviations
    astray = counts[:, None] * (shifts - shifts @ frame @ frame.T) ** 2
    # The noise was taken about the overall mean, so a feature's own shift would hide in it.
    n_free_rows = counts.sum() - 1 - frame.shape[1]
    astray /= np.maximum(1 - astray.sum(axis=0) / max(n_free_rows, 1), 1e-3)
    n_spare = len(frame) - frame.shape[1]
    in_many = astray.sum() > _ROUGH_NOISE * chi_square_limit((len(counts) - 1) * n_spare)
    in_one = astray.max() > _ROUGH_NOISE * chdtri(1, _LEVEL / astray.size)
    return bool(in_many or in_one)


def leading_factors(
    problem: Problem, scatter: Scatter, survey: Survey, noise_model: str, count: int
) -> Leading:
    redundancy = _redundancy(problem, scatter, count)
    noise, is_even = _estimate_noise(problem, scatter, count, noise_model, noise_floor(survey))
    axes = scatter.leading(count, noise.per_feature)
    has_more = _has_more_factors(axes, scatter)
    if problem.known_mixing is not None:
        projector = least_squares_projector(problem.known_mixing, noise.variance)
        known = with_offset(problem.known_mixing, noise.variance, projector, survey.mean)
        return Leading(known, noise, has_more, 0, is_even, redundancy)
    deviations = np.sqrt(noise.variance) * np.ones(scatter.n_features)
    mixing = axes.directions * deviations[:, None]
    projector = axes.directions / deviations[:, None]
    variances = axes.variances / (noise.variance if noise.per_feature is None else 1.0)
    return Leading(
        measurement=with_offset(mixing, noise.variance, projector, survey.mean),
        noise=noise,
        has_more=has_more or _misses_shifts(problem, survey, axes.directions, deviations),
        n_weak=int((variances < noise_edge(scatter.n_features, scatter.n_rows)).sum()),
        is_even=is_even,
        redundancy=redundancy,
    )
