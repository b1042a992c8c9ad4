"""Graphs and programmes that are planted in real cells.

Every fit is the plain call, with no option but `counts` and `library_size`.
"""

from functools import partial
from types import SimpleNamespace

import numpy as np

import ebcrl
from ebcrl._measurement.subspace.nodes import Nodes

from ...worlds.counts import PLANTED, named, planted
from .. import scores
from ..case import case_of
from .learned_graphs import shifts_alone
from .screens import ceiling


def with_hidden(seed, n_hidden=2):
    """Six nodes have a label. A path through the others counts as an edge."""
    truth = planted(seed, n_nodes=6 + n_hidden)
    seen, rows = np.arange(6), ~truth.A[:, 6:].any(axis=1)
    nodes = Nodes(seen, np.append(seen, [-1] * n_hidden))
    per_row = ("X", "library_size", "control", "batch", "stray")
    return SimpleNamespace(
        **{name: getattr(truth, name)[rows] for name in per_row},
        A=truth.A[rows, :6],
        latents=truth.latents[rows, :6],
        mixing=truth.mixing[:, :6],
        dag=nodes.graph(truth.dag > 0).astype(int),
    )


def without_edges(seed, **settings):
    truth = planted(seed, mechanism=np.zeros_like, **settings)
    truth.dag[:] = 0
    return truth


SCREENS = {name: partial(planted, **settings) for name, settings in PLANTED.items()} | {
    "no edges": without_edges,
    "no edges, uneven strength": partial(without_edges, uneven=True),
    "20 nodes": partial(planted, n_nodes=20),
    "2 hidden nodes": with_hidden,
    "100 cells a target": partial(planted, n_each=100),
    "50 cells a target": partial(planted, n_each=50, n_controls=1500),
    "in glioblastoma's cells": partial(planted, folder="glioblastoma"),
    "in TAP-seq's 72 genes": partial(planted, folder="tapseq"),
}


def fit(truth, has_names=False, rows=slice(None)):
    X, A = named(truth) if has_names else (truth.X, truth.A)
    return ebcrl.fit(X[rows], A[rows], counts=True, library_size=truth.library_size[rows])


def _of_gene_lists(result, truth):
    """Return the share of listed genes with a wrong sign or none, and of true ones listed."""
    table = result.to_frame("loadings").query("lfsr < 0.05")
    places = (table[column].str[1:].astype(int) for column in ("feature", "latent"))
    n_right = (truth.mixing[tuple(places)] * table["loading"] > 0).sum()
    return {
        "wrong signs": 1 - n_right / len(table) if len(table) else 0.0,
        "power": n_right / np.count_nonzero(truth.mixing),
    }


def figures(truth, has_names=False):
    result = fit(truth, has_names)
    found = scores.of_graph(result, truth) | scores.of_latents(result, truth)
    return found if has_names else found | _of_gene_lists(result, truth)


def _rivals(truth):
    return shifts_alone(truth) | {"ceiling": ceiling(truth).mean()}


_N_SEEDS = {"both, with a shift of 2": 6, "20 nodes": 2}  # the most erratic, and the slowest

CASES = {
    f"planted: {name}": case_of(make, figures, _rivals, seeds=range(_N_SEEDS.get(name, 3)))
    for name, make in SCREENS.items()
} | {
    "planted: both, with names": case_of(
        SCREENS["both, with a shift of 2"], partial(figures, has_names=True), _rivals
    )
}
