"""The paper's model: the latents are its leading factors, and it has no others."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import chdtri

from ..._common.moments import chi_square_limit
from ..._common.spikes import noise_edge
from ..._compute.scatter import Axes, Scatter
from ..._compute.survey import Survey
from ..._inputs.problem import Problem
from ..._inputs.values import is_lost_in_rounding, noise_floor
from ..._types import Array
from ..ascent import Limits, default_limits
from ..model import Measurement, least_squares_projector, with_offset
from .noise import (
    Noise,
    Spectrum,
    common_level,
    diagonal_noise,
    diagonal_noise_identified,
    look_equal,
    simplest_noise,
)

_LEVEL = 1e-3  # of the test for a shift in one feature
_MISSED_SHARE = 0.1  # of the shifts' energy, which the leading directions' own errors may leave
_ROUGH_NOISE = 2.0  # the factor by which a feature's noise may be underestimated
NO_SPARE_FEATURE = "taken as none, since no feature is to spare"
TOO_FEW_FEATURES = "the data reject it, but the features are too few for one each"


@dataclass(frozen=True)
class Leading:
    measurement: Measurement  # with white noise in y and by falling variance, unless it is known
    noise: Noise
    has_more: bool  # factors, or shifts outside these
    n_weak: int  # of these factors, that do not stand above the noise
    redundancy: list[str]  # a warning of features that others give exactly, if there are any

    @property
    def explains_all(self) -> bool:
        return not self.has_more and self.n_weak == 0


def _spectrum(problem: Problem, scatter: Scatter, count: int, noise: Array | None) -> Spectrum:
    """Return the leading axes under this noise, or those of the mixing if that is known."""
    mixing, n_rows = problem.known_mixing, problem.rows.n_rows
    if mixing is None:
        axes = scatter.leading(count, noise, rough=noise is not None or not scatter.is_formed)
        return Spectrum(axes, count, n_rows, n_rows - 1)
    variances = 1.0 if noise is None else noise
    residual = scatter.residual(mixing, least_squares_projector(mixing, variances)) / variances
    directions, lengths, _ = np.linalg.svd((mixing.T / np.sqrt(variances)).T, full_matrices=False)
    # Known loadings cost no degree of freedom, and their lengths stand in for the variances.
    return Spectrum(Axes(lengths**2, directions, residual, 0.0), count, n_rows, n_rows - 1 + count)


def _estimate_noise(
    problem: Problem, scatter: Scatter, count: int, model: str, floor: float, limits: Limits
) -> Noise:
    if problem.known_noise is not None:
        return Noise(problem.known_noise, "known")
    if count == scatter.n_features:
        return Noise(floor, NO_SPARE_FEATURE)
    find_spectrum = partial(_spectrum, problem, scatter, count)
    plain = find_spectrum(None)
    level = common_level(plain, floor)
    ratios = 1 + (plain.residuals / level - plain.shares) / np.maximum(plain.shares, 1e-3)
    rounding_only = level < 1e8 * floor
    if model == "isotropic":
        return Noise(level, "as asked")
    if model == "diagonal":
        return diagonal_noise(scatter, find_spectrum, floor, limits)
    equal = look_equal(ratios, scatter.n_rows)
    # A feature in large units takes an axis for itself, and then looks as quiet as the others.
    if rounding_only or (equal and not scatter.has_more_factors(scatter.leading(count))):
        return Noise(level, "the data do not reject it")
    if diagonal_noise_identified(scatter.n_features, count):
        return simplest_noise(diagonal_noise(scatter, find_spectrum, floor, limits), scatter.n_rows)
    return Noise(level, TOO_FEW_FEATURES)


def _redundancy(problem: Problem, scatter: Scatter, count: int) -> list[str]:
    if problem.known_noise is not None or count == scatter.n_features:
        return []
    redundant = scatter.redundant(count).tolist()
    if not redundant:
        return []
    names = ", ".join(map(problem.names.feature, redundant[:8]))
    return [
        f"These features are exact sums or multiples of others, noise and all: {names}. They make "
        "the noise look smaller than it is, so drop them."
    ]


def _misses_shifts(
    problem: Problem, survey: Survey, variances: Array, frame: Array, deviations: Array
) -> bool:
    """Return whether labels move X outside the factors, a little in many features or much
    in one.
    """
    counts = problem.design.counts
    shifts = (survey.domain_sums / counts[:, None] - survey.mean) / deviations
    outside = counts[:, None] * (shifts - shifts @ frame @ frame.T) ** 2
    # The noise was taken about the overall mean, so a feature's own shift would hide in it.
    n_free_rows = counts.sum() - 1 - frame.shape[1]
    within_domains = counts.sum() * variances / deviations**2 - counts @ shifts**2
    of_noise = np.minimum(n_free_rows - outside.sum(axis=0), within_domains)
    outside /= np.maximum(of_noise / max(n_free_rows, 1), 1e-3)
    n_contrasts = len(counts) - 1
    by_chance = n_contrasts * (len(frame) - frame.shape[1])
    energy = counts @ (shifts**2).sum(axis=1) - n_contrasts * len(frame)
    # A faint background can have as many factors as there are nodes, and miss much of the shifts.
    margin = 1 if outside.sum() - by_chance > _MISSED_SHARE * energy else _ROUGH_NOISE
    in_many = outside.sum() > margin * chi_square_limit(by_chance)
    in_one = outside.max() > _ROUGH_NOISE * chdtri(1, _LEVEL / outside.size)
    return bool(in_many or in_one)


def _edge_of(noise: Noise, scatter: Scatter, count: int) -> float:
    """Return the variance that an axis of noise can reach, in the units of that estimate of it."""
    edge = noise_edge(scatter.n_features, scatter.n_rows)
    if noise.per_feature is None or noise.reason == "known":
        return edge
    # A variance from few rows is often too small, so on average its inverse is too large.
    dof = scatter.n_rows - 1 - count
    return edge * dof / max(dof - 2, 1)


def leading_factors(
    problem: Problem,
    scatter: Scatter,
    survey: Survey,
    noise_model: str,
    count: int,
    limits: Limits = default_limits,
) -> Leading:
    redundancy = _redundancy(problem, scatter, count)
    noise = _estimate_noise(problem, scatter, count, noise_model, noise_floor(survey), limits)
    axes = scatter.leading(count, noise.per_feature)
    is_exact = is_lost_in_rounding(survey, noise.variance)  # its errors would pass for factors
    has_more = not is_exact and scatter.has_more_factors(axes)
    if problem.known_mixing is not None:
        projector = least_squares_projector(problem.known_mixing, noise.variance)
        known = with_offset(problem.known_mixing, noise.variance, projector, survey.mean)
        return Leading(known, noise, has_more, 0, redundancy)
    deviations = np.sqrt(noise.variance) * np.ones(scatter.n_features)
    mixing = axes.directions * deviations[:, None]
    projector = axes.directions / deviations[:, None]
    variances = axes.variances / (noise.variance if noise.per_feature is None else 1.0)
    if not (has_more or is_exact):
        has_more = _misses_shifts(problem, survey, scatter.diagonal, axes.directions, deviations)
    return Leading(
        measurement=with_offset(mixing, noise.variance, projector, survey.mean),
        noise=noise,
        has_more=has_more,
        n_weak=int((variances < _edge_of(noise, scatter, count)).sum()),
        redundancy=redundancy,
    )
