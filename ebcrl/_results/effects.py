"""Each label's effect on each latent, in standard deviations of the controls, and its error."""

import numpy as np

from .._common.moments import Moments, resampled_covariances
from .._structure.conditions import Conditions
from .._structure.direct import unmix_directly
from .._types import Array
from .denoiser import Denoiser
from .findings import Findings
from .record import Record

_WORK = 1500  # replicates times nodes
_REPLICATES = (30, 200)  # at least and at most


def control_deviations(model: Denoiser) -> tuple[Array, Array]:
    """(d,), twice: of the latents, and of their label-free projections."""
    noise = np.diag(model.measurement.latent_noise)
    projected = np.diag(model.domains.covariances[model.domains.labels.sum(axis=1).argmin()])
    latent = np.maximum(projected - noise, noise / 100)
    if model.scores is not None:  # a plain score is its own latent
        latent = model.nodes.joined(latent, model.scores.variances)
        projected = model.nodes.joined(projected, model.scores.variances)
    return np.sqrt(latent), np.sqrt(projected)


def standardised_effects(record: Record, findings: Findings) -> Array:
    """(L, d)"""
    return findings.shifts / control_deviations(record._model)[0]


def _resampled(moments: Moments, rng: np.random.Generator) -> Moments:
    """What other Gaussian rows would have given."""
    values, axes = np.linalg.eigh(moments.covariances)
    roots = axes * np.sqrt(np.maximum(values, 0))[:, None]
    scale = 1 / np.sqrt(moments.counts)
    means = moments.means + scale[:, None] * np.einsum(
        "ejk,ek->ej", roots, rng.standard_normal(values.shape)
    )
    covariances = resampled_covariances(moments.covariances, moments.counts, rng)
    return Moments(moments.counts, means, covariances, moments.noise)


def _domain_effects(conditions: Conditions, white: Moments) -> Array | None:
    direct = unmix_directly(conditions, white)
    if direct is None:
        return None
    moments = white.mapped(direct.unmixing)
    variances = np.maximum(moments.variances[0] - np.diag(moments.noise), 0.01)
    return (moments.means - moments.means[0]) / np.sqrt(variances)


def _unmixing_variances(record: Record, n_rows: int) -> Array:
    """(domains, kept nodes): of the effects, when the unmixing too is found anew each time."""
    model, domains = record._model, record._model.domains
    noise = model.measurement.latent_noise
    moments = Moments(domains.shares * n_rows, domains.means, domains.covariances, noise)
    white = moments.mapped(np.linalg.inv(np.linalg.cholesky(noise)))
    conditions = Conditions(model.nodes.graph(record._experiment.dag), domains.labels)
    if record._mixing_is_known or _domain_effects(conditions, white) is None:
        return np.zeros_like(domains.means)
    rng = np.random.default_rng(0)
    count = int(np.clip(_WORK // len(noise), *_REPLICATES))
    replicates = [_domain_effects(conditions, _resampled(white, rng)) for _ in range(count)]
    return np.var([own for own in replicates if own is not None], axis=0)


def effect_errors(record: Record, findings: Findings) -> Array:
    """(L, d): standard errors."""
    model, domains = record._model, record._model.domains
    latent, projected = control_deviations(model)
    n_rows = int((record._experiment.domain >= 0).sum())
    rows = np.maximum(findings.rows, 1)
    variances = np.outer(1 / rows + 1 / rows[0], (projected / latent) ** 2)

    kept = model.nodes.kept
    of_domains = _unmixing_variances(record, n_rows)
    places = {labels.tobytes(): domain for domain, labels in enumerate(domains.labels)}
    moved = findings.targets @ (model.nodes.acts_on[:, None] == np.arange(len(kept))) > 0
    for line, labels in enumerate(moved.astype(domains.labels.dtype)):
        domain = places.get(labels.tobytes())
        if domain is None:  # a rare combination, or a label that was seen only in combinations
            continue
        spread = np.diag(domains.covariances[domain]) / latent[kept] ** 2
        of_means = spread / rows[line] + (projected / latent)[kept] ** 2 / rows[0]
        # A label may be a part of its domain, which the replicates do not see.
        beside = spread * max(1 / rows[line] - 1 / (domains.shares[domain] * n_rows), 0)
        variances[line, kept] = np.maximum(of_means, of_domains[domain] + beside)
    return np.sqrt(variances)
