"""The factors that the features share within domains: as many as stand above the noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._compute.scatter import Axes, Scatter
from .._inputs.problem import Problem
from .._types import Array
from .noise import Noise, common_level, diagonal_noise, simplest_noise

MOST_BACKGROUND = 64  # factors that are looked for unasked; more cost time and add little
_FIRST_TRIAL = 16  # beside the latents
_TRACY_WIDOM = 3.0  # noise alone passes it in under one sample in 500


def noise_edge(n_features: int, n_rows: int) -> float:
    """A variance that the leading axis of white noise all but never has.

    It is the Marchenko-Pastur edge, plus its fluctuation after Johnstone (2001).
    """
    roots = np.sqrt([n_features, n_rows])
    fluctuation = roots.sum() * (1 / roots).sum() ** (1 / 3)
    return float(roots.sum() ** 2 + _TRACY_WIDOM * fluctuation) / n_rows


@dataclass(frozen=True)
class Factors:
    """A row, divided by `deviations`, has the covariance `I + axes diag(strengths) axes'`."""

    noise: Noise
    axes: Array  # (features, k), orthonormal
    strengths: Array  # (k,)
    alignments: Array  # (k,): each axis's expected squared cosine with the true factors

    @property
    def deviations(self) -> Array:
        return np.sqrt(self.noise.variance) * np.ones(len(self.axes))

    def power(self, lines: Array, exponent: float) -> Array:
        """`lines` times that power of the covariance."""
        return lines + (lines @ self.axes * ((1 + self.strengths) ** exponent - 1)) @ self.axes.T

    def leak(self, along: Array) -> float:
        """The variance, in each feature, of what the axes miss of a move along the true factors.

        `along` is the move on the axes, whitened.
        """
        missed = (1 - self.alignments) / np.maximum(self.alignments, 0.5)
        return float(along**2 * (1 + self.strengths) @ missed) / len(self.axes)

    def whitened(self, lines: Array) -> Array:
        """Of all whitenings, this keeps each coordinate nearest to its own feature."""
        return self.power(lines / self.deviations, -0.5)

    def coloured(self, lines: Array) -> Array:
        return self.power(lines, 0.5) * self.deviations


def _held_out(variances: Array, aspect: float) -> tuple[Array, Array]:
    """The strengths that new rows show along the axes, and the axes' alignments.

    `aspect` is features over rows. The formulas are those of the spiked model (Paul, 2007).
    """
    excess = np.maximum(variances - 1 - aspect, 2 * np.sqrt(aspect))
    spikes = (excess + np.sqrt(np.maximum(excess**2 - 4 * aspect, 0))) / 2
    alignment = (1 - aspect / spikes**2) / (1 + aspect / spikes)
    return np.maximum(spikes * alignment, 1e-6), alignment


class _Analysis:
    """Counts the factors anew for each estimate of the noise."""

    def __init__(self, scatter: Scatter, n_free_rows: int, n_nodes: int, least: int) -> None:
        self._scatter, self._n_free_rows, self._least = scatter, n_free_rows, least
        room = min(scatter.n_features - 1, n_free_rows // 2)
        self._most = max(min(max(n_nodes + MOST_BACKGROUND, least), room), 1)
        self._trial = min(max(n_nodes + _FIRST_TRIAL, least), self._most)
        self._to_unbiased = scatter.n_rows / n_free_rows

    def _count(self, axes: Axes) -> int:
        """Each axis is compared with the level of the noise that it leaves."""
        n_features = self._scatter.n_features
        later = np.cumsum(axes.variances[::-1])[::-1] - axes.variances
        taken = np.arange(1, len(later) + 1)
        levels = (axes.residual.sum() + later) / (n_features - taken)
        levels /= 1 - taken / (self._n_free_rows + 1)
        stands_out = axes.variances > levels * noise_edge(n_features, self._n_free_rows)
        count = len(stands_out) if stands_out.all() else int(stands_out.argmin())
        return min(max(count, self._least), len(stands_out))

    def axes(self, noise: Array | None, rough: bool = False) -> Axes:
        axes = self._scatter.leading(self._trial, noise, rough)
        while self._count(axes) == self._trial < self._most:
            self._trial = min(2 * self._trial, self._most)
            axes = self._scatter.leading(self._trial, noise, rough)
        count = self._count(axes)
        residual = axes.residual + axes.directions[:, count:] ** 2 @ axes.variances[count:]
        return Axes(
            axes.variances[:count] * self._to_unbiased,
            axes.directions[:, :count],
            residual * self._scatter.n_rows / max(self._n_free_rows - count, 1),
            following=0.0,
        )

    def residuals(self, noise: Any) -> tuple[Array, Array]:
        axes = self.axes(noise, rough=True)
        share = 1 - (axes.directions**2).sum(axis=1)
        return axes.residual * (1.0 if noise is None else noise), share


def factor_analysis(
    problem: Problem,
    within: Scatter,
    n_free_rows: int,
    model: str,
    floor: float,
    least: int,
    earlier: Factors | None = None,
) -> Factors:
    """`model` is that of the noise, and `least` the fewest factors to return.

    It starts from the noise of an `earlier` analysis of the same rows.
    """
    start = None if earlier is None else earlier.noise.per_feature
    analysis = _Analysis(within, n_free_rows, problem.n_nodes, least)
    if problem.known_noise is not None:
        noise = Noise(problem.known_noise, "known")
    elif model == "isotropic":
        noise = Noise(common_level(*analysis.residuals(None), floor), "as asked")
    elif model == "diagonal":
        noise = Noise(diagonal_noise(within, analysis.residuals, floor, start), "as asked")
    else:
        variances = diagonal_noise(within, analysis.residuals, floor, start)
        noise = simplest_noise(variances, n_free_rows)
    axes = analysis.axes(noise.per_feature)
    variances = axes.variances / (noise.variance if noise.per_feature is None else 1.0)
    strengths, alignments = _held_out(variances, within.n_features / n_free_rows)
    return Factors(noise, axes.directions, strengths, alignments)
