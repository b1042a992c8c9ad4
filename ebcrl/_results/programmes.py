"""What is known of each programme: which features it has, and how well it holds up."""

import numpy as np

from .._common.contrasts import DomainContrasts
from .._common.moments import Moments
from .._common.normal_means import NORMAL
from .._effects.shrinkage import false_sign_rates
from .._measurement.measured import Measured
from .._model.denoiser import Denoiser
from .._model.record import ProgrammeFacts
from .._programmes.model import Programmes
from .._programmes.recurrence import programme_recurrence
from .._programmes.shifts import Shifts
from .._types import Array

_UNMIXING_ERROR = 2.0  # its variance, beside that of the latents' shifts


def _unmixed(shifts: Shifts, labels: Array, moments: Moments) -> Array:
    """(kept nodes, features): the scores of their loadings. `moments` are those of the latents."""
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
    programmes: Programmes, measured: Measured, model: Denoiser, mixing: Array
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
    return ProgrammeFacts(rates.T, programme_recurrence(programmes, measured.parts))
