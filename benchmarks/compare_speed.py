"""`compare` with its whole table of features, against illico on cells and edgeR on libraries."""

from contextlib import redirect_stderr
from functools import partial
from io import StringIO

import numpy as np
import pandas as pd

import ebcrl

from . import real_data, references
from .timing import best_times
from .worlds.genome import genome_screen

USUAL = {"n_cells": 100_000, "n_genes": 2000, "n_labels": 500, "n_nodes": 10}
LARGE = {"n_cells": 300_000, "n_genes": 8000, "n_labels": 2000, "n_nodes": 50}


def whole_table(X, labels, **options):
    return ebcrl.compare(X, labels, counts=True, **options).to_frame("features")


def _rank_tests(adata, use_rust):
    from illico import asymptotic_wilcoxon

    with redirect_stderr(StringIO()):  # its progress bar
        asymptotic_wilcoxon(adata, True, "label", "control", n_threads=2, use_rust=use_rust)


def illico_times(sizes, rounds):
    """illico gets the logarithms ready, and the best of its two layouts and two backends."""
    from anndata import AnnData
    from loguru import logger

    logger.disable("illico")
    truth = genome_screen(**sizes)
    functions = {"compare": partial(whole_table, truth.X, truth.labels)}
    obs = pd.DataFrame({"label": pd.Categorical(truth.labels)}).rename(index=str)
    for layout in ("csr", "csc"):
        adata = AnnData(truth.X.log1p().asformat(layout), obs)
        for use_rust in (True, False):
            functions["illico", layout, use_rust] = partial(_rank_tests, adata, use_rust)
    return best_times(functions, rounds)


def edger_times(n_libraries=6, rounds=5):
    """edgeR is timed inside R, from its filter to its test, without starting R or reading."""
    screen = real_data.screen("yeast_snf2")
    rows = [
        np.flatnonzero(screen.labels == name)[: n_libraries // 2] for name in ("control", "snf2")
    ]
    X, labels = screen.X[np.concatenate(rows)], screen.labels[np.concatenate(rows)]
    theirs = min(
        references.two_groups(X, labels == "snf2")["edgeR_seconds"].min() for _ in range(2)
    )
    return best_times({"compare": partial(whole_table, X, labels)}, rounds) | {"edgeR": theirs}
