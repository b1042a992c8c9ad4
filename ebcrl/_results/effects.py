"""Each label's effect on each latent, in standard deviations of the controls, and its error."""

import numpy as np
from scipy.special import ndtri, stdtrit

from .._model.denoiser import Denoiser
from .._model.record import QUANTILES, Findings, Record
from .._types import Array


def control_deviations(model: Denoiser) -> tuple[Array, Array]:
    """Return the controls' deviations of the latents, and of their label-free projections."""
    noise = np.diag(model.measurement.latent_noise)
    projected = np.diag(model.domains.covariances[model.domains.labels.sum(axis=1).argmin()])
    latent = np.maximum(projected - noise, noise / 100)
    of_aside = None if model.scores is None else model.scores.variances  # each is its own latent
    latent, projected = (model.nodes.joined(values, of_aside) for values in (latent, projected))
    return np.sqrt(latent), np.sqrt(projected)


def standardised_effects(record: Record, findings: Findings) -> Array:
    """Return each label's effect on each latent, in deviations of the controls."""
    return findings.shifts / control_deviations(record._model)[0]


def effect_margins(record: Record, findings: Findings, coverage: float) -> Array:
    """Return half the width of each effect's interval, as (labels, latents)."""
    model, domains = record._model, record._model.domains
    latent, projected = control_deviations(model)
    n_rows = int((record._experiment.domain >= 0).sum())
    rows = np.maximum(findings.rows, 1)
    variances = np.outer(1 / rows + 1 / rows[0], (projected / latent) ** 2)

    kept = model.nodes.kept
    of_domains = domains.effect_variances
    if of_domains is None:
        of_domains = np.zeros_like(domains.means)
    places = {labels.tobytes(): domain for domain, labels in enumerate(domains.labels)}
    moved = findings.targets @ (model.nodes.acts_on[:, None] == np.arange(len(kept))) > 0
    for line, labels in enumerate(moved.astype(domains.labels.dtype)):
        domain = places.get(labels.tobytes())
        if domain is None:  # a rare combination, or a label that was seen only in combinations
            continue
        of_row = np.diag(domains.covariances[domain]) / latent[kept] ** 2
        of_means = of_row / rows[line] + (projected / latent)[kept] ** 2 / rows[0]
        # A label may be only a part of its domain, with an error of its own.
        beside = of_row * max(1 / rows[line] - 1 / (domains.shares[domain] * n_rows), 0)
        variances[line, kept] = np.maximum(of_means, of_domains[domain] + beside)
    # The deviation that an effect is divided by is estimated too, from y's less the noise.
    relative_errors = (projected / latent) ** 2 / np.sqrt(2 * rows[0])
    variances += (np.nan_to_num(standardised_effects(record, findings)) * relative_errors) ** 2
    if findings.replicate_variances is None or findings.replicate_dofs is None:
        return ndtri((1 + coverage) / 2) * np.sqrt(variances)
    variances += findings.replicate_variances / latent**2
    return stdtrit(findings.replicate_dofs[:, None], (1 + coverage) / 2) * np.sqrt(variances)


def own_effects(record: Record) -> Array:
    """Return the largest effect that each latent's own labels have on it, or NaN."""
    findings = record._findings
    if findings is None:
        return np.full(len(record.identified), np.nan)
    of_targets = np.where(findings.targets, standardised_effects(record, findings), np.nan)
    return np.fmax.reduce(of_targets, axis=0)


def score_quantiles(record: Record, findings: Findings) -> Array:
    """Return the quantiles (labels, quantiles, d) of the label-free projections, in deviations from
    the controls' median.
    """
    medians = findings.quantiles[0, QUANTILES.index(0.5)]
    return (findings.quantiles - medians) / control_deviations(record._model)[1]
