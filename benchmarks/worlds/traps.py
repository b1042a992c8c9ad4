"""Experiments that break an assumption of the model in a way that real ones do."""

from types import SimpleNamespace

import numpy as np

from .counts import untreated_cells

_N_NODES = 4
_PROGRAMME_GENES, _STRESS_GENES, _CANDIDATE_GENES = 24, 40, 150
_CYCLES = {
    "feedback": {(0, 1): 0.6, (1, 0): -0.5, (1, 2): 0.7},
    "a loop": {(0, 1): 0.6, (1, 2): 0.6, (2, 0): 0.6},
}


def _real_cells(rng, n_cells, n_genes=None):
    """Return the counts of Gasperini's most expressed genes in some controls, and their depths."""
    cells = untreated_cells("gasperini")
    expressed = np.argsort(-cells.X.mean(axis=0))[:n_genes]
    cells = cells.rows(rng.permutation(len(cells.X))[:n_cells])
    return cells.X[:, expressed].astype(int), cells.library_size


def _disjoint_loadings(rng, n_genes):
    """Return a line for each node's programme, and a last one for a stress response."""
    sizes = [_PROGRAMME_GENES] * _N_NODES + [_STRESS_GENES]
    owner = np.repeat(np.arange(len(sizes)), sizes)
    genes = rng.permutation(_CANDIDATE_GENES)[: len(owner)]
    loadings = np.zeros((len(sizes), n_genes))
    loadings[owner, genes] = rng.uniform(0.125, 0.375, len(owner)) * rng.choice([-1, 1], len(owner))
    return loadings


