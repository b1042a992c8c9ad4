"""`python -m benchmarks.screen_speed [PART ...]`: the default fit on screens, against its peers.

`genome` takes a quarter of an hour and 12 GB.
"""

import sys
import tracemalloc
import warnings
from functools import partial

import numpy as np
from scipy import sparse
from sklearn.decomposition import PCA, FactorAnalysis, TruncatedSVD

import ebcrl
from ebcrl.datasets import simulate_screen

from . import real_data
from .count_worlds import world
from .held_out import fit_screen, prepared
from .structure import f1
from .timing import at_both_thread_counts, best_times, seconds


def _print_ratios(times, peer):
    for name, time in times.items():
        print(f"{name}: {time:.3g} s, {time / times[peer]:.2f}x {peer}", flush=True)


def papalexi_times(rounds=5):
    screen, every_row = real_data.papalexi(), slice(None)
    values, _, _ = prepared(screen, every_row)  # not timed
    beside = {"covariates": screen.batch, "library_size": screen.library_size}
    functions = {
        "no edges": partial(fit_screen, screen),
        "graph learned": partial(ebcrl.fit, screen.X, screen.labels, counts=True, **beside),
        **at_both_thread_counts(
            "FactorAnalysis", partial(FactorAnalysis(25).fit_transform, values)
        ),
        "PCA": partial(PCA(25, svd_solver="covariance_eigh").fit_transform, values),
    }
    return best_times(functions, rounds)


def papalexi():
    _print_ratios(papalexi_times(), "FactorAnalysis")


def count_peers():
    """Needs glmpca-fast, which has wheels for Python 3.10, 3.12 and 3.13."""
    from glmpca_fast import fit_poisson

    screen = real_data.papalexi()
    fit_screen(screen)  # compiles
    functions = {
        "ebcrl": partial(fit_screen, screen),
        "glmpca-fast": partial(fit_poisson, screen.X.astype(np.float32), 25),
    }
    _print_ratios(best_times(functions, rounds=2), "ebcrl")


def tenfold_times(rounds=3, n_each=2000):
    """Of the count model, on some cells and on ten times as many."""
    functions = {}
    for name, factor in (("few cells", 1), ("ten times as many", 10)):
        truth = world(0, n_each=n_each * factor, n_controls=4 * n_each * factor)
        functions[name] = partial(ebcrl.fit, sparse.csr_array(truth.X), truth.A, counts=True)
    return best_times(functions, rounds)


def tenfold():
    _print_ratios(tenfold_times(), "few cells")


def many_nodes_screen(n_nodes):
    return simulate_screen(n_nodes, n_features=2000, n_per_label=400)


def times_against_pca(screen, rounds):
    """Also returns the fits."""
    fits = {}

    def fit(name, dag):
        fits[name] = ebcrl.fit(screen.X, screen.A, dag)

    pca = PCA(len(screen.dag), svd_solver="covariance_eigh")
    functions = {
        "graph given": partial(fit, "given", screen.dag),
        "graph learned": partial(fit, "learned", "learn"),
        "PCA": partial(pca.fit_transform, screen.X),
    }
    return best_times(functions, rounds), fits


def _against_pca(n_nodes, rounds):
    screen = many_nodes_screen(n_nodes)
    times, fits = times_against_pca(screen, rounds)
    print(f"{n_nodes} nodes")
    _print_ratios(times, "PCA")
    control = screen.labels == "control"
    for name, result in fits.items():
        correlation = ebcrl.metrics.mean_correlation(
            result.latents[control], screen.latents[control]
        )
        print(
            f"{name}: correlation {correlation:.3f}, {result.identified.sum()} identified, "
            f"{(result.dag != screen.dag).sum()} entries of the graph wrong"
        )


def nodes():
    _against_pca(100, rounds=2)


def growth():
    for n_nodes in (25, 50, 100, 200):
        _against_pca(n_nodes, rounds=1)


