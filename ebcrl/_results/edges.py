"""The table of a result's edges."""

from typing import Any

import numpy as np

from .._common.moments import solve_scaled
from .._types import Array
from .record import Record


def strengths(record: Record) -> Array:
    """`[parent, child]`: the slope in the domain with the fewest targets, between standardised
    latents. NaN where a node is set aside.
    """
    model, dag = record._model, record._experiment.dag
    noise = model.measurement.latent_noise
    covariance = model.domains.covariances[model.domains.labels.sum(axis=1).argmin()]
    deviations = np.sqrt(np.maximum(np.diag(covariance - noise), np.diag(noise) / 100))
    correlations = np.clip((covariance - noise) / np.outer(deviations, deviations), -0.99, 0.99)
    np.fill_diagonal(correlations, 1)

    kept = model.nodes.kept
    slopes = np.full(dag.shape, np.nan)
    for child, is_parent in enumerate(model.nodes.graph(dag).T):
        parents = np.flatnonzero(is_parent)
        among = correlations[np.ix_(parents, parents)]
        slopes[kept[parents], kept[child]] = solve_scaled(among, correlations[parents, child])
    return slopes


def edge_table(record: Record, names: list[str]) -> dict[str, Any]:
    """Columns by name. A given edge has no confidence, and counts as oriented."""
    experiment = record._experiment
    edges = np.nonzero(experiment.dag)
    confidence, oriented = experiment.confidence, experiment.oriented
    strength = strengths(record)[edges]
    return {
        "parent": [names[node] for node in edges[0]],
        "child": [names[node] for node in edges[1]],
        "strength": strength,
        "confidence": np.full(len(strength), np.nan) if confidence is None else confidence[edges],
        "oriented": np.ones(len(strength), bool) if oriented is None else oriented[edges],
    }