def trapped_screen(seed, trap, has_chain=False):
    """Plant four knock-outs in real cells, with something that looks like an edge and is none.

    The `trap` is "stress", "shared genes", "hidden cause" or "wells". With "feedback" or "a loop"
    the edges are real, but form a cycle. `has_chain` adds true edges from node 0 to 1 to 2.
    """
    rng = np.random.default_rng(seed)
    target = np.repeat(np.arange(-1, _N_NODES), [2000] + [400] * _N_NODES)
    A = (target[:, None] == np.arange(_N_NODES)).astype(int)
    counts, depths = _real_cells(rng, len(A), n_genes=200)
    loadings, weights = _disjoint_loadings(rng, counts.shape[1]), np.zeros((_N_NODES, _N_NODES))
    for edge, weight in _CYCLES.get(trap, {(0, 1): 0.7, (1, 2): 0.7} if has_chain else {}).items():
        weights[edge] = weight

    inputs, stress, replicates = rng.standard_normal(A.shape) - 3 * A, np.zeros(len(A)), None
    if trap == "stress":  # every knock-out causes some
        stress = A @ rng.uniform(1, 3, _N_NODES) + rng.standard_normal(len(A))
    elif trap == "shared genes":  # the last programme swaps half of its genes for the first's
        lost, gained = (np.flatnonzero(loadings[node]) for node in (3, 0))
        lost, gained = (rng.permutation(genes)[: len(genes) // 2] for genes in (lost, gained))
        loadings[3, lost] = 0
        loadings[3, gained] = loadings[0, gained] * rng.uniform(0.6, 1.4, len(gained))
    elif trap == "hidden cause":  # of two nodes, each of which its knock-out cuts off
        inputs += rng.standard_normal((len(A), 1)) * [1, 0, 0, 1] * (1 - A)
    elif trap == "wells":  # nine for the controls, and three for each label
        replicates = 9 * (target + 1) + rng.integers(np.where(target < 0, 9, 3))
        inputs += rng.normal(0, 0.6, (replicates.max() + 1, _N_NODES))[replicates]

    latents = np.linalg.solve(np.eye(_N_NODES) - weights.T, inputs.T).T
    change = np.column_stack([latents, stress]) @ loadings
    X = rng.binomial(counts, np.exp(np.minimum(change - np.quantile(change, 0.99, axis=0), 0)))
    dag = (weights != 0).astype(int)
    return SimpleNamespace(
        X=X, A=A, dag=dag, latents=latents, library_size=depths, replicates=replicates
    )


def shared_loading(seed, n_nodes=6, n_background=8, n_features=300):
    """Draw a screen in which every sparse loading also has one faint dense part."""
    rng = np.random.default_rng(seed)
    target = np.repeat(np.arange(-1, n_nodes), [3000] + [500] * n_nodes)
    A = (target[:, None] == np.arange(n_nodes)).astype(int)
    weights, latents = np.zeros((n_nodes, n_nodes)), rng.standard_normal(A.shape)
    for node in range(n_nodes):
        parents = rng.permutation(node)[: rng.integers(1, 3)]
        weights[parents, node] = rng.uniform(0.5, 1, len(parents))
        weights[:, node] *= rng.choice([-1, 1], n_nodes)
        left_alone = latents[:, node] + 2 * np.tanh(latents / 2) @ weights[:, node]
        latents[:, node] = np.where(target == node, 0.7 * latents[:, node] - 3, left_alone)

    def with_dense_part(n_factors):
        sparse = rng.standard_normal((n_factors, n_features))
        sparse *= rng.random(sparse.shape) < 0.15
        loadings = sparse + rng.normal(0, 0.15, n_features)
        return loadings / np.linalg.norm(loadings, axis=1)[:, None]

    background = rng.normal(0, np.geomspace(6, 1.5, n_background), (len(A), n_background))
    X = 2.5 * latents @ with_dense_part(n_nodes) + background @ with_dense_part(n_background)
    X += rng.standard_normal(X.shape)
    return SimpleNamespace(X=X, A=A, dag=(weights != 0).astype(int), latents=latents)


def linear_model(seed, n_features=100, n_layers=0, n_nodes=5, n_each=5000, shift=0.0):
    """Draw the field's usual benchmark: linear mechanisms, no noise, and by default no shifts.

    An intervention cuts its node off and halves its deviation. Layers of tanh bend the mixing.
    """
    rng = np.random.default_rng(seed)
    shape = (n_nodes, n_nodes)
    weights = np.triu(rng.uniform(0.5, 1.5, shape) * rng.choice([-1, 0, 0, 1], shape), 1)
    domains = np.eye(n_nodes + 1, n_nodes, -1, int)
    by_domain = [
        rng.normal(shift * cut, 1 - cut / 2, (n_each, n_nodes))
        @ np.linalg.inv(np.eye(n_nodes) - weights * (1 - cut))
        for cut in domains
    ]
    latents = bent = np.vstack(by_domain)
    for _ in range(n_layers):
        mixed = bent @ rng.standard_normal(shape)
        bent = np.tanh(mixed) + mixed / 10
    X, A = bent @ rng.standard_normal((n_nodes, n_features)), np.repeat(domains, n_each, axis=0)
    return SimpleNamespace(X=X, A=A, dag=(weights != 0).astype(int), latents=latents)


def rare_responders(seed, share, junk=0.0):
    """Let a `share` of the cells of the label "acts" switch on 40 faint genes, in real cells.

    The label "idle" does nothing. A share `junk` of all the cells get their genes scrambled.
    """
    rng = np.random.default_rng(seed)
    labels = np.repeat(["control", "acts", "idle"], [1500, 300, 300])
    X, depths = _real_cells(rng, len(labels))
    means = X.mean(axis=0)
    genes = rng.permutation(np.flatnonzero((means > 0.05) & (means < 0.3)))[:40]
    responds = (labels == "acts") & (np.cumsum(labels == "acts") <= 300 * share)
    X[np.ix_(responds, genes)] += rng.poisson(30, (responds.sum(), len(genes)))
    is_junk = (rng.random(len(X)) < junk) & ~responds
    X[is_junk] = rng.permuted(10 * X[is_junk], axis=1)
    return SimpleNamespace(
        X=X, labels=labels, library_size=depths, genes=genes, responds=responds, is_junk=is_junk
    )
