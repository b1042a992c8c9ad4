"""The posterior of sparse loadings, each under its own programme's scale mixture of normals."""

import math

import numpy as np

from .elementary import exp, log1p
from .jit import Array, kernel, subkernel

DAMPING = 0.8  # the share of each step that is taken, since whole steps can cycle
_LEAST_PRECISION = 1e-6  # keeps every normal proper


@subkernel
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


@kernel
def update_sites(
    pulls: Array,
    means: Array,
    covariance: Array,
    variances: Array,
    shares: Array,
    site_precisions: Array,
    site_pulls: Array,
    counts: Array,
    log_evidence: Array,
) -> float:
    """Take one step of expectation propagation, and return the misfit before it.

    A site is the normal that stands in for a loading's sparse prior. `means` and `covariance` are
    the posterior under the present sites and the likelihood, whose linear term is `pulls`.
    `site_precisions` and `site_pulls` are updated in place, toward the values at which that
    posterior has the moments that the true prior gives. The misfit is 0 once it has.

    `variances`, `shares` and `counts` are as in `denoise_loadings`. `log_evidence` is overwritten
    with each feature's log Bayes factor, less the term in the determinant of `covariance`.
    """
    n_programmes, n_features = pulls.shape
    cavity, denoised = np.empty(pulls.shape), np.empty(pulls.shape)
    precisions, spreads = np.empty(n_programmes), np.empty(n_programmes)
    for g in range(n_features):
        log_evidence[g] = 0.0
    for k in range(n_programmes):
        precision = 1 / covariance[k, k]
        precisions[k] = max(precision - site_precisions[k], _LEAST_PRECISION)
        for g in range(n_features):
            cavity[k, g] = means[k, g] * precision - site_pulls[k, g]
            log_evidence[g] += means[k, g] * (pulls[k, g] - cavity[k, g]) / 2
    denoise_loadings(cavity, precisions, variances, shares, denoised, spreads, counts, log_evidence)
    misfit = 0.0
    for k in range(n_programmes):
        marginal, spread = covariance[k, k], min(spreads[k], 0.99 / precisions[k])
        total, squares = 1 / (marginal + DAMPING * (spread - marginal)), 0.0
        site_precisions[k] = max(total - precisions[k], _LEAST_PRECISION)
        for g in range(n_features):
            change = denoised[k, g] - means[k, g]
            squares += change * change
            site_pulls[k, g] = (means[k, g] + DAMPING * change) * total - cavity[k, g]
        misfit += squares / marginal / n_features + (spread / marginal - 1) ** 2
    return misfit / n_programmes
