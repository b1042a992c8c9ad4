"""The estimators of the study. Each gives latents and a mixing in the truth's order and signs."""

import numpy as np
from sklearn.decomposition import FactorAnalysis, FastICA

import ebcrl
from ebcrl import graphs, metrics

from ..bayes import sampled_bayes

OURS = ("adaptive", "likelihood")
PAPERS = ("true DAG", "complete DAG", "empty graph", "pooled", "no shrinkage")
RIVALS = ("PCA", "FastICA", "factor analysis")
SHORTENED = "true DAG, as complete"  # the same runs and iterations as the complete DAG
BAYES = "Bayes rule"


def _algorithm_1(name, data, iterations, known):
    size = len(data.dag)
    dag = {"complete DAG": graphs.complete(size), "empty graph": graphs.empty(size)}.get(
        name, data.dag
    )
    A, damping = data.A * (name != "pooled"), float(name != "no shrinkage")
    return ebcrl.fit(
        data.X, A, dag, method="paper", damping=damping, max_iter=iterations, n_threads=1, **known
    )


def _rival(name, X, size):
    if name == "PCA":
        mixing = np.linalg.svd(X, full_matrices=False)[2][:size].T
        return X @ mixing, mixing
    model = FastICA(size, random_state=0) if name == "FastICA" else FactorAnalysis(size)
    scores = model.fit_transform(X)
    mixing = model.mixing_ if name == "FastICA" else model.components_.T
    norms = np.maximum(np.linalg.norm(mixing, axis=0), 1e-300)
    return scores * norms + np.linalg.pinv(mixing / norms) @ X.mean(axis=0), mixing / norms


def estimate(name, data, iterations, oracle):
    known = {"known_mixing": data.mixing, "known_noise": data.noise_variance} if oracle else {}
    if name == BAYES:
        return sampled_bayes(data, range(len(data.X)), n_draws=400), data.mixing
    if name in RIVALS:
        latents, mixing = _rival(name, data.X, len(data.dag))
    else:
        if name in OURS:
            result = ebcrl.fit(data.X, data.A, data.dag, method=name, n_threads=1, **known)
        else:
            result = _algorithm_1(name, data, iterations, known)
        latents, mixing = result.latents, result.mixing
    order, signs = metrics.align(mixing, data.mixing, permute=name not in OURS)
    return latents[:, order] * signs, mixing[:, order] * signs
