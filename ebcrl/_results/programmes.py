"""What is known of each programme: which features it has, and how well it holds up."""

from dataclasses import replace

import numpy as np

from .._common.contrasts import DomainContrasts
from .._common.moments import Moments
from .._common.normal_means import NORMAL
from .._common.report import Report
from .._effects.shrinkage import false_sign_rates
from .._measurement.measured import Measured
from .._model.denoiser import Denoiser
from .._model.record import Findings, ProgrammeFacts
from .._programmes.model import Programmes
from .._programmes.recurrence import programme_recurrence
from .._programmes.shifts import Shifts
from .._types import Array

_UNMIXING_ERROR = 2.0  # its variance, beside that of the latents' shifts

SELDOM = 0.5  # the share of the parts of the rows, below which a programme is only a guess
_LOST_IN_PARTS = (
    "a part of the rows, such as one replicate, would mostly not show them, so they are guesses. "
    "Add rows for their labels"
)


def _unmixed(shifts: Shifts, labels: Array, moments: Moments) -> Array:
    """Return the z-scores (kept nodes, features) of the loadings.

    `moments` are those of the latents.
    """
    contrasts = DomainContrasts.of(labels, moments.counts)
    moves = contrasts.weights @ moments.means  # [label, latent]
    variances = contrasts.weights**2 @ (moments.variances / moments.counts[:, None])
    unmixing = np.linalg.pinv(moves)
    loadings = shifts.mixed(unmixing)
    # An error of the unmixing lets a little of each programme into the others.
    admixtures = _UNMIXING_ERROR * unmixing**2 @ variances * (1 - np.eye(len(moves)))
    strong = np.maximum(loadings.values**2 - loadings.errors**2, 0)
    return loadings.values / np.sqrt(loadings.errors**2 + admixtures @ strong + 1e-300)


def programme_facts(
    programmes: Programmes, measured: Measured, model: Denoiser, mixing: Array, findings: Findings
) -> ProgrammeFacts:
    nodes, domains = model.nodes, model.domains
    shifts = programmes.of_nodes().shifts
    scores = shifts.scores
    if measured.of_features is not None:
        counts, noise = domains.shares * measured.survey.n_rows, model.measurement.latent_noise
        moments = Moments(counts, domains.means, domains.covariances, noise)
        scores[nodes.kept] = _unmixed(measured.of_features.shifts, domains.labels, moments)
    every_node = np.ones(len(scores))
    rates = false_sign_rates(
        mixing.T, scores, NORMAL * every_node, every_node, shifts.noise.redundancy
    )
    rates[~shifts.values.any(axis=1)] = np.nan
    # Recurrence is that of a shift, so it says nothing of a label that changes only a variance.
    is_shifted = findings.targets[findings.acts].any(axis=0)
    recurs = np.where(is_shifted, programme_recurrence(programmes, measured.parts), np.nan)
    return ProgrammeFacts(rates.T, recurs)


def without_seldom_claims(report: Report, facts: ProgrammeFacts) -> Report:
    """Return the report with no latent called identified that most parts of the rows would lose."""
    is_lost = (facts.recurs < SELDOM).tolist()
    pairs = zip(report.obstacles, is_lost, strict=True)
    obstacles = [obstacle or (_LOST_IN_PARTS if lost else "") for obstacle, lost in pairs]
    pairs_of_grounds = zip(report.grounds, obstacles, strict=True)
    grounds = ["" if obstacle else ground for ground, obstacle in pairs_of_grounds]
    return replace(report, obstacles=obstacles, grounds=grounds)
