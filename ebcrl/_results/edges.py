"""The strength of a result's edges."""

import numpy as np

from .._common.moments import Moments, solve_scaled
from .._model.record import Record
from .._types import Array
from .effects import control_deviations


def _slopes(covariance: Array, noise: Array) -> Array:
    """Of the last latent on the others. Subtracting the noise may leave no covariance."""
    deviations = np.sqrt(np.maximum(np.diag(covariance - noise), np.diag(noise) / 100))
    correlations = np.clip((covariance - noise) / np.outer(deviations, deviations), -0.99, 0.99)
    np.fill_diagonal(correlations, 1)
    standardised = solve_scaled(correlations[:-1, :-1], correlations[:-1, -1])
    return standardised * deviations[-1] / deviations[:-1]


def strengths(record: Record) -> Array:
    """`[parent, child]`: the slope over the rows that leave the child alone, in deviations of the
    controls. So it includes what targeting the parent does. NaN where a node is set aside.
    """
    model, dag = record._model, record._experiment.dag
    domains, kept = model.domains, model.nodes.kept
    noise = model.measurement.latent_noise
    moments = Moments(
        np.full(len(domains.shares), np.inf), domains.means, domains.covariances, noise
    )
    deviations = control_deviations(model)[0][kept]

    slopes = np.full(dag.shape, np.nan)
    for child, is_parent in enumerate(model.nodes.graph(dag).T):
        parents = np.flatnonzero(is_parent)
        family = moments.restricted([*parents, child])
        alone = domains.labels[:, child] == domains.labels[:, child].min()
        own = _slopes(family.pooled(domains.shares * alone)[1], family.noise)
        slopes[kept[parents], kept[child]] = own * deviations[parents] / deviations[child]
    return slopes
