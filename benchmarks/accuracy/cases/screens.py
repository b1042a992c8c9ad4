"""The default fit on simulated screens, with the graph given.

The ceiling is a ridge regression of the true latents on X, scored by leaving each row out.
"""

from dataclasses import replace

import numpy as np
from sklearn.decomposition import PCA

import ebcrl
from ebcrl import graphs
from ebcrl.datasets import simulate_screen

from ..case import case_of, cases_of
from ..scores import correlations, coverage, of_latents


def make_screen(seed=0, dense=False, **options):
    """Simulate a screen. If `dense`, every feature loads on every latent, as in the paper."""
    screen = simulate_screen(random_state=seed, **options)
    if not dense:
        return screen
    normals = np.random.default_rng(seed).normal(size=screen.mixing.shape)
    mixing = 2.5 * normals * np.sqrt(screen.noise_variance / len(normals))[:, None]
    return replace(screen, X=screen.X + screen.latents @ (mixing - screen.mixing).T, mixing=mixing)


def fit_screen(screen, A=None, **options):
    if len(set(screen.batch)) > 1:
        options["covariates"] = screen.batch
    counts = screen.X.dtype.kind == "i"
    return ebcrl.fit(screen.X, screen.A if A is None else A, screen.dag, counts=counts, **options)


def regressors(screen):
    """X as a practised analyst would prepare it, and the batches."""
    X = screen.X
    if X.dtype.kind == "i":
        sizes = X.sum(axis=1, keepdims=True)
        X = np.hstack([np.log1p(X * np.median(sizes) / sizes), np.log(sizes)])
    batches = screen.batch[:, None] == np.unique(screen.batch)
    return np.hstack([X / np.maximum(X.std(axis=0), 1e-9), batches])


def held_out_ridge(X, targets):
    """Leave-one-out predictions in closed form, at the best of several penalties."""
    X, targets = X - X.mean(axis=0), targets - targets.mean(axis=0)
    variances, axes = np.linalg.eigh(X.T @ X)
    scores = X @ axes
    candidates = []
    for penalty in np.geomspace(1, 1e4, 9):
        weighted = scores / (variances + penalty)
        leverage = (weighted * scores).sum(axis=1, keepdims=True) + 1 / len(X)
        candidates.append((targets - weighted @ (scores.T @ targets)) / (1 - leverage))
    return targets - min(candidates, key=np.linalg.norm)


def ceiling(screen):
    """It is told which rows are outliers, and gives those the controls' mean."""
    usual = ~screen.stray
    estimate = np.zeros_like(screen.latents)
    estimate[usual] = held_out_ridge(regressors(screen)[usual], screen.latents[usual])
    estimate[usual] += screen.latents[usual].mean(axis=0)
    return correlations(estimate, screen)


def _rivals(screen):
    """PCA gets the best of 30 axes for each latent."""
    X, control = regressors(screen), ~screen.A.any(axis=1)
    shifts = np.array([X[own == 1].mean(axis=0) - X[control].mean(axis=0) for own in screen.A.T])
    scores = PCA(30, random_state=0).fit_transform(X)[control]
    n_nodes = screen.A.shape[1]
    best = np.abs(np.corrcoef(screen.latents[control].T, scores.T)[:n_nodes, n_nodes:]).max(axis=1)
    return {
        "ceiling": ceiling(screen).mean(),
        "difference of means": correlations(X @ shifts.T, screen).mean(),
        "PCA": best.mean(),
    }


def _figures(screen):
    result = fit_screen(screen)
    return of_latents(result, screen) | {"cover": coverage(result, screen)}


def _with_shuffled_labels(screen):
    A = np.random.default_rng(0).permutation(screen.A)
    return {"false claims": fit_screen(screen, A).identified.sum()}


def _faint_latents(seed):
    """Only the background stands above the noise, with one factor for each node."""
    screen = make_screen(seed, nodes=graphs.empty(3), n_background=3, shift=6)
    return replace(screen, X=screen.X - 0.93 * screen.latents @ screen.mixing.T)


_SCREENS = {
    "background": {},
    "1,800 features": {"n_features": 1800},
    "30 features": {"n_features": 30},
    "confounded batches": {"n_batches": 4, "confounded": True},
    "2% junk rows": {"strays": 0.02},
    "100 rows a target": {"n_per_label": 100},
    "20 rows a target": {"n_per_label": 20},
    "counts, batches": {"counts": True, "n_batches": 4},
    "counts, 50 rows a target": {"counts": True, "n_per_label": 50},
    "shift 1": {"shift": 1.0},
    "shift 0.5": {"shift": 0.5},
    "shift 0.25": {"shift": 0.25},
    "a third escape": {"escaping": 1 / 3},
    "dense loadings": {"dense": True},
    "no background": {"n_background": 0},
    "no background, 20 nodes": {"n_background": 0, "nodes": 20, "n_per_label": 100},
}
_SHUFFLED = {"simulated": {}, "simulated, no background": {"n_background": 0}}

CASES = {
    **cases_of("screen", make_screen, _figures, _SCREENS, rivals=_rivals),
    "screen: latents fainter than as many factors": case_of(_faint_latents, _figures, _rivals),
    **cases_of("shuffled labels", make_screen, _with_shuffled_labels, _SHUFFLED, seeds=range(12)),
}
