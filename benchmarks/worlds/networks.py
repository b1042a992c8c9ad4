"""Cyclic networks of genes, planted in real control cells."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from .counts import untreated_cells

_N_CONTROLS, _N_GUIDES, _N_GENES = 3000, 3, 250
_KNOCK_DOWN = 2.0  # of a perfect guide, in natural logarithms


def _cyclic_weights(rng, n_targets, edges_a_gene):
    """Return `weights[parent, child]` with hubs and loops, damped until the feedback is stable."""
    appeal = rng.gamma(1.0, size=n_targets)[:, None]
    has_edge = rng.random((n_targets, n_targets)) < appeal * edges_a_gene / n_targets
    if edges_a_gene:
        has_edge[[0, 1, 2, 3, 4], [1, 0, 3, 4, 2]] = True
    np.fill_diagonal(has_edge, False)
    weights = (
        has_edge * rng.uniform(0.25, 0.6, has_edge.shape) * rng.choice([-1, 1], has_edge.shape)
    )
    return weights * min(1, 0.8 / max(np.abs(np.linalg.eigvals(weights)).max(), 1e-9))


def planted_network(seed, n_targets=20, n_cells=500, edges_a_gene=1.5, stress=0.25, off_targets=0):
    """Knock down each of some genes by three uneven guides, in `n_cells` cells a target.

    A fifth of the guides are dead. Every guide draws its own amount of one `stress` response, which
    moves a quarter of the genes, and `off_targets` guides also lower another target's gene.
    """
    rng = np.random.default_rng(seed)
    cells = untreated_cells("gasperini")
    genes = np.argsort(-cells.X.mean(axis=0))[:_N_GENES]
    genes[:150] = rng.permutation(genes[:150])  # the targets are among these, and come first
    weights = _cyclic_weights(rng, n_targets, edges_a_gene)
    paths = np.linalg.inv(np.eye(n_targets) - weights)

    target = np.repeat(np.arange(n_targets), _N_GUIDES)
    strengths = rng.uniform(0.3, 1, len(target)) * (rng.random(len(target)) > 0.2)
    knock_downs = -_KNOCK_DOWN * strengths[:, None] * np.eye(n_targets)[target]
    for guide in rng.permutation(len(target))[:off_targets]:
        knock_downs[guide, (target[guide] + rng.integers(1, n_targets)) % n_targets] = -1.0
    response = stress * rng.standard_normal(_N_GENES) * (rng.random(_N_GENES) < 0.25)
    changes = np.outer(rng.gamma(3, 1 / 3, len(target)), response)
    changes[:, :n_targets] += knock_downs @ paths

    order = rng.permutation(len(cells.X))
    drawn = [rng.choice(order[_N_CONTROLS:], n_cells, replace=False) for _ in range(n_targets)]
    rows = np.concatenate([order[:_N_CONTROLS], *drawn])
    guide = np.repeat(np.arange(n_targets), n_cells) * _N_GUIDES + rng.integers(
        _N_GUIDES, size=n_targets * n_cells
    )
    guide = np.append(np.full(_N_CONTROLS, -1), guide)
    changes = np.vstack([changes, np.zeros(_N_GENES)])
    # Thinning can only lower a count, so each gene starts from its highest level.
    X = rng.binomial(
        cells.X[rows][:, genes].astype(int), np.exp(changes - changes.max(axis=0))[guide]
    )
    names = [f"GENE{k}" for k in range(_N_GENES)]
    labels = np.array(
        [f"{names[own]}g{k % _N_GUIDES + 1}" for k, own in enumerate(target)] + ["control"]
    )
    return SimpleNamespace(
        X=pd.DataFrame(X, columns=names),
        labels=labels[guide],
        library_size=cells.library_size[rows],
        weights=pd.DataFrame(weights, names[:n_targets], names[:n_targets]),
    )
