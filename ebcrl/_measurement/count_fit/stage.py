"""The count model in place of the logarithms, step by step."""

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from scipy import linalg, sparse

from ..._cleaning.counts import Counts
from ..._common.contrasts import DomainContrasts
from ..._compute.pool import Pool
from ..._compute.rows import AdjustedRows, FactoredRows, Rows
from ..._effects.design.matrix import DesignMatrix, standard_units
from ..._effects.estimation.regression import Observations, design_sums, regress
from ..._inputs.labels.design import Design
from ..._inputs.options import Options
from ..._inputs.terms import indicators
from ..._types import Array
from ..ascent import Progress, ascend
from ..count_model.model import LEVELS, CountModel, with_intercept
from ..factors.noise import Noise
from ..families.counts import CountFamily
from ..measured import Measured
from ..model import Measurement, least_squares_projector, with_offset
from ..responses.doses import dose_columns
from ..rows.prepared import Prepared
from ..rows.regression import LabelRegression, explained_variances
from ..subspace.background import MOST_NOISE
from ..subspace.estimate import Subspace
from .em import MOST_ITERATIONS, TOLERANCE, CountEstimate
from .factors import FactorModel
from .sample import Sample, choose_rows
from .start import first_model, shared_loadings


def _finished(fitted: FactorModel, covariates: Array, origin: Array) -> CountModel:
    fitted, n_inside = fitted.with_white_background()
    effects, means = fitted.genes.effects, fitted.means[:, fitted.latents]
    latent_covariance = (
        means.T @ means / len(means) + fitted.covariance[fitted.latents, fitted.latents]
    )
    average = np.append(covariates[:, :-1].mean(axis=0), 0)
    return CountModel(
        **vars(fitted.genes),
        origin=origin,
        offset=effects[0] + (average - origin) @ effects[1:],
        latent_covariance=latent_covariance,
        n_inside=n_inside,
        covariate_variances=explained_variances(covariates[:, :-1], effects[1:-1]),
    )


def _fit_model(
    measured: Measured, prepared: Prepared, counts: Rows, options: Options, pool: Pool
) -> tuple[CountModel, Progress]:
    problem, usable = measured.problem, prepared.usable
    design, covariates = problem.design, problem.covariates
    n_factors = problem.n_nodes + shared_loadings(cast(Subspace, measured.subspace)).shape[1]
    chosen = choose_rows(
        design, problem.rows.order, counts.n_features, n_factors, covariates.shape[1]
    )
    domains = indicators(design.domain[chosen], len(design.labels)).toarray()
    labels = np.hstack([domains, prepared.regression.further_targets[chosen]])
    if problem.doses is not None:
        labels = np.hstack([labels, dose_columns(design.domain[chosen], problem.doses[chosen])])
    origin, _ = standard_units(covariates)
    known = with_intercept(covariates[chosen], origin)
    order = problem.rows.order.subset(chosen).ranked
    sample = Sample.of(counts.subset(usable.rows).subset(chosen), order, known, labels, pool)

    start = first_model(measured, sample, chosen, origin, pool).without_faint_factors()
    limits = options.measurement_limits(MOST_ITERATIONS, TOLERANCE)
    estimate = CountEstimate(start, sample, pool)
    fitted, progress = ascend(estimate, *limits, "Fitting the counts", pool.progress)
    return _finished(fitted.model, covariates, origin), progress


def _with_own_targets(rows: FactoredRows, regression: LabelRegression, pool: Pool) -> FactoredRows:
    """Return each row with only the targets of its domain."""
    further, none = regression.further_targets, np.empty((rows.n_rows, 0))
    if further.size == 0:
        return rows
    seen = Observations(rows.left, none, np.zeros(rows.left.n_features))
    effects = regress(seen, DesignMatrix.of(regression.design.terms, none), pool).coefficients
    return FactoredRows(AdjustedRows(rows.left, further, effects[: further.shape[1]]), rows.right)


def _residual_products(block: Array, domain: Array, means: Array) -> Array:
    residuals = block - means[domain]
    return residuals.T @ residuals


def _white_measurement(
    model: CountModel, products: Array, level: Array, design: Design, mean: Array
) -> Measurement:
    """Return the measurement whose average N is white.

    `products` are of the model's own y, less each domain's mean.
    """
    shares = np.bincount(level, minlength=len(LEVELS)) / len(level)
    noise, variances = np.tensordot(shares, model.noise_by_level, 1), 1 / model.weights
    projector = least_squares_projector(model.mixing, variances)
    measurement = replace(
        with_offset(model.mixing, variances, projector, mean),
        background=model.background,
        noise_in_y=noise,
        noise_by_level=model.noise_by_level,
    )
    n_free_rows = len(level) - len(design.labels)
    within = (products + len(noise) * noise) / (n_free_rows + len(noise))
    noise_shares, axes = linalg.eigh(noise, within)
    noise_shares = np.minimum(noise_shares, MOST_NOISE)
    capped = measurement.unmixed(axes.T).with_latent_noise(np.diag(noise_shares))
    return capped.unmixed(np.diag(noise_shares**-0.5))


def _on_rates(logs: Subspace, measurement: Measurement, shifts: Array) -> Subspace:
    """Return the subspace on the scale of the log rates, whose `shifts` are (d, features)."""
    scores = logs.scores
    if scores is not None:  # they stay projections of the logarithms, with loadings in new units
        units = measurement.deviations / logs.measurement.deviations
        scores = replace(scores, mixing=scores.mixing * units[:, None])
    is_clear = None if logs.shifts is None else logs.shifts.any(axis=1, keepdims=True)
    return replace(
        logs,
        measurement=measurement,
        noise=Noise(measurement.noise, "negative binomial"),
        source="known" if logs.source == "known" else "counts",
        scores=scores,
        shifts=None if is_clear is None else shifts * is_clear,
    )


def with_count_model(
    measured: Measured,
    prepared: Prepared,
    options: Options,
    pool: Pool,
) -> Measured:
    """Fit the count model, starting from the fit to the logarithms."""
    usable, design = prepared.usable, measured.problem.design
    model, progress = _fit_model(measured, prepared, measured.clean.raw, options, pool)
    family = CountFamily(model, cast(Counts, usable.counts).typical_size)
    clean = family.read(measured.clean, pool)

    labelled = cast(FactoredRows, clean.log_rates).subset(usable.rows)
    level = cast(Array, clean.level)[usable.rows]
    rows = _with_own_targets(labelled, prepared.regression, pool)
    each_domain = sparse.eye_array(len(design.labels), format="csr")
    sums = design_sums(rows.left, design.domain, each_domain, np.zeros(len(rows.right)), pool)
    means = sums / design.counts[:, None]
    survey = replace(measured.survey, domain_sums=sums @ rows.right)
    products = rows.left.add_up(pool, partial(_residual_products, means=means), design.domain)
    measurement = _white_measurement(model, products[:-1, :-1], level, design, survey.mean)
    if (known := measured.problem.known_mixing) is not None:
        measurement = measurement.unmixed(np.linalg.inv(measurement.projector.T @ known))
    shifts = DomainContrasts.of(design.labels, design.counts).weights @ means @ rows.right
    return replace(
        measured,
        problem=replace(measured.problem, rows=rows),
        survey=survey,
        subspace=_on_rates(cast(Subspace, measured.subspace), measurement, shifts),
        clean=clean,
        labelled_linear_rows=labelled,
        family=family,
        level=level,
        progress=progress,
    )
