"""The posterior of sparse loadings, each under its own programme's scale mixture of normals."""

import math

import numpy as np

from .elementary import exp, log1p
from .jit import Array, kernel


@kernel
def denoise_loadings(
    pulls: Array,
    precisions: Array,
    variances: Array,
    shares: Array,
    means: Array,
    spreads: Array,
    counts: Array,
    log_evidence: Array,
) -> None:
    """Compute the posterior of each loading w, whose likelihood is `exp(pull w - precision w²/2)`.

    `pulls` is (programmes, features), and a programme's features have one precision. Its prior
    gives the `shares` (programmes, components) to normals whose `variances` rise.

    The posterior `means` are like `pulls`. `spreads` gets each programme's average posterior
    variance, and `counts` the expected number of its features in each component. The log marginal
    likelihoods are added to `log_evidence` (features,).
    """
    n_programmes, n_features = pulls.shape
    widest = len(variances) - 1
    weights = np.empty((widest + 1, n_features))
    totals, first, second = np.empty(n_features), np.empty(n_features), np.empty(n_features)
    for k in range(n_programmes):
        pull = pulls[k]
        widest_variance = 1 / (precisions[k] + 1 / variances[widest])
        widest_log = math.log(shares[k, widest]) + math.log(widest_variance / variances[widest]) / 2
        for g in range(n_features):
            totals[g] = first[g] = second[g] = 0.0
        for c in range(widest + 1):
            variance = 1 / (precisions[k] + 1 / variances[c])
            # Relative to the widest component, no weight can overflow.
            offset = math.log(shares[k, c]) + math.log(variance / variances[c]) / 2 - widest_log
            slope = (variance - widest_variance) / 2
            for g in range(n_features):
                weight = exp(max(offset + slope * pull[g] ** 2, -200.0))
                weights[c, g] = weight
                totals[g] += weight
                first[g] += weight * variance
                second[g] += weight * variance**2
        spread = 0.0
        for g in range(n_features):
            square = pull[g] ** 2
            log_evidence[g] += widest_log + widest_variance * square / 2 + log1p(totals[g] - 1)
            totals[g] = 1 / totals[g]
            variance = first[g] * totals[g]
            means[k, g] = pull[g] * variance
            spread += variance + square * (second[g] * totals[g] - variance**2)
        spreads[k] = spread / n_features
        for c in range(widest + 1):
            count = 0.0
            for g in range(n_features):
                count += weights[c, g] * totals[g]
            counts[k, c] = count
