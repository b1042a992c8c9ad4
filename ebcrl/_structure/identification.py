"""Which latents the experiments determine, and what would determine the others."""

import numpy as np

from .._common.contrasts import DomainContrasts
from .._common.moments import chi_square_limit, scale_test, solve_scaled
from .._types import Array
from .invariance.conditions import Conditions
from .invariance.evidence import Evidence

_LARGEST_ERROR = 0.15  # the squared angle of an identified row: a cosine of about 0.93
_LEAST_CORRELATION = 0.5  # that a latent is expected to have with its truth, within a domain

# Why a latent is not identified: what was seen, what follows, and what to do. "{}" is the nodes.
UNTARGETED = (
    "no experiment separates them from other nodes, so each may be a blend of several. To part "
    "them, intervene on {}, one at a time"
)
WEAK = (
    "their labels change too little to show which features belong to them. Add rows, or use "
    "stronger guides or doses"
)
DROWNED = (
    "among rows with one label they vary far less than the noise does. The labels' effects stand, "
    "but a single row's score is mostly noise. Measure more features, or sequence deeper"
)
CONTRADICTED = "they change under labels that should not reach them, as another warning says"
REJECTED = (
    "under most labels, programmes change that those should not reach, so the model does not "
    "describe these data. Rely on the tables of labels and features, and not on the edges. A "
    "target or an edge may be wrong, a batch may be missing from covariates, or the readings may "
    "need a logarithm"
)
NO_CONTROL = (
    "no row is a control, so nothing shows what each label does on its own. Add untreated rows, "
    "or name their label as the control"
)
NOT_CUT = (
    "each still follows the programmes upstream when it is targeted, so its features may include "
    "some of theirs. The labels' effects stand. A wider panel of features could part them. If only "
    "some cells respond to their label, pass escape=True, or --escape"
)
NOT_ORTHOGONAL = (
    "they share features in a way that these experiments cannot undo, so each may be a blend of "
    "several. Check the graph. Untreated rows and a complete knock-out of each could part them"
)


def _interchangeable(conditions: Conditions) -> Array:
    """Return the nodes that every experiment treats alike.

    The moments may fix their axes, but not their names.
    """
    groups = conditions.mean_group
    _, first_places = np.unique(groups, return_index=True)
    first_alike = first_places[groups] % groups.shape[1]
    signatures = np.hstack([first_alike, conditions.labels.T & conditions.targeted[:, None]])
    _, kind, counts = np.unique(signatures, axis=0, return_inverse=True, return_counts=True)
    return counts[kind.ravel()] > 1


def general_obstacles(evidence: Evidence, is_shown: Array) -> list[str]:
    """Return what the design lacks to identify each node under general mixing, or "".

    `is_shown` (d,) says of which nodes a cut or sparse loadings show the parents' effect.
    """
    conditions = evidence.conditions
    separable = DomainContrasts.of(
        conditions.labels.astype(float), np.ones(len(conditions.labels))
    ).separable
    obstacles = []
    for node, has_parents in enumerate(conditions.dag.sum(axis=0) > 0):
        if not conditions.has_control and not separable[node]:
            obstacles.append(NO_CONTROL)
        elif has_parents and not is_shown[node]:
            obstacles.append(NOT_CUT)
        else:
            obstacles.append("")
    return obstacles


def obstacles(evidence: Evidence, errors: Array, structural: list[str]) -> list[str]:
    """Return the first reason why each node is not identified, or "".

    `errors` are the expected squared angles of the latents' errors.
    """
    conditions = evidence.conditions
    vague = errors > _LARGEST_ERROR
    alike, contradicted = _interchangeable(conditions), evidence.departures[1].sum(axis=1) > 0
    found = []
    for node, reason in enumerate(structural):
        if reason:
            found.append(reason)
        elif alike[node] or (vague[node] and not conditions.targeted[node]):
            found.append(UNTARGETED)
        elif contradicted[node]:
            found.append(CONTRADICTED)
        else:
            found.append(WEAK if vague[node] else "")
    return found


def _responds(evidence: Evidence, sample: Array, domain: Array, node: int) -> bool:
    """Return whether targeting the node changes its mean or its variance, by tests that heavy tails
    pass.

    The unmixing was chosen to make it so, hence a limit with a degree of freedom for each node.
    """
    moments, labels = evidence.misfit.moments, evidence.conditions.labels
    limit = chi_square_limit(labels.shape[1])
    n_targets = np.where(labels[:, node], np.inf, labels.sum(axis=1))
    targeted, baseline = labels[:, node], n_targets == n_targets.min()
    shares = moments.counts * targeted / moments.counts[targeted].sum()
    errors = evidence.misfit.variances[node] / moments.counts
    # Without a control, the baseline's domains differ, and any one of them will do.
    gaps = (shares @ moments.means[:, node] - moments.means[baseline, node]) ** 2
    if (gaps / (shares**2 @ errors + errors[baseline])).max() > limit:
        return True
    centred = sample - moments.means[domain]
    values, parents = centred[:, node], centred[:, evidence.conditions.dag[:, node]]
    # Strong parents hide a change in the node's own noise.
    residuals = values - parents @ np.linalg.lstsq(parents, values)[0]
    return any(
        scale_test(sample[targeted[domain]], sample[baseline[domain]]) ** 2 > limit
        for sample in (values, residuals)
    )


def _expected_correlations(evidence: Evidence) -> Array:
    """Return the correlation of each latent's best linear estimate with its truth, where its node
    is not targeted.
    """
    moments, labels = evidence.misfit.moments, evidence.conditions.labels
    correlations = np.empty(labels.shape[1])
    for node, targeted in enumerate(labels.T):
        weights = (moments.counts - 1 + 1e-9) * (~targeted | targeted.all())
        covariance = np.tensordot(weights / weights.sum(), moments.covariances, 1)
        covariance += moments.noise / (1 + weights.sum())  # definite, however few the rows
        noise = moments.noise[node]
        before = covariance[node, node] - noise[node]
        after = noise[node] - noise @ solve_scaled(covariance, noise)
        correlations[node] = np.sqrt(np.clip(1 - after / before, 0, 1)) if before > 0 else 0.0
    return correlations


def rejected_latents(evidence: Evidence) -> list[str]:
    """Return REJECTED for every node if most domains fail, since each latent rests on them all."""
    fails = evidence.departures[1].any(axis=0)
    return [REJECTED if fails.mean() > 0.5 else ""] * len(evidence.conditions.dag)


def drowned_latents(evidence: Evidence) -> list[str]:
    """Return DROWNED for each node whose right direction still gives mostly noise, and else ""."""
    correlations = _expected_correlations(evidence)
    return [DROWNED if correlation < _LEAST_CORRELATION else "" for correlation in correlations]


def unproven_latents(evidence: Evidence, sample: Array, domain: Array) -> list[str]:
    """Return why each latent is not to be trusted although the conditions fix it, or ""."""
    targeted = evidence.conditions.targeted
    silent = np.zeros(len(targeted), bool)
    for node in np.flatnonzero(targeted).tolist():
        silent[node] = not _responds(evidence, sample, domain, node)
    reasons = []
    for node in range(len(targeted)):
        if silent[node]:
            reasons.append(WEAK)
        elif silent.any() and not targeted[node]:  # only the other nodes' labels could place it
            reasons.append(UNTARGETED)
        else:
            reasons.append("")
    return reasons
