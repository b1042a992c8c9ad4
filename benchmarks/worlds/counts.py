"""Screens of counts with a known truth: drawn from the count model, or planted in real cells."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ebcrl._common.graph import topological_order

from .. import real_data

WORLDS = {
    "300 genes, 65% dense": {},
    "1,500 genes, 12% dense": {"n_genes": 1500, "log_count": -2.8},
    "300 genes, loadings of sd 0.5": {"loading_sd": 0.5},
}
PLANTED = {
    "plain": {},
    "in Papalexi's shallow cells": {"folder": "papalexi"},
    "own genes": {"own_genes": True},
    "uneven strength": {"uneven": True},
    "both, with a shift of 2": {"own_genes": True, "uneven": True, "shift": 2.0},
}


def saturating(latents):
    return 2 * np.tanh(latents / 2)


def causal_model(
    rng, n_nodes=6, n_each=500, n_controls=3000, shift=3.0, mechanism=saturating, uneven=False
):
    """As in `simulate_screen`: each node after the first has one or two parents, and a label.

    Under `uneven` strength a cell gets a uniform share of the shift, and of the cut.
    """
    weights, order = np.zeros((n_nodes, n_nodes)), rng.permutation(n_nodes)
    for place in range(1, n_nodes):
        parents = rng.choice(order[:place], min(rng.integers(1, 3), place), replace=False)
        signs = rng.choice([-1, 1], len(parents))
        weights[parents, order[place]] = signs * rng.uniform(0.5, 1, len(parents))
    target = np.repeat(np.arange(-1, n_nodes), [n_controls] + [n_each] * n_nodes)
    A = target[:, None] == np.arange(n_nodes)
    strength = A * (rng.random((len(A), 1)) if uneven else 1.0)
    latents = rng.standard_normal(A.shape)
    for node in topological_order(weights):
        inherited = mechanism(latents) @ weights[:, node]
        latents[:, node] += strength[:, node] * shift + (1 - strength[:, node]) * inherited
    return SimpleNamespace(
        A=A.astype(int),
        dag=(weights != 0).astype(int),
        latents=latents,
        control=target < 0,
        weights=weights,
        mechanism=mechanism,
    )


def world(seed, n_genes=300, log_count=0.5, loading_sd=0.25, n_background=5, **causal):
    """Negative binomial counts. A tenth of the loadings are not 0, and depths are log-normal."""
    rng = np.random.default_rng(seed)
    truth = causal_model(rng, **causal)
    n_cells, n_nodes = truth.latents.shape
    truth.mixing = rng.normal(0, loading_sd, (n_genes, n_nodes))
    truth.mixing *= rng.random(truth.mixing.shape) < 0.1
    truth.background = rng.normal(0, 0.1, (n_genes, n_background))
    truth.offset = rng.normal(log_count, 1.3, n_genes)
    truth.dispersions = rng.uniform(0.05, 0.3, n_genes)
    truth.library_size = np.exp(rng.normal(0, 0.5, n_cells))
    factors = rng.standard_normal((n_cells, n_background))
    log_rates = truth.offset + truth.latents @ truth.mixing.T + factors @ truth.background.T
    means = truth.library_size[:, None] * np.exp(log_rates)
    truth.X = rng.poisson(means * rng.gamma(1 / truth.dispersions, truth.dispersions, means.shape))
    return truth


def bayes_rule(truth, rows, n_draws=300):
    """The posterior means of some control rows under the true parameters.

    Draws from Laplace's approximation under a Gaussian prior are weighed by the exact posterior.
    """
    rng, n_nodes = np.random.default_rng(0), len(truth.dag)
    loadings, sizes = np.hstack([truth.mixing, truth.background]), 1 / truth.dispersions
    single = loadings.T.astype(np.float32)  # for speed
    precision = np.eye(loadings.shape[1])
    precision[:n_nodes, :n_nodes] = np.linalg.inv(np.cov(truth.latents[truth.control].T))
    normals = rng.standard_normal((n_draws // 2, len(precision)))
    normals, means = np.vstack([normals, -normals]), []
    for counts, size in zip(truth.X[rows], truth.library_size[rows], strict=True):
        mode, offset = np.zeros(len(precision)), truth.offset + np.log(size)
        for _ in range(8):
            mean = np.exp(offset + loadings @ mode)
            poisson_share = sizes / (sizes + mean)
            curvature = loadings.T * (mean * poisson_share) @ loadings + precision
            gradient = (counts - mean) * poisson_share @ loadings - precision @ mode
            step = np.linalg.solve(curvature, gradient)
            mode += step / max(np.abs(loadings @ step).max(), 1)
        draws = mode + normals @ np.linalg.inv(np.linalg.cholesky(curvature))
        log_odds = draws.astype(np.float32) @ single + (offset - np.log(sizes)).astype(np.float32)
        totals = (counts + sizes).astype(np.float32)
        logs = draws @ (counts @ loadings) - np.log(1 + np.exp(log_odds)) @ totals
        innovations = draws.copy()
        innovations[:, :n_nodes] -= truth.mechanism(draws[:, :n_nodes]) @ truth.weights
        logs += ((normals**2).sum(axis=1) - (innovations**2).sum(axis=1)) / 2
        means.append(np.exp(logs - logsumexp(logs)) @ draws[:, :n_nodes])
    return np.array(means)


@cache
def untreated_cells(folder):
    """Return the control rows of a real screen."""
    screen = real_data.screen(folder)
    return screen.rows(screen.labels == "control")


def planted(seed, folder="gasperini", own_genes=False, **causal):
    """A known model in real untreated cells, by binomial thinning (Gerard, 2020).

    The noise, the depths and the background stay real. A programme has 30 of the 150 most expressed
    genes, or a fifth of a smaller panel. With `own_genes`, each label also lowers one further gene.
    """
    rng, cells = np.random.default_rng(seed), untreated_cells(folder)
    truth = causal_model(rng, **causal)
    n_cells, n_nodes = truth.latents.shape
    # A screen with too few controls lends some twice, and each copy is thinned on its own.
    cells = cells.rows(np.resize(rng.permutation(len(cells.X)), n_cells))
    expressed = np.argsort(-cells.X.mean(axis=0))[:150]
    truth.mixing = np.zeros((cells.X.shape[1], n_nodes))
    for column in truth.mixing.T:
        genes = rng.choice(expressed, len(expressed) // 5, replace=False)
        column[genes] = rng.choice([-1, 1], len(genes)) * rng.uniform(0.125, 0.375, len(genes))
    change = truth.latents @ truth.mixing.T
    kept_shares = np.exp(np.minimum(change - np.quantile(change, 0.99, axis=0), 0))
    if own_genes:
        truth.own_genes = rng.choice(expressed, n_nodes, replace=False)
        kept_shares[:, truth.own_genes] *= np.exp(-1.5 * truth.A)
    truth.X = rng.binomial(cells.X, kept_shares)
    truth.library_size = cells.X.sum(axis=1) if cells.library_size is None else cells.library_size
    truth.batch, truth.stray = np.zeros(n_cells), np.zeros(n_cells, bool)  # for the rivals
    return truth


def named(truth):
    """X and A as frames, in which each label is a guide of its own gene."""
    genes = np.array([f"GENE{place}" for place in range(truth.X.shape[1])])
    guides = [f"{gene}g1" for gene in genes[truth.own_genes]]
    return pd.DataFrame(truth.X, columns=genes), pd.DataFrame(truth.A, columns=guides)
