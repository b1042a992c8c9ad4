"""The fitted model, applied to rows."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ._adaptive.blanket import BlanketScore
from ._compute.pool import Pool
from ._compute.rows import Rows
from ._compute.workspace import Workspace
from ._features import Features
from ._gaps import Imputer
from ._inputs.labels import Design
from ._loop import Score
from ._measurement import Measurement
from ._types import Array


@dataclass(frozen=True)
class Denoiser:
    features: Features
    measurement: Measurement  # of the kept features
    score: Score
    damping: float
    imputer: Imputer | None
    scales: Array  # from the measurement's latents to the reported ones

    def workspace(
        self, rows: Rows, design: Design, pool: Pool, has_gaps: bool = False
    ) -> Workspace:
        """The projection of rows with all the features of the fit."""
        rows = rows.columns(self.features.kept)
        if has_gaps and self.imputer is not None:
            rows = self.imputer.expected(rows, self.imputer.priors(design.labels)[design.domain])
        workspace = Workspace(rows, pool, design.domain, design.labels, np.ones(rows.n_rows))
        workspace.project(self.measurement.projector)
        return workspace

    def apply(self, rows: Rows, design: Design, pool: Pool, has_gaps: bool) -> tuple[Array, Array]:
        """Posterior means and variances."""
        workspace = self.workspace(rows, design, pool, has_gaps)
        self.score.denoise(workspace, self.measurement, self.damping)
        mean, variance = workspace.posterior()
        if has_gaps and self.imputer is not None and isinstance(self.score, BlanketScore):
            gain = self.score.gaussian.gain(design.labels, self.measurement.latent_noise)
            slopes = np.eye(len(self.scales)) + gain[..., :-1]
            task = partial(
                self.imputer.added_variance, projector=self.measurement.projector, slopes=slopes
            )
            beside = (self.imputer.priors(design.labels)[design.domain], design.domain)
            variance += rows.columns(self.features.kept).fill(
                np.empty_like(mean), pool, task, *beside
            )
        return self.rescaled(mean, variance)

    def rescaled(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        if (self.scales != 1).any():
            mean *= self.scales
            variance *= self.scales**2
        return mean, variance

    @property
    def offset(self) -> Array:
        """Of all the features."""
        return self.features.values(self.measurement.offset * np.ones(len(self.features.kept)))

    @property
    def unshrunk_variance(self) -> Array:
        """Of each latent's least-squares estimate."""
        white = self.measurement.mixing.T / np.sqrt(self.measurement.noise)
        noise = self.measurement.correlated_noise
        return np.diag(np.linalg.inv(white @ white.T) if noise is None else noise) * self.scales**2
