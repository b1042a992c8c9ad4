"""The fitted model, applied to clean rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._compute.pool import Pool, split_rows
from .._compute.rows import LocalRows, Rows
from .._compute.workspaces.local import Workspace
from .._inputs.labels.design import Design
from .._measurement.families.base import Family
from .._measurement.model import Measurement
from .._measurement.responses.model import Responses
from .._measurement.responses.noise import RowNoise
from .._measurement.rows.preprocessing import Cleaning, CleanRows
from .._measurement.subspace.background import Scores
from .._measurement.subspace.nodes import Nodes
from .._methods.adaptive.blanket import BlanketScore
from .._methods.loop import Score
from .._types import Array
from .domains import Domains

_MOST_PROBABILITIES = 2**22  # rows times domains, held at once


@dataclass(frozen=True)
class Posterior:
    mean: Array
    variance: Array
    domain: Array  # (n,): each row's own, or its likeliest
    responded: Array | None = None  # (n,), where targeted rows may have escaped
    density: Any = None  # (n,): the log density of y, under an explicit prior


@dataclass(frozen=True)
class RowSample:
    """Random rows of each domain, at their label's full response."""

    y: Array  # (rows, d)
    domain: Array
    level: Array | None = None  # of each row's noise, if they differ


@dataclass(frozen=True)
class Denoiser:
    """All but `cleaning`, `nodes`, `scores` and `scales` are of the kept features and nodes."""

    cleaning: Cleaning
    nodes: Nodes
    measurement: Measurement
    score: Score
    damping: float
    domains: Domains
    family: Family
    scores: Scores | None  # of the nodes that are set aside
    scales: Array  # (d,): from the model's latents to the reported ones
    responses: Responses | None = None  # if the fit had doses or escapers
    sample: RowSample | None = None  # to which the default method's mechanisms are fitted

    def apply(
        self, clean: CleanRows, design: Design | None, doses: Array | None, pool: Pool
    ) -> Posterior:
        """Return the posterior of all the nodes. Without a design, it averages over the domains."""
        design = None if design is None else self.nodes.design(design)
        y = self.family.linear_rows(clean, design).projected(self.measurement.projector, pool)
        if design is None:
            posterior = self._unlabelled(y, clean.level, pool)
        else:
            posterior = self.labelled(y, clean.level, design, doses, pool)
        if clean.has_gaps:
            self._widen_for_gaps(posterior, clean, design, pool)
        self._fill_blanks(posterior, clean.blank, design)
        rows = self.family.without_gaps(clean, design)
        mean, variance = self._with_scores(posterior, rows, clean.blank, pool)
        if clean.opposed is not None:
            mean += clean.opposed @ self.reversals
        mean, variance = self.rescaled(mean, variance)
        return replace(posterior, mean=mean, variance=variance)

    @property
    def reversals(self) -> Array:
        """Return the moves (opposed nodes, d) from the mean of a node's other labels to that of the
        opposed ones.
        """
        cleaning = self.cleaning
        if cleaning.corrections is None or cleaning.adjustment is None:
            return np.empty((0, len(self.scales)))
        count = len(cleaning.corrections.opposed_nodes)  # they are the first covariates
        reversals = cleaning.adjustment.effects[:count] @ self.label_free_projector
        of_predictor = self.family.covariate_model(cleaning.adjustment).effects[:count]
        reversals[:, self.nodes.kept] = of_predictor @ self.measurement.projector
        return reversals

    def _denoised(
        self, y: Array, level: Array | None, domain: Array, labels: Array, pool: Pool
    ) -> Posterior:
        workspace = Workspace(LocalRows([y]), pool, domain, labels, np.ones(len(y)), level)
        workspace.y[:] = y
        density = self.score.denoise(workspace, self.measurement, self.damping)
        return Posterior(*workspace.posterior(), domain, density=density)

    def _in_one_domain(self, y: Array, level: Array | None, labels: Array, pool: Pool) -> Posterior:
        return self._denoised(y, level, np.zeros(len(y), np.int32), labels[None].copy(), pool)

    def labelled(
        self, y: Array, level: Array | None, design: Design, doses: Array | None, pool: Pool
    ) -> Posterior:
        """Return the posterior of rows with labels. The design is of the kept nodes."""
        responses = self.responses
        if responses is None:
            return self._denoised(y, level, design.domain, design.labels, pool)
        offsets = responses.offsets(design, doses)
        responding = self._denoised(y - offsets, level, design.domain, design.labels, pool)
        responding.mean[:] += offsets
        if not responses.has_escapers:
            return responding

        shares = responses.prior_shares(design)
        responded = responses.probabilities(
            y, RowNoise.of(self.measurement, level), offsets, design, shares
        )
        escaping = self._in_one_domain(y, level, np.zeros_like(design.labels[0]), pool)
        return _mixture(responding, escaping, shares, responded)

    def _unlabelled(self, y: Array, level: Array | None, pool: Pool) -> Posterior:
        """Return the moments of the mixture of the domains' posteriors."""
        # Of steps from y, whose squares keep their digits however large y is.
        steps, squares = np.zeros_like(y), np.zeros_like(y)
        likeliest = np.empty(len(y), np.int32)
        for part in split_rows(len(y), _MOST_PROBABILITIES // len(self.domains.labels)):
            probabilities = self.domains.probabilities(y[part], _at(level, part), self.measurement)
            likeliest[part] = probabilities.argmax(axis=1)
            for labels, weights in zip(self.domains.labels, probabilities.T, strict=True):
                rows = part.start + np.flatnonzero(weights)
                if len(rows) == 0:
                    continue
                of_domain = self._in_one_domain(y[rows], _at(level, rows), labels, pool)
                step = of_domain.mean - y[rows]
                shares = weights[weights > 0, None]
                steps[rows] += shares * step
                squares[rows] += shares * (of_domain.variance + step**2)
        return Posterior(y + steps, np.maximum(squares - steps**2, 0), likeliest)

    def _widen_for_gaps(
        self, posterior: Posterior, clean: CleanRows, design: Design | None, pool: Pool
    ) -> None:
        if not isinstance(self.score, BlanketScore):
            return
        labels = self.domains.labels if design is None else design.labels
        gain = self.score.gaussian.gain(labels, self.measurement.latent_noise)
        slopes = np.eye(labels.shape[1]) + gain[..., :-1]
        projector = self.measurement.projector
        posterior.variance[:] += self.family.gap_variances(
            clean, design, projector, slopes, posterior.domain, pool
        )

    def _fill_blanks(self, posterior: Posterior, blank: Array, design: Design | None) -> None:
        """Give the rows that say nothing their prior."""
        noise = self.measurement.latent_noise
        for domain in np.unique(posterior.domain[blank]):
            rows = blank & (posterior.domain == domain)
            labels = None if design is None else design.labels[domain]
            posterior.mean[rows], posterior.variance[rows] = self.domains.prior(labels, noise)
        if posterior.responded is not None and self.responses is not None and design is not None:
            posterior.responded[blank] = self.responses.prior_shares(design)[blank]

    def _with_scores(
        self, posterior: Posterior, rows: Rows, blank: Array, pool: Pool
    ) -> tuple[Array, Array]:
        if self.scores is None:
            return self.nodes.joined(posterior.mean, None), self.nodes.joined(
                posterior.variance, None
            )
        scores = rows.projected(self.scores.projector, pool)
        scores[blank] = self.scores.means
        errors = np.where(blank[:, None], self.scores.variances, self.scores.noise)
        return self.nodes.joined(posterior.mean, scores), self.nodes.joined(
            posterior.variance, errors
        )

    def rescaled(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        mean *= self.scales
        variance *= self.scales**2
        return mean, variance

    @property
    def label_free_projector(self) -> Array:
        """Return the projector (kept features, d) to y, and to the scores of the nodes that are set
        aside.
        """
        of_aside = None if self.scores is None else self.scores.projector
        return self.nodes.joined(self.measurement.projector, of_aside)

    @property
    def unshrunk_variance(self) -> Array:
        """Return the variance of each latent's least-squares estimate."""
        noise = self.measurement.noise_in_y
        if noise is None:
            white = self.measurement.mixing.T / np.sqrt(self.measurement.noise)
            noise = np.linalg.inv(white @ white.T)
        of_aside = None if self.scores is None else self.scores.noise
        return self.nodes.joined(np.diag(noise), of_aside) * self.scales**2


def _at(level: Array | None, rows: slice | Array) -> Array | None:
    return None if level is None else level[rows]


def _mixture(
    responding: Posterior, escaping: Posterior, shares: Array, responded: Array
) -> Posterior:
    """Return the posterior that mixes response and escape.

    `shares` are the probabilities of a response before the rows are seen.
    """
    weights = responded[:, None]
    gaps = responding.mean - escaping.mean
    variance = weights * responding.variance + (1 - weights) * (
        escaping.variance + weights * gaps**2
    )
    density = None
    if len(responding.density):
        with np.errstate(divide="ignore"):  # a control has a share of 0
            density = np.logaddexp(
                np.log(shares) + responding.density, np.log1p(-shares) + escaping.density
            )
    return Posterior(
        escaping.mean + weights * gaps, variance, responding.domain, responded, density
    )
