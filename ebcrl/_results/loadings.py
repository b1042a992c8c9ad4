"""What the latents are made of, and how much of X they and the other parts explain."""

import numpy as np
from scipy.special import ndtr, ndtri

from .._effects.table import COVERAGE, FeatureEffects
from .._effects.testing.p_values import q_values
from .._model.record import Record
from .._types import Array
from .label_tables import lines_of
from .ranking import leading_labels

FALSE_SIGNS = 0.05  # the rate up to which a feature counts as part of a programme


def _latent_covariance(record: Record) -> Array:
    """Return the covariance of y over all rows, for the kept nodes."""
    domains = record._model.domains
    shifts = domains.means - domains.shares @ domains.means
    return np.tensordot(domains.shares, domains.covariances, 1) + shifts.T * domains.shares @ shifts


def residual_deviations(record: Record) -> Array:
    """Return each feature's deviation from the noise and the background, and 0 for a
    constant one.
    """
    model = record._model
    variances = model.measurement.deviations**2 + (model.measurement.shared**2).sum(axis=1)
    features = model.cleaning.features
    return np.sqrt(variances)[features.source] * np.abs(features.slope)


def relative_loadings(record: Record) -> Array:
    """Return the loadings over each feature's noise, since features in different units compare only
    so.
    """
    deviations = residual_deviations(record)
    return record.mixing / np.where(deviations > 0, deviations, np.inf)[:, None]


def top_features(record: Record, count: int) -> Array:
    """Return the indices (d, count) of each latent's top features, the largest first."""
    return np.argsort(-np.abs(relative_loadings(record).T), axis=1, kind="stable")[:, :count]


def moves_when_targeted(record: Record) -> Array:
    """Return what a node's own labels do to each feature, through its descendants too."""
    findings, kept = record._findings, record._model.nodes.kept
    moves = record.mixing.copy()
    if findings is None:
        return moves
    alone = findings.targets.sum(axis=1, keepdims=True) == 1
    weights = (findings.rows[:, None] * findings.targets * alone)[:, kept]
    shifts = weights.T @ np.nan_to_num(findings.shifts[:, kept]) * record._model.scales[kept]
    has_labels = weights.any(axis=0)
    moves[:, kept[has_labels]] = record.mixing[:, kept] @ shifts[has_labels].T
    if findings.features is not None:
        _follow_clear_effects(moves, findings.features, leading_labels(record))
    return moves


def _follow_clear_effects(moves: Array, effects: FeatureEffects, leaders: dict[int, str]) -> None:
    """Give the moves the signs of clear effects, since the latents leave out a label's knock-down
    of its own gene.
    """
    for node, line in zip(leaders, lines_of(effects, list(leaders.values())), strict=True):
        is_clear = effects.false_sign_rates[line] < FALSE_SIGNS
        moves[is_clear, node] = np.copysign(moves[is_clear, node], effects.shrunk[line, is_clear])


def loading_errors(record: Record) -> Array:
    """Return the loadings' standard errors in a regression on the latents, given the latents'
    directions.
    """
    model, experiment = record._model, record._experiment
    counts = np.bincount(
        experiment.domain[experiment.domain >= 0], minlength=len(experiment.labels)
    )
    if record._report.mixing_is_known:
        return np.zeros_like(record.mixing)
    covariance = _latent_covariance(record)
    signal = covariance - model.measurement.latent_noise
    # Noise in the regressors costs information, as in an instrumental regression.
    inverse = np.linalg.pinv(signal, hermitian=True)
    variances = np.diag(inverse @ covariance @ inverse) / counts.sum()
    of_aside = None
    if model.scores is not None:  # their loadings are a label's shift, over its length
        aside, targeted = model.nodes.aside, counts @ experiment.labels
        findings = record._findings
        lengths = np.full(len(aside), np.nan)
        if findings is not None:
            own_rows = findings.rows[:, None] * findings.targets[:, aside]
            lengths = (own_rows * np.nan_to_num(findings.shifts[:, aside])).sum(
                axis=0
            ) / np.maximum(own_rows.sum(axis=0), 1)
        of_shifts = 1 / np.maximum(targeted[aside], 1) + 1 / counts[0]
        of_aside = of_shifts / np.maximum(lengths**2, 1e-12)
    variances = model.nodes.joined(variances, of_aside)
    return np.outer(residual_deviations(record), np.sqrt(variances) / model.scales)


