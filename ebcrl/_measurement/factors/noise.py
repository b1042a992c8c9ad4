"""The noise in each feature, where the rows are Gaussian and complete.

The likelihood then depends on one covariance alone. Given the noise, the best loadings are the
leading axes of the whitened covariance, so only the noise is searched for.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._common.moments import chi_square_limit
from ..._common.wording import spell
from ..._compute.scatter import Axes, Scatter
from ..._inputs.problem import Problem
from ..._types import Array
from ..ascent import Limits, Progress, ascend

# The most iterations, and the gain that ends them. Each costs wide rows a pass over X, so those
# stop once a gain is what chance alone would give.
_LIMITS, _LIMITS_IF_WIDE = (100, 0.005), (10, 0.5)
_LEAST_NOISE = 1e-3  # of a feature's first estimate, so that none is taken as exact
_NOTABLE_DEVIATION = 0.03  # of the noise variances, relative: a smaller one changes no weight


@dataclass(frozen=True)
class Noise:
    variance: float | Array
    reason: str  # for its form
    progress: Progress | None = None  # of the search, unless there is a closed form

    @property
    def per_feature(self) -> Array | None:
        return self.variance if isinstance(self.variance, np.ndarray) else None


@dataclass(frozen=True)
class Spectrum:
    """The leading axes of the whitened rows, of which the first `count` are taken as factors."""

    axes: Axes
    count: int
    n_rows: int
    n_free_rows: int  # before each factor takes one

    @property
    def shares(self) -> Array:
        """Return the share of each feature's noise that lies beside the factors."""
        return 1 - (self.axes.directions[:, : self.count] ** 2).sum(axis=1)

    @property
    def residuals(self) -> Array:
        """Return an unbiased estimate of the variance that the factors leave in each feature."""
        axes, count = self.axes, self.count
        left = axes.residual + axes.directions[:, count:] ** 2 @ axes.variances[count:]
        return left * self.n_rows / max(self.n_free_rows - count, 1)

    def log_likelihood(self, noise: Array) -> float:
        """Return that of the rows under the `noise` that whitened them, up to a constant."""
        of_factors = np.log(np.maximum(self.axes.variances[: self.count], 1e-300)).sum()
        return (
            -self.n_free_rows / 2 * float(np.log(noise).sum() + of_factors + self.residuals.sum())
        )


# From a variance for each feature, or None for equal ones, to the spectrum under that noise.
FindSpectrum = Callable[[Array | None], Spectrum]


@dataclass(frozen=True)
class _NoiseEstimate:
    noise: Array
    spectrum: Spectrum
    find_spectrum: FindSpectrum
    least: Array

    @property
    def noise_variance(self) -> float:
        return float(self.noise.mean())

    def proposals(self) -> Iterator[tuple[Self, float]]:
        """Yield the jump to where the gradient would vanish, and then EM's slower, surer step."""
        spectrum = self.spectrum
        residuals, shares = spectrum.residuals, spectrum.shares
        for ratios in (residuals / np.maximum(shares, 1e-9), residuals + 1 - shares):
            noise = np.maximum(self.noise * ratios, self.least)
            found = self.find_spectrum(noise)
            # The factors are counted anew, but a gain compares models that have as many.
            gain = replace(found, count=spectrum.count).log_likelihood(noise)
            gain -= spectrum.log_likelihood(self.noise)
            yield replace(self, noise=noise, spectrum=found), gain / len(noise)


def diagonal_noise_identified(n_features: int, n_factors: int) -> bool:
    """Return whether the covariance has as many entries as the model has unknowns (Ledermann's
    bound).
    """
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


def common_level(spectrum: Spectrum, floor: float | Array) -> float:
    """Return the one noise variance of all features, from the spectrum of the unwhitened rows."""
    shares = np.maximum(spectrum.shares, 1e-9)
    return max(float(spectrum.residuals.sum() / shares.sum()), float(np.min(floor)))


def look_equal(ratios: Array, n_rows: int) -> bool:
    """Return whether variances with these ratios to their common level differ too little to
    matter.
    """
    limit = chi_square_limit(len(ratios)) * 2 / n_rows + len(ratios) * _NOTABLE_DEVIATION**2
    return bool(np.sum((ratios - 1) ** 2) < limit)


def diagonal_noise(
    scatter: Scatter,
    find_spectrum: FindSpectrum,
    floor: float | Array,
    limits: Limits,
) -> Noise:
    """Return each feature's noise by maximum likelihood. No step depends on a feature's unit."""
    noise = scatter.unique_variances()
    if noise is None:
        first = find_spectrum(scatter.diagonal)
        ratios = first.residuals / np.maximum(first.shares, 1e-9)
        noise = scatter.diagonal * np.maximum(ratios, 1e-12)
    least = np.maximum(_LEAST_NOISE * noise, floor)
    noise = np.maximum(noise, least)
    start = _NoiseEstimate(noise, find_spectrum(noise), find_spectrum, least)
    fitted, progress = ascend(start, *limits(*(_LIMITS if scatter.is_formed else _LIMITS_IF_WIDE)))
    return Noise(fitted.noise, "as asked", progress)


def simplest_noise(diagonal: Noise, n_rows: int) -> Noise:
    variances = np.asarray(diagonal.variance)
    level = float(variances.mean())
    if look_equal(variances / level, n_rows):
        return replace(diagonal, variance=level, reason="the data do not reject it")
    return replace(diagonal, reason="the features differ in their noise")
