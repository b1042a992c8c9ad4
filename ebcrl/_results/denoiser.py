"""The fitted model, applied to clean rows."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._compute import blocks
from .._compute.pool import Pool, split_rows
from .._compute.rows import LocalRows, Rows
from .._compute.workspace import Workspace
from .._inputs.labels import Design
from .._measurement.background import Scores
from .._measurement.cleaning import Cleaning, CleanRows
from .._measurement.gaps import Imputer
from .._measurement.model import Measurement
from .._measurement.nodes import Nodes
from .._methods.adaptive.blanket import BlanketScore
from .._methods.loop import Score
from .._types import Array
from .domains import Domains

_MOST_PROBABILITIES = 2**22  # rows times domains, held at once


def _projected(rows: Rows, projector: Array, pool: Pool) -> Array:
    task = partial(blocks.project, directions=blocks.Directions(projector))
    return rows.fill(np.empty((rows.n_rows, projector.shape[1])), pool, task)


@dataclass(frozen=True)
class Denoiser:
    """All but `cleaning`, `nodes`, `scores` and `scales` are of the kept features and nodes."""

    cleaning: Cleaning
    nodes: Nodes
    measurement: Measurement
    score: Score
    damping: float
    domains: Domains
    imputer: Imputer | None
    scores: Scores | None  # of the nodes that are set aside
    scales: Array  # (d,): from the model's latents to the reported ones

    def workspace(self, rows: Rows, domain: Array, labels: Array, pool: Pool) -> Workspace:
        workspace = Workspace(rows, pool, domain, labels, np.ones(rows.n_rows))
        workspace.project(self.measurement.projector)
        return workspace

    def apply(self, clean: CleanRows, design: Design | None, pool: Pool) -> tuple[Array, Array]:
        """Posterior means and variances. Without a design, they average over the domains."""
        rows, imputer = clean.rows, self.imputer
        design = None if design is None else self.nodes.design(design)
        if clean.has_gaps and imputer is not None:
            gap_priors = np.full(rows.n_rows, len(imputer.labels), np.int32)
            if design is not None:
                gap_priors = imputer.priors(design.labels)[design.domain]
            rows = imputer.expected(rows, gap_priors)
        if design is None:
            labels = self.domains.labels
            mean, variance, domain = self._unlabelled(rows, pool)
        else:
            labels, domain = design.labels, design.domain
            workspace = self.workspace(rows, domain, labels, pool)
            self.score.denoise(workspace, self.measurement, self.damping)
            mean, variance = workspace.posterior()
        if clean.has_gaps and imputer is not None and isinstance(self.score, BlanketScore):
            gain = self.score.gaussian.gain(labels, self.measurement.latent_noise)
            slopes = np.eye(labels.shape[1]) + gain[..., :-1]
            projector = self.measurement.projector
            task = partial(imputer.added_variance, projector=projector, slopes=slopes)
            variance += clean.rows.fill(np.empty_like(mean), pool, task, gap_priors, domain)
        for own in np.unique(domain[clean.blank]):
            blank = clean.blank & (domain == own)
            known = None if design is None else labels[own]
            mean[blank], variance[blank] = self.domains.prior(known, self.measurement.latent_noise)
        return self.rescaled(*self._with_scores(mean, variance, rows, clean.blank, pool))

    def _unlabelled(self, rows: Rows, pool: Pool) -> tuple[Array, Array, Array]:
        """The moments of the mixture of the domains' posteriors, and the likeliest domains."""
        y = _projected(rows, self.measurement.projector, pool)
        mean, variance, likeliest = np.zeros_like(y), np.zeros_like(y), np.empty(len(y), np.int32)
        for part in split_rows(len(y), _MOST_PROBABILITIES // len(self.domains.labels)):
            probabilities = self.domains.probabilities(y[part])
            likeliest[part] = probabilities.argmax(axis=1)
            # Steps from y, whose squares keep their digits however large y is.
            step, square = np.zeros_like(y[part]), np.zeros_like(y[part])
            for labels, weights in zip(self.domains.labels, probabilities.T, strict=True):
                if len(chosen := np.flatnonzero(weights)):
                    own_y = y[part][chosen]
                    own_mean, own_variance = self._posterior_given(own_y, labels, pool)
                    step[chosen] += weights[chosen, None] * (own_mean - own_y)
                    square[chosen] += weights[chosen, None] * (
                        own_variance + (own_mean - own_y) ** 2
                    )
            mean[part], variance[part] = y[part] + step, np.maximum(square - step**2, 0)
        return mean, variance, likeliest

    def _posterior_given(self, y: Array, labels: Array, pool: Pool) -> tuple[Array, Array]:
        domain = np.zeros(len(y), np.int32)
        workspace = Workspace(LocalRows([y]), pool, domain, labels[None].copy(), np.ones(len(y)))
        workspace.y[:] = y
        self.score.denoise(workspace, self.measurement, self.damping)
        return workspace.posterior()

    def _with_scores(
        self, mean: Array, variance: Array, rows: Rows, blank: Array, pool: Pool
    ) -> tuple[Array, Array]:
        if self.scores is None:
            return mean, variance
        scores = _projected(rows, self.scores.projector, pool)
        scores[blank] = self.scores.means
        errors = np.where(blank[:, None], self.scores.variances, self.scores.noise)
        return self.nodes.joined(mean, scores), self.nodes.joined(variance, errors)

    def rescaled(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        if (self.scales != 1).any():
            mean *= self.scales
            variance *= self.scales**2
        return mean, variance

    @property
    def offset(self) -> Array:
        """Of all the features."""
        features = self.cleaning.features
        return features.values(self.measurement.offset * np.ones(len(features.kept)))

    @property
    def unshrunk_variance(self) -> Array:
        """Of each latent's least-squares estimate."""
        noise = self.measurement.noise_in_y
        if noise is None:
            white = self.measurement.mixing.T / np.sqrt(self.measurement.noise)
            noise = np.linalg.inv(white @ white.T)
        variances = np.diag(noise)
        if self.scores is not None:
            variances = self.nodes.joined(variances, self.scores.noise)
        return variances * self.scales**2
