"""From the clean rows and the fitted model to what each label does."""

from functools import partial

import numpy as np

from ..._compute.groups import GroupMoments, group_moments
from ..._compute.pool import Pool
from ..._compute.rows import Rows
from ..._inputs.problem import Problem
from ..._measurement.factors import Factors
from ..._measurement.noise import Noise
from ..._measurement.shifts import shrunk_shifts
from ..._measurement.stage import Measured
from ..._types import Array
from ..denoiser import Denoiser
from .data import QUANTILES, Findings
from .null import pooled_rows
from .testing import inflation_of, p_values

_QUANTILE_ROWS = 2000  # of a label
_ALL_CONFOUNDED = 1e-6  # of a covariate's difference, left by what varies within labels


def _groups(given: Problem, usable: Array) -> tuple[Array, list[str], Array]:
    """Each usable row's line, with 0 for all controls, and each line's name and targets."""
    design, names = given.design, given.names
    if design.given_names:
        own = design.given_domain
        is_control = design.labelled(names.controls)
        if given.doses is not None and not given.learns_targets:
            is_control |= given.doses == 0
    else:
        own, is_control = design.domain, ~design.targeted
    codes = np.where(is_control, -1, own)[usable]
    present, first, line = np.unique(codes, return_index=True, return_inverse=True)
    targets = design.labels[design.domain[usable][first]]
    titles = [
        design.given_names[code] if design.given_names else names.domain(labels)
        for code, labels in zip(present, targets, strict=True)
    ]
    return line, (["controls", *titles[1:]] if present[0] < 0 else []), targets


def _whitening(measured: Measured, model: Denoiser) -> Factors:
    """The covariance of the rows within a label, from directions that no label chose."""
    if measured.subspace is not None and measured.subspace.factors is not None:
        return measured.subspace.factors
    measurement, domains = model.measurement, model.domains
    signal = np.tensordot(domains.shares, domains.covariances, 1) - measurement.latent_noise
    variances, turn = np.linalg.eigh(signal)
    per_y = measurement.mixing @ np.linalg.pinv(measurement.projector.T @ measurement.mixing)
    loadings = per_y @ turn * np.sqrt(np.maximum(variances, 0)) / measurement.deviations[:, None]
    axes, lengths, _ = np.linalg.svd(loadings, full_matrices=False)
    return Factors(Noise(measurement.noise, ""), axes, lengths**2, np.ones(len(lengths)))


def _error_variances(covariates: Array, line: Array, counts: Array) -> Array:
    """Of each label's shift, for rows of variance 1. NaN if the covariates explain the label."""
    standard = covariates / np.maximum(covariates.std(axis=0), 1e-300)
    standard = np.where(np.ptp(covariates, axis=0) > 0, standard - standard.mean(axis=0), 0)
    means = np.zeros((len(counts), covariates.shape[1]))
    np.add.at(means, line, standard / counts[line, None])
    within = standard - means[line]
    scatter = within.T @ within
    differences = means[1:] - means[0]
    slopes = differences @ np.linalg.pinv(scatter, rcond=1e-9, hermitian=True)
    left = np.abs(differences - slopes @ scatter).max(axis=1, initial=0)
    variances = 1 / counts[1:] + 1 / counts[0] + (slopes * differences).sum(axis=1)
    return np.where(left > _ALL_CONFOUNDED, np.nan, variances)


def _tests(
    rows: Rows, line: Array, moments: GroupMoments, errors: Array, factors: Factors, pool: Pool
) -> tuple[Array, Array]:
    """Each label's p-value, and its shrunk shift, whitened."""
    counts, means, variances = moments.counts, moments.means, moments.relative_variances
    inflation = inflation_of(variances[1:], variances[0], counts[1:], counts[0])
    scores = np.nan_to_num(factors.whitened(means[1:] - means[0]) / errors[:, None])
    pooled = partial(pooled_rows, rows, line, means, pool)
    found = p_values(scores, inflation, counts, pooled, factors, pool)
    shrunk, _ = shrunk_shifts(scores, inflation, factors, pool)
    return np.where(np.isnan(errors), np.nan, found), shrunk * errors[:, None]


def _quantiles(rows: Rows, line: Array, projector: Array, pool: Pool) -> Array:
    """(L, quantiles, d)"""
    chosen = np.random.default_rng(0).random(len(line)) * np.bincount(line)[line] < _QUANTILE_ROWS
    y = rows.subset(chosen).projected(projector, pool)
    order = np.argsort(line[chosen], kind="stable")
    parts = np.split(y[order], np.cumsum(np.bincount(line[chosen]))[:-1])
    places = [np.round(np.multiply(QUANTILES, len(part) - 1)).astype(int) for part in parts]
    return np.array([np.sort(part.T).T[own] for part, own in zip(parts, places, strict=True)])


def measure_labels(
    given: Problem, measured: Measured, model: Denoiser, responded: Array | None, pool: Pool
) -> Findings | None:
    """None without both controls and other labels."""
    usable = ~measured.clean.blank
    line, labels, targets = _groups(given, usable)
    if len(labels) < 2:
        return None
    problem = measured.as_labelled or measured.problem
    projector = model.label_free_projector
    moments = group_moments(problem.rows, line, measured.survey, pool)
    errors = np.sqrt(_error_variances(problem.covariates, line, moments.counts))
    factors = _whitening(measured, model)
    found, shrunk = _tests(problem.rows, line, moments, errors, factors, pool)

    shifts = (moments.means - moments.means[0]) @ projector
    # A score that was set along a label's own noisy shift would overstate it.
    aside = model.nodes.aside
    shifts[1:, aside] = factors.coloured(shrunk) @ projector[:, aside]
    shares = np.full(len(labels), np.nan)
    if responded is not None:
        shares = np.bincount(line, responded[usable]) / moments.counts
    return Findings(
        labels=np.array(labels),
        rows=moments.counts,
        targets=targets,
        effects=np.append(0, np.linalg.norm(shrunk, axis=1)),
        p_values=np.append(np.nan, found),
        responded=shares,
        shifts=shifts,
        quantiles=_quantiles(problem.rows, line, projector, pool),
    )