def genome_screen(n_cells, n_genes=8000, n_labels=1000, n_nodes=50):
    """Sparse counts at 10% density, with a tenth of the cells as controls.

    The latents are those of `simulate_screen`, whose own counts would not fit in memory.
    """
    sizes = {"n_per_label": 9 * n_cells // (10 * n_labels), "n_controls": n_cells // 10}
    truth = simulate_screen(
        n_nodes, n_features=n_nodes, labels_per_node=n_labels // n_nodes, **sizes
    )
    rng = np.random.default_rng(0)
    factors = np.hstack([truth.latents, rng.standard_normal((len(truth.X), 12))])
    loaded = rng.random((n_nodes + 12, n_genes)) < np.repeat([0.02, 1], [n_nodes, 12])[:, None]
    spreads = np.repeat([0.35, 0.08], [n_nodes, 12])[:, None]
    loadings = loaded * spreads * rng.standard_normal(loaded.shape)
    baseline = -3.24 + 1.5 * rng.standard_normal(n_genes)
    order = rng.permutation(len(factors))
    blocks = []
    for rows in np.array_split(order, len(order) // 1000):
        depth = 0.4 * rng.standard_normal((len(rows), 1))
        rates = np.exp(baseline + depth + factors[rows] @ loadings)
        blocks.append(sparse.csr_array(rng.poisson(rates).astype(np.float32)))
    return sparse.vstack(blocks), truth.labels[order], truth.latents[order], truth


def fit_genome(X, labels):
    return ebcrl.fit(X, labels, targets="learn", counts=True)


def _recovery(result, labels, latents, truth):
    nodes = {name: place for place, name in enumerate(result.node_names)}
    found = [[nodes[name] for name in result.targets[f"z{node}"]] for node in range(len(truth.dag))]
    if len(nodes) != len(found) or any(len(own) != 1 for own in found):
        return f"{len(nodes)} latents for {len(found)}"
    order, control = np.ravel(found), labels == "control"
    correlation = ebcrl.metrics.mean_correlation(
        result.latents[control][:, order], latents[control]
    )
    dag = result.dag[np.ix_(order, order)]
    return f"all {len(nodes)} latents, correlation {correlation:.3f}, F1 {f1(dag, truth.dag):.2f}"


def genome_times(X, labels):
    values = X.log1p()  # not timed
    return {
        "ebcrl": seconds(lambda: fit_genome(X, labels)),
        "PCA by ARPACK": seconds(lambda: PCA(50, svd_solver="arpack").fit_transform(values)),
        "uncentred randomised SVD": seconds(lambda: TruncatedSVD(50).fit_transform(values)),
    }


def genome():
    small = genome_screen(30_000)[:2]
    X, labels, latents, truth = genome_screen(300_000)
    print(f"density {X.nnz / np.prod(X.shape):.1%}", flush=True)
    tracemalloc.start()
    result = fit_genome(X, labels)
    print(f"{tracemalloc.get_traced_memory()[1] / 1e9:.2f} GB allocated")
    tracemalloc.stop()
    print(_recovery(result, labels, latents, truth), flush=True)
    times = genome_times(X, labels)
    times["a tenth of the cells"] = seconds(lambda: fit_genome(*small))
    _print_ratios(times, "PCA by ARPACK")


def gain_of_two_threads(fit, rounds):
    one, two = best_times({k: partial(fit, n_threads=k) for k in (1, 2)}, rounds).values()
    return one / two


def threads():
    screen = many_nodes_screen(25)
    X, labels, _, _ = genome_screen(60_000, n_labels=200)
    fits = {
        "25 nodes, 2,000 features": partial(ebcrl.fit, screen.X, screen.A, screen.dag),
        "60,000 sparse cells": partial(ebcrl.fit, X, labels, targets="learn", counts=True),
    }
    for name, fit in fits.items():
        print(f"{name}: two threads are {gain_of_two_threads(fit, 2):.2f}x as fast", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ebcrl.EbcrlWarning)
    parts = {
        part.__name__: part
        for part in (papalexi, count_peers, tenfold, nodes, growth, genome, threads)
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
