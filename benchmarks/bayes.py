"""The Bayes rule of the simulator, given its mixing and noise."""

import numpy as np
from scipy.special import logsumexp

from ebcrl._common.graph import topological_order

LOG_DENSITIES = {
    "gaussian": lambda u: -(u**2) / 2,
    "laplace": lambda u: -np.sqrt(2) * np.abs(u),
}


def _projection(data):
    weighted = data.mixing.T / data.noise_variance
    noise = np.linalg.inv(weighted @ data.mixing)
    return data.X @ weighted.T @ noise, noise


def linear_bayes(data):
    """Posterior means for linear Gaussian mechanisms, in closed form."""
    (y, noise), model = _projection(data), data._model
    means = np.empty_like(y)
    for domain in np.unique(data.domain):
        rows = data.domain == domain
        regimes = [model.regime(label) for label in data.A[rows][0]]
        coupling, shift, spread = np.array([[r.coupling, r.shift, r.spread] for r in regimes]).T
        total = np.linalg.inv(np.eye(len(shift)) - (model.edge_weights * coupling).T)
        mean, covariance = total @ shift, total * spread**2 @ total.T
        means[rows] = mean + (y[rows] - mean) @ np.linalg.solve(covariance + noise, covariance)
    return means


def sampled_bayes(data, rows, n_draws=4000, seed=0):
    """Posterior means of the chosen rows, by importance sampling.

    Nodes are drawn in order, each from its Gaussian posterior given its parents and its own y.
    """
    (y, noise), model = _projection(data), data._model
    rng, precision = np.random.default_rng(seed), np.linalg.inv(noise)
    order, means = topological_order(data.dag), []
    normals = rng.standard_normal((n_draws // 2, y.shape[1]))
    normals = np.vstack([normals, -normals])
    for row in rows:
        z, log_weight = np.zeros_like(normals), (normals**2).sum(axis=1) / 2
        for node in order:
            prior = model.conditional_mean(node, z, data.A[row, node])
            spread = model.regime(data.A[row, node]).spread
            share = spread**2 / (spread**2 + noise[node, node])
            z[:, node] = prior + share * (y[row, node] - prior)
            z[:, node] += np.sqrt(share * noise[node, node]) * normals[:, node]
            log_weight += LOG_DENSITIES[model.noise]((z[:, node] - prior) / spread)
        log_weight -= ((z - y[row]) @ precision * (z - y[row])).sum(axis=1) / 2
        means.append(np.exp(log_weight - logsumexp(log_weight)) @ z)
    return np.array(means)
