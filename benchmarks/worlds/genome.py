"""Simulated screens of many cells and genes, as sparse counts."""

from types import SimpleNamespace

import numpy as np
from scipy import sparse

from ebcrl.datasets import simulate_screen

_N_BACKGROUND = 12


def _draw_counts(truth, rng):
    loadings = np.hstack([truth.mixing, truth.background]).T
    blocks, sizes = [], []
    for factors in np.array_split(truth.factors, len(truth.factors) // 1000):
        depth = 0.4 * rng.standard_normal((len(factors), 1))
        rates = np.exp(truth.offset + depth + factors @ loadings)
        blocks.append(sparse.csr_array(rng.poisson(rates).astype(np.float32)))
        sizes.append(np.exp(depth[:, 0]))
    return sparse.vstack(blocks), np.concatenate(sizes)


def genome_screen(n_cells, n_genes=8000, n_labels=1000, n_nodes=50, n_dead=0, guides=1):
    """Return a screen of Poisson counts at 10% density, with a tenth of the cells as controls.

    The latents are those of `simulate_screen`, whose own counts would not fit in memory.
    """
    screen = simulate_screen(
        n_nodes,
        n_features=n_nodes,
        n_per_label=9 * n_cells // (10 * n_labels),
        n_controls=n_cells // 10,
        labels_per_node=(n_labels - n_dead) // n_nodes,
        n_dead=n_dead,
        labels_per_row=guides,
    )
    rng, kinds = np.random.default_rng(0), [n_nodes, _N_BACKGROUND]
    factors = np.hstack([screen.latents, rng.standard_normal((len(screen.X), _N_BACKGROUND))])
    loaded = rng.random((sum(kinds), n_genes)) < np.repeat([0.02, 1], kinds)[:, None]
    loadings = loaded * np.repeat([0.35, 0.08], kinds)[:, None] * rng.standard_normal(loaded.shape)
    offset = -3.24 + 1.5 * rng.standard_normal(n_genes)
    order = rng.permutation(len(factors))
    truth = SimpleNamespace(
        dag=screen.dag,
        labels=screen.labels[order],
        control=screen.labels[order] == "control",
        factors=factors[order],
        latents=screen.latents[order],
        mixing=loadings[:n_nodes].T,
        background=loadings[n_nodes:].T,
        offset=offset,
    )
    truth.X, truth.library_size = _draw_counts(truth, rng)
    return truth
