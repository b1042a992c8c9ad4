"""Counts drawn from the model, and the probability of given ones."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import gammaln, logsumexp

from ..._compute.blocks import dense
from ..._compute.pool import Pool
from ..._types import Array
from .model import CountModel, Rates, levels_of, with_intercept

_HIGHEST_LOG = 30.0  # of a mean count, which stays within int64


def at_typical_size(model: CountModel, log_rates: Array, typical_size: float) -> Array:
    """The logs of the mean counts. Where a size is the row's sum, the rates are only ratios."""
    if model.size_deviation == 0:
        return log_rates
    return log_rates + np.log(typical_size) - logsumexp(log_rates, axis=-1, keepdims=True)


def mean_logs(model: CountModel, log_rates: Array, typical_size: float) -> Array:
    """`log1p` of the mean counts."""
    return np.logaddexp(0, at_typical_size(model, log_rates, typical_size))


def drawn_logs(
    model: CountModel, log_rates: Array, typical_size: float, rng: np.random.Generator
) -> Array:
    """`log1p` of counts about these rates of the latents, with the background added."""
    factors = rng.standard_normal((len(log_rates), model.background.shape[1]))
    log_means = at_typical_size(model, log_rates + factors @ model.background.T, typical_size)
    means = np.exp(np.minimum(log_means, _HIGHEST_LOG))
    means *= rng.gamma(1 / model.dispersions, model.dispersions, means.shape)
    return np.log1p(rng.poisson(means))


def _log_probabilities(block: Any, regressors: Array, slopes: Array, model: CountModel) -> Array:
    counts, sizes = dense(block).astype(float), 1 / model.dispersions
    log_odds = regressors @ slopes - np.log(sizes)
    ways = gammaln(counts + sizes) - gammaln(sizes) - gammaln(counts + 1)
    return (ways + counts * log_odds - (counts + sizes) * np.logaddexp(0, log_odds)).sum(axis=1)


def log_probability_beside_y(
    model: CountModel, rates: Rates, projector: Array, pool: Pool
) -> Array:
    """log p(x) - log p(y) for `y = log rates @ projector`, by Laplace's approximation."""
    modes = model.modes(rates.counts, rates.covariates, pool)
    known, n_latents = with_intercept(rates.covariates, model.origin), model.n_latents
    regressors, slopes = model.regression(known, modes)
    task = partial(_log_probabilities, slopes=slopes.T, model=model)
    at_mode = rates.counts.fill(np.empty(len(known)), pool, task, regressors)
    at_mode -= (modes.factors[:, n_latents:] ** 2).sum(axis=1) / 2
    at_mode += model.log_size_prior(modes)

    pulls, peaks = model.pulls_and_peaks(modes)
    to_peak = np.vecdot(pulls, peaks - modes.factors[:, :n_latents]) / 2
    volumes = (np.linalg.slogdet(model.covariances)[1] + n_latents * np.log(2 * np.pi)) / 2
    stretch = np.linalg.slogdet(model.mixing.T @ projector)[1]
    return at_mode + to_peak + volumes[levels_of(modes.information)] + stretch
