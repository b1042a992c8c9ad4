"""Experiments that break an assumption of the model."""

from functools import partial

import numpy as np

import ebcrl

from ...worlds.traps import linear_model, shared_loading, trapped_screen
from .. import scores
from ..case import case_of, cases_of

_MISLEADING = 0.7  # the correlation below which a claim on these easy data is false


def _of_trapped_screen(screen):
    options = {"library_size": screen.library_size, "replicates": screen.replicates}
    return scores.of_graph(ebcrl.fit(screen.X, screen.A, counts=True, **options), screen)


def _with_true_graph(screen):
    return scores.of_latents(ebcrl.fit(screen.X, screen.A, screen.dag), screen, _MISLEADING)


def _with_learned_graph(data):
    result = ebcrl.fit(data.X, data.A)
    return scores.of_latents(result, data, _MISLEADING) | scores.of_graph(result, data)


def _of_square_mixing(data):
    """The fit may have fewer latents than the truth, so each true one gets its best."""
    size, latents = len(data.dag), ebcrl.fit(data.X, data.A).latents
    found = np.abs(np.corrcoef(data.latents.T, latents.T)[:size, size:]).max(axis=1)
    return {"correlation": found.mean(), "worst correlation": found.min()}


_TRAPS = {
    trap + ", beside a chain" * has_chain: {"trap": trap, "has_chain": has_chain}
    for trap in ("stress", "shared genes", "hidden cause", "wells")
    for has_chain in (False, True)
} | {trap: {"trap": trap} for trap in ("feedback", "a loop")}

CASES = {
    **cases_of(
        "graph trap", trapped_screen, _of_trapped_screen, _TRAPS, goals={"wrong edges": 0.1}
    ),
    "broken assumption: loadings share a dense part": case_of(
        shared_loading,
        _with_true_graph,
        seeds=range(5),
        goals={"correlation": 0.94, "worst correlation": 0.88, "false claims": 0},
    ),
    "broken assumption: no shifts and no noise": case_of(
        linear_model, _with_learned_graph, goals={"correlation": 0.99, "wrong edges": 0.5}
    ),
    "broken assumption: as many features as latents": case_of(
        partial(linear_model, n_features=5), _of_square_mixing, goals={"correlation": 0.99}
    ),
    "broken assumption: nonlinear mixing": case_of(
        partial(linear_model, n_layers=2), _with_learned_graph, goals={"false claims": 0}
    ),
    "broken assumption: nonlinear mixing, with shifts and the graph": case_of(
        partial(linear_model, n_layers=2, shift=2.0), _with_true_graph, goals={"false claims": 0}
    ),
}