def loading_tests(record: Record) -> tuple[Array, Array, Array]:
    """Return each loading's z-score, its p-value, and that adjusted within its latent.

    A loading's standard error takes the unmixing as known, and its false sign rate does not. So
    each p-value is the larger of the two.
    """
    errors = loading_errors(record)
    # Known loadings have no error, and are ranked beside their features' noise.
    ratios = np.divide(record.mixing, errors, out=relative_loadings(record), where=errors > 0)
    of_regression = np.where(errors > 0, 2 * ndtr(-np.abs(ratios)), np.nan)
    adjusted = np.column_stack([q_values(p_values) for p_values in of_regression.T])
    facts = record._programmes
    rates = np.zeros(errors.shape) if facts is None else np.nan_to_num(facts.false_sign_rates)
    # A rate below the rounding of its sum no longer orders the features.
    most = np.where(rates > 1e-12, -ndtri(rates.astype(float) / 2), np.inf)
    scores = np.clip(np.nan_to_num(ratios), -most, most)
    return scores, np.maximum(of_regression, rates), np.maximum(adjusted, rates)


def _nearest_uncorrelated(covariance: Array) -> Array:
    """Return the slopes of the latents on the uncorrelated, standardised variables nearest
    to them.
    """
    deviations = np.sqrt(np.maximum(np.abs(np.diag(covariance)), 1e-300))
    values, axes = np.linalg.eigh(covariance / deviations / deviations[:, None])
    return deviations[:, None] * (axes * np.sqrt(np.maximum(values, 0)) @ axes.T)


def variance_shares(record: Record) -> dict[str, Array]:
    """Return each part's average share of a feature's variance.

    Correlated latents split what they share.
    """
    model, measurement = record._model, record._model.measurement
    per_y = measurement.mixing @ np.linalg.pinv(measurement.projector.T @ measurement.mixing)
    signal = _latent_covariance(record) - measurement.latent_noise
    of_latents = (per_y @ _nearest_uncorrelated(signal)) ** 2  # (features, kept)
    of_aside = None
    if model.scores is not None:  # what their labels move; the rest of a score is noise
        between = np.zeros(len(model.nodes.aside))
        if (findings := record._findings) is not None:
            shifts = np.nan_to_num(findings.shifts * findings.targets)[:, model.nodes.aside]
            between = findings.rows @ shifts**2 / findings.rows.sum()
        # A collinear node is counted with the node that it moves.
        is_collinear = model.nodes.acts_on[model.nodes.aside] >= 0
        of_aside = model.scores.mixing**2 * between * ~is_collinear
    adjustment = model.cleaning.adjustment
    of_covariates = (
        None if adjustment is None else model.family.covariate_model(adjustment).variances
    )
    parts = {
        "latents": model.nodes.joined(of_latents, of_aside),
        "background": (measurement.shared**2).sum(axis=1, keepdims=True),
        "covariates": np.zeros((len(per_y), 1))
        if of_covariates is None
        else of_covariates[:, None],
        "noise": measurement.deviations[:, None] ** 2,
    }
    total = sum(part.sum(axis=1, keepdims=True) for part in parts.values())
    return {name: (part / total).mean(axis=0) for name, part in parts.items()}


def relative_margins(record: Record) -> Array:
    """Return half the width of the interval of each relative loading."""
    deviations = np.maximum(residual_deviations(record), 1e-300)
    return ndtri((1 + COVERAGE) / 2) * loading_errors(record) / deviations[:, None]
