"""`python -m benchmarks.genome [PART ...]`: large sparse screens of counts, against a sparse PCA.

Each part takes 3 to 15 minutes. `guides` needs 10 GB, and the others 6.
"""

import sys
import tracemalloc
import warnings
from functools import partial
from itertools import product
from types import SimpleNamespace

import numpy as np
from sklearn.decomposition import PCA

import ebcrl

from .accuracy.scores import f1
from .screen_speed import gain_of_two_threads
from .timing import seconds
from .worlds.counts import bayes_rule, saturating
from .worlds.genome import genome_screen

_SCORED_CELLS = 1000
MANY_GUIDES = {"n_labels": 5000, "n_dead": 4500, "guides": 10}


def fit_genome(truth, **options):
    return ebcrl.fit(truth.X, truth.labels, targets="learn", counts=True, **options)


def load_kernels():
    fit_genome(genome_screen(5000, 1000, 10, 5))


def _bayes_means(truth, rows):
    """The edges' weights come from a regression on the true latents of all the controls."""
    latents, weights = truth.latents[truth.control], np.zeros(truth.dag.shape)
    for child, is_parent in enumerate(truth.dag.T == 1):
        parents = saturating(latents[:, is_parent])
        weights[is_parent, child] = np.linalg.lstsq(parents, latents[:, child])[0]
    known = vars(truth) | {
        "X": truth.X[rows].toarray(),
        "library_size": truth.library_size[rows],
        "dispersions": np.full(truth.X.shape[1], 0.002),  # all but Poisson
        "weights": weights,
        "mechanism": saturating,
    }
    return bayes_rule(SimpleNamespace(**known), slice(None), n_draws=100)


def recovery(result, truth):
    nodes = {name: place for place, name in enumerate(result.node_names)}
    found = [[nodes[name] for name in result.targets[f"z{node}"]] for node in range(len(truth.dag))]
    rows = np.flatnonzero(truth.control)[:_SCORED_CELLS]
    correlation = partial(ebcrl.metrics.mean_correlation, truth=truth.latents[rows])
    counts = f"{len(nodes)} latents for {len(found)}, {result.identified.sum()} identified"
    if not all(found):
        return counts
    order = [own[0] for own in found]
    return (
        f"{counts}; correlation {correlation(result.latents[rows][:, order]):.3f}, the Bayes "
        f"rule's {correlation(_bayes_means(truth, rows)):.3f}; "
        f"F1 {f1(result.dag[np.ix_(order, order)], truth.dag):.2f}"
    )


def times_against_pca(truth):
    """Also returns the fit. ARPACK's products with a sparse matrix run on one thread."""
    values, fits = truth.X.log1p(), []  # not timed
    of_pca = seconds(partial(PCA(50, svd_solver="arpack").fit_transform, values))
    del values
    return seconds(lambda: fits.append(fit_genome(truth))), of_pca, fits[0]


def _against_pca(truth):
    load_kernels()
    of_fit, of_pca, result = times_against_pca(truth)
    print(f"{of_fit:.0f} s, {of_fit / of_pca:.2f}x the PCA's {of_pca:.0f} s", flush=True)
    print(recovery(result, truth), flush=True)


def scale():
    _against_pca(genome_screen(300_000))


def guides():
    _against_pca(genome_screen(300_000, **MANY_GUIDES))


def programmes():
    """Ten labels a node, in screens so sparse that a programme's strongest gene stands out."""
    surplus = []
    for n_genes, n_nodes in product((700, 1200, 1800, 2500), (5, 7, 9, 11, 13)):
        truth = genome_screen(4000 * n_nodes, n_genes, 10 * n_nodes, n_nodes)
        surplus.append(len(fit_genome(truth).dag) - n_nodes)
    n_fewer, n_right, n_more = np.bincount(np.sign(surplus) + 1, minlength=3)
    print(f"fits with the true number of latents: {n_right}; more: {n_more}; fewer: {n_fewer}")


def gigabytes(truth):
    """Return the most that a fit allocates beside X."""
    tracemalloc.start()
    fit_genome(truth)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e9


def memory():
    print(f"{gigabytes(genome_screen(300_000)):.2f} GB allocated beside X")


def threads():
    for sizes, rounds in (((100_000, 2000, 100, 10), 3), ((300_000, 8000, 1000, 50), 1)):
        gain = gain_of_two_threads(partial(fit_genome, genome_screen(*sizes)), rounds)
        print(f"{sizes[0]:,} cells, {sizes[1]:,} genes: two threads are {gain:.2f}x as fast as one")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ebcrl.EbcrlWarning)
    parts = {part.__name__: part for part in (scale, guides, programmes, memory, threads)}
    for name in sys.argv[1:] or parts:
        parts[name]()
