"""From the fit to the logarithms to a first count model.

The mean of `log1p(x)` is near `log1p(rate)`, so its inverse takes fitted values to log rates.
"""

from typing import cast

import numpy as np
from scipy import linalg

from ..._cleaning.counts import Counts
from ..._common.contrasts import DomainContrasts
from ..._compute.pool import Pool
from ..._types import Array
from ..count_model.posterior import FeatureModel
from ..measured import Measured
from ..model import Measurement
from ..rows.regression import Adjustment
from ..subspace.estimate import Subspace
from .factors import FactorModel
from .genes import DISPERSIONS
from .sample import Sample

_LEAST_SHARE = 0.1  # of a feature's mean, below which a fitted value is not believed
_LEAST_SHIFT = 0.3  # in noise deviations
_FEWEST_COUNTS = 3  # rows with any. A feature with fewer would only tell those rows apart
_SIZE_DEVIATION = 2.0  # far wider than any error of a log size
_LEAST_SIGNAL = 0.1  # of the noise's variance


def shared_loadings(subspace: Subspace) -> Array:
    """Return the loadings (features, k) of all factors within domains, also those that the latents
    take up.
    """
    factors = subspace.factors
    if factors is None:
        return subspace.measurement.shared
    return factors.deviations[:, None] * factors.axes * np.sqrt(factors.strengths)


def _along_programmes(measured: Measured, white: Measurement) -> Measurement:
    """Return the measurement with a latent for each programme, whose loadings are sparser than
    their mixtures'.
    """
    design = measured.problem.design
    means = measured.survey.domain_sums @ white.projector / design.counts[:, None]
    left, lengths, right = np.linalg.svd(
        DomainContrasts.of(design.labels, design.counts).weights @ means
    )
    shifts = left * np.maximum(lengths, _LEAST_SHIFT) @ right  # a node may have none
    if measured.of_features is not None:
        shifts = measured.of_features.to_loadings @ shifts
    return white.unmixed(np.linalg.inv(shifts.T))


def _own_covariance(residuals: Array, n_free_rows: int, logs: Measurement, shared: Array) -> Array:
    """Return the covariance of the latents within a label, beyond what the noise and the shared
    factors give to y.
    """
    root = np.linalg.cholesky((logs.projector.T * logs.noise) @ logs.projector)
    white = np.linalg.solve(root, residuals.T)
    of_background = np.linalg.solve(root, logs.projector.T @ shared)
    variances, axes = np.linalg.eigh(
        white @ white.T / n_free_rows - of_background @ of_background.T
    )
    return root @ (axes * np.maximum(variances - 1, _LEAST_SIGNAL) @ axes.T) @ root.T


def _log_rates(values: Array, means: Array) -> Array:
    values = np.maximum(values, _LEAST_SHARE * means)
    return values + np.log(-np.expm1(-values))


def _secants(means: Array, slopes: Array, lowest: Array, highest: Array) -> Array:
    """Return the slopes of the log rates, between these ends of each centred regressor."""
    low, high = (_log_rates(means + end[:, None] * slopes, means) for end in (lowest, highest))
    return (high - low) / np.where(highest > lowest, highest - lowest, np.inf)[:, None]


def _gains(means: Array) -> Array:
    """Return the slopes of the logarithms on the log rates."""
    return -np.expm1(-means)


def _without_regressor(slopes: Array, regressors: Array, place: int) -> Array:
    """Return the slopes with what the regressor at `place` explained handed on to the others."""
    others = np.column_stack([np.delete(regressors, place, axis=1), np.ones(len(regressors))])
    carried = np.linalg.lstsq(others, regressors[:, place])[0][:-1]
    return slopes + np.outer(np.insert(carried, place, -1), slopes[place])


def _first_genes(
    means: Array, noise: Array | float, effects: Array, loadings: Array, centre: Array, sized: bool
) -> FeatureModel:
    """Return the features' starting model.

    `means` and `noise` are of the logarithms, and `centre` is that of the covariates.
    """
    log_rates = _log_rates(means, means)
    rates = np.exp(log_rates)
    dispersions = np.clip(noise / _gains(means) ** 2 - 1 / rates, *DISPERSIONS)
    weights = rates / (1 + dispersions * rates)
    effects = np.vstack([log_rates - centre @ effects, effects])
    if sized:
        return FeatureModel(effects, loadings, dispersions, weights, size_deviation=0.0)
    # Only ratios show, so most features are taken to stand still (Anders and Huber, 2010).
    median = np.quantile(loadings, 0.5, axis=0, weights=weights, method="inverted_cdf")
    return FeatureModel(effects, loadings - median, dispersions, weights, _SIZE_DEVIATION)


def first_model(
    measured: Measured, sample: Sample, chosen: Array, origin: Array, pool: Pool
) -> FactorModel:
    """Return the count model's start.

    `chosen` are the sample's rows among the usable ones. Its covariates are less `origin`.
    """
    subspace, known = cast(Subspace, measured.subspace), measured.problem.known_mixing
    logs, shared = subspace.measurement, shared_loadings(subspace)
    typical = np.maximum(measured.survey.mean, 1e-6)
    if known is None:
        logs = _along_programmes(measured, logs)
    else:
        logs = logs.unmixed(np.linalg.inv(logs.projector.T * _gains(typical) @ known))

    y = measured.labelled_rows.subset(chosen).projected(logs.projector, pool)[sample.order]
    y -= measured.survey.mean @ logs.projector
    means = sample.label_means(y)
    latent_covariance = _own_covariance(y - means, sample.n_free_rows, logs, shared)
    covariance = linalg.block_diag(latent_covariance, np.eye(shared.shape[1]))
    means = np.pad(means, ((0, 0), (0, shared.shape[1])))

    # The counts start in proportion to the size, which is the last covariate.
    adjustment = cast(Adjustment, measured.cleaning.adjustment)
    centre, n_covariates = adjustment.centre - origin, len(origin)
    regressors = np.hstack([sample.known[:, 1:] - centre, means])
    slopes = np.vstack([adjustment.effects, logs.mixing.T, shared.T])
    slopes = _without_regressor(slopes, regressors, n_covariates - 1)
    margins = np.pad(np.sqrt(np.diag(covariance)), (n_covariates, 0))
    ends = np.minimum(regressors.min(axis=0), -margins), np.maximum(regressors.max(axis=0), margins)
    effects, loadings = np.split(_secants(typical, slopes, *ends), [n_covariates])
    effects[-1] = 1
    loadings[:, np.diff(sample.by_feature.indptr) < _FEWEST_COUNTS] = 0

    sized = cast(Counts, measured.cleaning.counts).sizes_given
    genes = _first_genes(typical, logs.noise, effects, loadings.T, centre, sized)
    if known is not None:
        genes.loadings[:, : len(latent_covariance)] = known
    return FactorModel(genes, means, covariance, means, len(latent_covariance), known is not None)
