"""Negative binomial counts, whose log means are the linear predictor."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self, cast

import numpy as np
from scipy.special import gammaln, logsumexp

from ..._compute.blocks import dense
from ..._compute.pool import Pool
from ..._compute.rows import ChangedRows, Rows
from ..._inputs.labels.design import Design
from ..._types import Array
from ..count_model.model import CountModel, levels_of, with_intercept
from ..model import Measurement
from ..rows.gaps import filled_with
from ..rows.preprocessing import CleanRows
from ..rows.regression import Adjustment
from .base import Family

_HIGHEST_LOG = 30.0  # of a mean count, which stays within int64


def _log_probabilities(block: Any, regressors: Array, slopes: Array, dispersions: Array) -> Array:
    counts, sizes = dense(block).astype(float), 1 / dispersions
    log_odds = regressors @ slopes.T - np.log(sizes)
    ways = gammaln(counts + sizes) - gammaln(sizes) - gammaln(counts + 1)
    return (ways + counts * log_odds - (counts + sizes) * np.logaddexp(0, log_odds)).sum(axis=1)


@dataclass(frozen=True)
class CountFamily(Family):
    """Values that it returns are `log1p` of counts, in a library of the typical size."""

    model: CountModel
    typical_size: float

    def read(self, clean: CleanRows, pool: Pool) -> CleanRows:
        """Solve each row for its log rates."""
        log_rates, level = self.model.rates(clean.raw, clean.covariates, clean.blank, pool)
        return replace(clean, log_rates=log_rates, level=level)

    def linear_rows(self, clean: CleanRows, design: Design | None) -> Rows:
        return cast(Rows, clean.log_rates)

    def without_gaps(self, clean: CleanRows, design: Design | None) -> Rows:
        if not clean.has_gaps:
            return clean.rows
        return ChangedRows(
            clean.rows, partial(filled_with, values=self.expected(self.model.offset))
        )

    def noise_is_gaussian(self, projector: Array) -> Array:
        return self.model.noise_is_gaussian(projector)

    def covariate_model(self, of_values: Adjustment) -> Adjustment:
        model = self.model
        return replace(of_values, effects=model.effects[1:], variances=model.covariate_variances)

    def with_covariate_order(self, order: Array) -> Self:
        model = self.model
        effects = model.effects[np.append(0, 1 + order)]
        return replace(self, model=replace(model, origin=model.origin[order], effects=effects))

    def _log_means(self, log_rates: Array) -> Array:
        """Return the logs of the mean counts. Where a size is the row's sum, rates are ratios."""
        if self.model.size_deviation == 0:
            return log_rates
        return log_rates + np.log(self.typical_size) - logsumexp(log_rates, axis=-1, keepdims=True)

    def expected(self, linear: Array) -> Array:
        return np.logaddexp(0, self._log_means(linear))

    def drawn(self, linear: Array, measurement: Measurement, rng: np.random.Generator) -> Array:
        background, dispersions = self.model.background, self.model.dispersions
        factors = rng.standard_normal((len(linear), background.shape[1]))
        means = np.exp(np.minimum(self._log_means(linear + factors @ background.T), _HIGHEST_LOG))
        means *= rng.gamma(1 / dispersions, dispersions, means.shape)
        return np.log1p(rng.poisson(means))

    def log_density_beside_y(self, clean: CleanRows, measurement: Measurement, pool: Pool) -> Array:
        """Return log p(x) - log p(y) for each row, by Laplace's approximation."""
        model, n_latents = self.model, self.model.n_latents
        modes = model.modes(clean.raw, clean.covariates, pool)
        regressors, slopes = model.regression(with_intercept(clean.covariates, model.origin), modes)
        task = partial(_log_probabilities, slopes=slopes, dispersions=model.dispersions)
        at_mode = clean.raw.fill(np.empty(len(regressors)), pool, task, regressors)
        at_mode += model.log_size_prior(modes) - (modes.factors[:, n_latents:] ** 2).sum(axis=1) / 2

        pulls, peaks = model.pulls_and_peaks(modes)
        to_peak = np.vecdot(pulls, peaks - modes.factors[:, :n_latents]) / 2
        volumes = (np.linalg.slogdet(model.covariances)[1] + n_latents * np.log(2 * np.pi)) / 2
        stretch = np.linalg.slogdet(model.mixing.T @ measurement.projector)[1]
        return at_mode + to_peak + volumes[levels_of(modes.information)] + stretch

    def describe_counts(self, typical_size: float, size: str) -> str:
        return f"negative binomial, with means in proportion to {size}"
