"""`python -m benchmarks.programmes [PART ...] [--seeds N]`: graphs and programmes in real cells.

Every fit is the plain call, with no option but `counts` and `library_size`. A correlation is a
latent's with the truth in the controls. The rival graph and the ceiling are those of
`benchmarks.structure` and `benchmarks.screens`.
"""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd

import ebcrl
from ebcrl._measurement.subspace.nodes import Nodes

from .accuracy import run_parts
from .count_worlds import PLANTED, named, planted
from .screens import ceiling, correlations
from .structure import f1, shift_graphs

_SURE = 0.9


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
        dag=nodes.graph(truth.dag > 0).astype(int),
    )


def without_edges(seed, **settings):
    truth = planted(seed, mechanism=np.zeros_like, **settings)
    truth.dag[:] = 0
    return truth


CASES = {name: partial(planted, **settings) for name, settings in PLANTED.items()}
FURTHER_CASES = {
    "20 nodes": partial(planted, n_nodes=20),
    "2 hidden nodes": with_hidden,
    "100 cells a target": partial(planted, n_each=100),
    "in glioblastoma's cells": partial(planted, folder="glioblastoma"),
    "in TAP-seq's 72 genes": partial(planted, folder="tapseq"),
}


def fit(truth, has_names=False, rows=slice(None)):
    X, A = named(truth) if has_names else (truth.X, truth.A)
    return ebcrl.fit(X[rows], A[rows], counts=True, library_size=truth.library_size[rows])


def _are_right(result, truth):
    """Of the edges above a confidence of 0.9."""
    is_sure = result.to_frame("edges")["confidence"] > _SURE
    return truth.dag[np.nonzero(result.dag)][is_sure] == 1


def figures(make, seeds, has_names=False):
    lines, rivals, sure = [], [], []
    for truth in map(make, seeds):
        result = fit(truth, has_names)
        found = correlations(result.latents, truth)
        sure += list(_are_right(result, truth))
        rivals.append([f1(graph, truth.dag) for graph in shift_graphs(truth)])
        lines.append(
            {
                "F1": f1(result.dag, truth.dag),
                "correlation": found.mean(),
                "ceiling": ceiling(truth).mean(),
                "identified": result.identified.mean(),
                "lowest identified": found[result.identified].min(initial=1),
                "fits with an edge": result.dag.any(),
            }
        )
    table = pd.DataFrame(lines)
    means = dict(table.mean()) | {"lowest identified": table["lowest identified"].min()}
    return means | {"shifts alone": np.mean(rivals, axis=0).max()}, sure


def _print_cases(cases, seeds):
    for name, make in cases.items():
        for has_names in [False, True][: 1 + hasattr(make(0), "own_genes")]:
            means, sure = figures(make, seeds, has_names)
            shown = ", ".join(f"{title} {own:.3f}" for title, own in means.items())
            title = name + ", with names" * has_names
            print(f"{title}: {shown}; {sum(sure)} of {len(sure)} sure edges are right", flush=True)


def graphs(seeds):
    _print_cases(CASES, seeds)


def further_graphs(seeds):
    _print_cases(FURTHER_CASES, seeds)


def no_edges(seeds):
    _print_cases({name: partial(without_edges, **own) for name, own in PLANTED.items()}, seeds)


def loadings(seeds):
    for name, make in CASES.items():
        n_listed = n_right = n_true = 0
        for truth in map(make, seeds):
            table = fit(truth).to_frame("loadings").query("lfsr < 0.05")
            places = (table[column].str[1:].astype(int) for column in ("feature", "latent"))
            n_right += (truth.mixing[tuple(places)] * table["loading"] > 0).sum()
            n_listed, n_true = n_listed + len(table), n_true + np.count_nonzero(truth.mixing)
        print(
            f"{name}: of the genes at lfsr < 0.05, {1 - n_right / n_listed:.1%} are null or have "
            f"the wrong sign; {n_right / n_true:.1%} of the true ones are listed",
            flush=True,
        )


def recurrence(seeds):
    """`recurs` beside whole fits to real halves of the rows."""
    edges = []
    for make in (CASES["both, with a shift of 2"], FURTHER_CASES["100 cells a target"]):
        for seed, truth in zip(seeds, map(make, seeds), strict=True):
            whole, is_first = fit(truth), np.random.default_rng(seed).random(len(truth.X)) < 0.5
            in_halves = [fit(truth, rows=rows).dag for rows in (is_first, ~is_first)]
            pairs = np.nonzero(whole.dag)
            table = whole.to_frame("edges")[["confidence", "recurs"]]
            refitted = np.mean(in_halves, axis=0)[pairs]
            edges.append(table.assign(refitted=refitted, right=truth.dag[pairs]))
    table = pd.concat(edges, ignore_index=True)
    bins = table.groupby(pd.cut(table["recurs"], [-1, 0.45, 0.75, 0.95, 1]), observed=True)
    print(bins.mean().round(2).assign(edges=bins.size()).to_string())


if __name__ == "__main__":
    run_parts(__doc__, graphs, further_graphs, no_edges, loadings, recurrence)
