"""`python -m benchmarks.growth [SIZE ...]`: how a fit slows when one size alone grows tenfold."""

import sys
import warnings
from functools import partial

import numpy as np

import ebcrl

from .timing import best_times

USUAL = {
    "rows": 20_000,
    "features": 500,
    "labels": 100,
    "guides": 1,  # in a cell
    "levels": 20,  # of a covariate
    "replicates": 10,
    "contexts": 3,
    "nodes": 5,
}


def screen_fit(size, factor, usual=USUAL):
    """A fit of raw counts that learns the targets and the graph. A fifth of the rows are controls.

    Replicates and contexts are given only where they are the `size` that grows.
    """
    sizes = usual | {size: factor * usual[size]}
    labels_per_node = sizes["labels"] * 2 // usual["labels"]
    screen = ebcrl.datasets.simulate_screen(
        sizes["nodes"],
        n_features=sizes["features"],
        n_controls=sizes["rows"] // 5,
        n_per_label=4 * sizes["rows"] // (5 * sizes["labels"]),
        labels_per_node=labels_per_node,
        n_dead=sizes["labels"] - labels_per_node * sizes["nodes"],
        labels_per_row=sizes["guides"],
        n_batches=sizes["levels"],
        counts=True,
    )
    options = {"targets": "learn", "counts": True, "covariates": screen.batch}
    if argument := {"replicates": "replicates", "contexts": "context"}.get(size):
        options[argument] = np.random.default_rng(0).integers(sizes[size], size=len(screen.X))
    return partial(ebcrl.fit, screen.X, screen.labels, **options)


def tenfold_times(size, rounds=2, usual=USUAL):
    fits = {factor: screen_fit(size, factor, usual) for factor in (1, 10)}
    return best_times(fits, rounds).values()


if __name__ == "__main__":
    warnings.simplefilter("ignore", ebcrl.EbcrlWarning)
    for size in sys.argv[1:] or USUAL:
        usual, larger = tenfold_times(size)
        print(f"{size}: {usual:.2f} s to {larger:.2f} s, {larger / usual:.1f}x", flush=True)
