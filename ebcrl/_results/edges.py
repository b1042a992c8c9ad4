"""The strength of a result's edges."""

import numpy as np

from .._common.contrasts import DomainContrasts
from .._common.moments import Moments, solve_scaled
from .._model.record import Record
from .._types import Array
from .effects import control_deviations

_CLEAR_SHIFT = 5.0  # standard errors of a parent's shift under its own label


def _slopes(covariance: Array, noise: Array) -> Array:
    """Return the last latent's slopes on the others. Without the noise they may not covary."""
    deviations = np.sqrt(np.maximum(np.diag(covariance - noise), np.diag(noise) / 100))
    correlations = np.clip((covariance - noise) / np.outer(deviations, deviations), -0.99, 0.99)
    np.fill_diagonal(correlations, 1)
    standardised = solve_scaled(correlations[:-1, :-1], correlations[:-1, -1])
    return standardised * deviations[-1] / deviations[:-1]


def strengths(record: Record) -> Array:
    """Return each listed edge's slope `[parent, child]`, in deviations of the controls.

    It is how far the parent's label moves the child, beyond its other parents, for each unit that
    it moves the parent. If some parent has no clear shift, it is the slope over the rows that leave
    the child alone. It is NaN where a node is set aside.
    """
    model, experiment = record._model, record._experiment
    domains, kept = model.domains, model.nodes.kept
    counts = domains.shares * (experiment.domain >= 0).sum()
    moments = Moments(
        np.full(len(counts), np.inf),
        domains.means,
        domains.covariances,
        model.measurement.latent_noise,
    )
    contrasts = DomainContrasts.of(domains.labels, counts)
    moves = contrasts.weights @ domains.means  # [label, latent]
    errors = np.diag(contrasts.weights**2 @ (moments.variances / counts[:, None]))
    is_moved = contrasts.separable & (np.diag(moves) ** 2 > _CLEAR_SHIFT**2 * errors)
    deviations = control_deviations(model)[0][kept]

    slopes = np.full(experiment.dag.shape, np.nan)
    for child, is_parent in enumerate(model.nodes.graph(experiment.listed).T):
        parents = np.flatnonzero(is_parent)
        if is_moved[parents].all():
            of_parents = np.linalg.lstsq(moves[np.ix_(parents, parents)], moves[parents, child])[0]
        else:
            family = moments.restricted([*parents, child])
            alone = domains.labels[:, child] == domains.labels[:, child].min()
            of_parents = _slopes(family.pooled(domains.shares * alone)[1], family.noise)
        slopes[kept[parents], kept[child]] = of_parents * deviations[parents] / deviations[child]
    return slopes
