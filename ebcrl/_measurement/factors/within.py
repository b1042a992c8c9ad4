"""The factors that the features share within domains: as many as stand above the noise."""

from dataclasses import dataclass

import numpy as np

from ..._common.spikes import Spikes, noise_edge, spiked_model
from ..._compute.scatter import Axes, Scatter
from ..._compute.survey import Survey
from ..._inputs.options import Options
from ..._inputs.problem import Problem
from ..._types import Array
from ..scale import scale_of
from .noise import Noise, Spectrum, common_level, diagonal_noise, simplest_noise

MOST_BACKGROUND = 64  # factors that are looked for unasked; more cost time and add little
_FIRST_TRIAL = 16  # beside the latents


@dataclass(frozen=True)
class Factors(Spikes):
    noise: Noise
    alignments: Array  # (k,): each axis's expected squared cosine with the true factors

    @classmethod
    def of(cls, noise: Noise, axes: Array, strengths: Array, alignments: Array) -> "Factors":
        return cls(np.sqrt(noise.variance) * np.ones(len(axes)), axes, strengths, noise, alignments)

    def missed_variance(self, along: Array) -> float:
        """Return the variance, in each feature, of what the axes miss of a move along the true
        factors.

        `along` is the move on the axes, whitened.
        """
        missed = (1 - self.alignments) / np.maximum(self.alignments, 0.5)
        return float(along**2 * (1 + self.strengths) @ missed) / len(self.axes)


class _Analysis:
    """Counts the factors anew for each estimate of the noise."""

    def __init__(
        self, scatter: Scatter, n_free_rows: int, n_nodes: int, least: int, least_edge: float
    ) -> None:
        self._scatter, self._n_free_rows, self._least = scatter, n_free_rows, least
        room = min(scatter.n_features - 1, n_free_rows // 2)
        self._most = max(min(max(n_nodes + MOST_BACKGROUND, least), room), 1)
        self._trial = min(max(n_nodes + _FIRST_TRIAL, least), self._most)
        self._edge = max(noise_edge(scatter.n_features, n_free_rows), least_edge)

    def _count(self, axes: Axes) -> int:
        """Return the number of factors.

        Each axis is compared with the level of the noise that it leaves.
        """
        n_features = self._scatter.n_features
        later = np.cumsum(axes.variances[::-1])[::-1] - axes.variances
        taken = np.arange(1, len(later) + 1)
        levels = (axes.residual.sum() + later) / (n_features - taken)
        levels /= 1 - taken / (self._n_free_rows + 1)
        stands_out = axes.variances > levels * self._edge
        count = len(stands_out) if stands_out.all() else int(stands_out.argmin())
        return min(max(count, self._least), len(stands_out))

    def spectrum(self, noise: Array | None, rough: bool = True) -> Spectrum:
        """Look for more axes until the last of them does not stand out."""
        axes = self._scatter.leading(self._trial, noise, rough)
        while self._count(axes) == self._trial < self._most:
            self._trial = min(2 * self._trial, self._most)
            axes = self._scatter.leading(self._trial, noise, rough)
        return Spectrum(axes, self._count(axes), self._scatter.n_rows, self._n_free_rows)


def factor_analysis(
    problem: Problem,
    within: Scatter,
    n_free_rows: int,
    options: Options,
    survey: Survey,
    least: int,
) -> Factors:
    """Fit the factor model to the scatter `within`, with at least `least` factors."""
    scale = scale_of(options)
    analysis = _Analysis(within, n_free_rows, problem.n_nodes, least, scale.least_edge)
    floor = scale.least_noise(survey)
    if problem.known_noise is not None:
        noise = Noise(problem.known_noise, "known")
    elif options.noise == "isotropic":
        noise = Noise(common_level(analysis.spectrum(None), floor), "as asked")
    else:
        noise = diagonal_noise(within, analysis.spectrum, floor, scale.limits)
        if options.noise == "auto":
            noise = simplest_noise(noise, n_free_rows)
    found = analysis.spectrum(noise.per_feature, rough=False)
    variances = found.axes.variances[: found.count] * within.n_rows / n_free_rows
    variances /= noise.variance if noise.per_feature is None else 1.0
    strengths, alignments = spiked_model(variances, within.n_features / n_free_rows)
    held_out = np.maximum(strengths * alignments, 1e-6)  # what new rows show along the axes
    return Factors.of(noise, found.axes.directions[:, : found.count], held_out, alignments)
