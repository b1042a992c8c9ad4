"""`python -m benchmarks.screen_speed [PART ...]`: the default fit on screens, against its peers."""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from sklearn.decomposition import PCA, FactorAnalysis

import ebcrl
from ebcrl.datasets import simulate_screen

from . import real_data
from .accuracy.cases.held_out import fit_screen, prepared
from .timing import at_both_thread_counts, best_times, seconds


def _print_ratios(times, peer):
    for name, time in times.items():
        print(f"{name}: {time:.3g} s, {time / times[peer]:.2f}x {peer}", flush=True)


def _every_test(screen):
    return ebcrl.compare(screen.X, screen.labels, **screen.options).to_frame("features")


def papalexi_times(rounds=5):
    screen, every_row = real_data.papalexi(), slice(None)
    values, _, _ = prepared(screen, every_row)  # not timed
    beside = {"covariates": screen.batch, "library_size": screen.library_size}
    pca = PCA(25, svd_solver="covariance_eigh")
    functions = {
        "no edges": partial(fit_screen, screen),
        "graph learned": partial(ebcrl.fit, screen.X, screen.labels, counts=True, **beside),
        "compare": partial(_every_test, screen),
        **at_both_thread_counts(
            "FactorAnalysis", partial(FactorAnalysis(25).fit_transform, values)
        ),
        **at_both_thread_counts("PCA", partial(pca.fit_transform, values)),
    }
    return best_times(functions, rounds)


def papalexi():
    times = papalexi_times()
    _print_ratios(times, "FactorAnalysis")
    _print_ratios(times, "PCA")


def plate_times(rounds=5):
    screen = real_data.screen("bbbc021")
    values, _, _ = prepared(screen, slice(None))  # not timed
    fit = partial(ebcrl.fit, screen.X, screen.labels, covariates=screen.batch)
    factors = partial(FactorAnalysis(38).fit_transform, values)
    functions = {
        "graph learned": fit,
        "no edges": partial(fit, []),
        **at_both_thread_counts("FactorAnalysis", factors),
    }
    return best_times(functions, rounds)


def plate():
    _print_ratios(plate_times(), "FactorAnalysis")


def sceptre_table(screen, seed):
    """Return the result of pysceptre, which is a peer and no dependency."""
    from pysceptre.pipeline.api import run_discovery_analysis

    genes, is_control = screen.features.tolist(), screen.labels == "control"
    batches = screen.batch[:, None] == np.unique(screen.batch)[1:]
    covariates = np.column_stack([np.ones(len(screen.X)), np.log(screen.library_size), batches])
    cells = {
        own: np.flatnonzero(screen.labels == own)
        for own in np.unique(screen.labels[~is_control]).tolist()
    }
    controls = {
        own: np.flatnonzero(screen.guides == own)
        for own in np.unique(screen.guides[is_control]).tolist()
    }
    pairs = pd.DataFrame(
        [(gene, target) for target in cells for gene in genes],
        columns=["response_id", "grna_target"],
    )
    return run_discovery_analysis(
        screen.X.T,
        genes,
        covariates,
        cells,
        pairs,
        moi="low",
        ntc_grna_cells=controls,
        seed=seed,
        n_jobs=2,
    )


def sceptre_times():
    """Needs pysceptre. It gets one run, on both cores."""
    screen = real_data.papalexi()
    ours = best_times({"compare": partial(_every_test, screen)})
    return ours | {"pysceptre": seconds(partial(sceptre_table, screen, seed=0))}


def sceptre():
    _print_ratios(sceptre_times(), "compare")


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
    for n_nodes in (25, 50):
        _against_pca(n_nodes, rounds=1)


def gain_of_two_threads(fit, rounds):
    one, two = best_times({k: partial(fit, n_threads=k) for k in (1, 2)}, rounds).values()
    return one / two


if __name__ == "__main__":
    warnings.simplefilter("ignore", ebcrl.EbcrlWarning)
    parts = {part.__name__: part for part in (papalexi, plate, sceptre, count_peers, nodes)}
    for name in sys.argv[1:] or ("papalexi", "plate", "nodes"):  # the others need further peers
        parts[name]()
