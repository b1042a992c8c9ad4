"""Starting points for the descent.

An intervention on a node with no children moves the data along that node's direction alone. So
directions are peeled off from the last node to the first. One on a node with no parents changes
the precision matrix along its direction alone, which peels from the first node to the last.
"""

from collections.abc import Iterator

import numpy as np

from ..._common.graph import topological_order
from ..._common.moments import Moments, bounded_weights, chi_square_limit, solve_scaled
from ..._types import Array
from ..invariance.conditions import Conditions

_LEAST_SIGNAL = 0.25  # of the noise, so that a precision stays finite


def _from_shift(moments: Moments, contrast: Array) -> Array:
    """Return the shift of the mean, or failing that the greatest change of variance."""
    shift = contrast @ moments.means
    covariances = moments.covariances + moments.noise / 100
    error = np.tensordot(contrast**2 / moments.counts, covariances, 1)
    if shift @ solve_scaled(error, shift) > chi_square_limit(len(shift)):
        return shift / np.linalg.norm(shift)
    changes, directions = np.linalg.eigh(np.tensordot(contrast, moments.covariances, 1))
    return directions[:, np.abs(changes).argmax()]


def _own_change(means: Array, variances: Array, counts: Array, targeted: Array) -> Array:
    """Return each column's chi-square between the targeted domains and the nearest other one."""
    of_targeted, others = variances[targeted, None], variances[~targeted]
    of_means = (means[targeted, None] - means[~targeted]) ** 2 / ((of_targeted + others) / 2)
    of_variances = np.log(of_targeted / others) ** 2 / 2
    rows = 1 / (1 / counts[targeted, None] + 1 / counts[~targeted])
    chi2 = (of_means + of_variances) * rows[..., None]  # (targeted, others, columns)
    return chi2.max(axis=0).min(axis=0)


def target_changes(conditions: Conditions, moments: Moments) -> Array:
    """Return how clearly each targeted node stands out when it is targeted."""
    variances = moments.floored_variances
    changes = []
    for node in np.flatnonzero(conditions.targeted):
        of_node = (moments.means[:, [node]], variances[:, [node]])
        changes.append(_own_change(*of_node, moments.counts, conditions.labels[:, node])[0])
    return np.array(changes)


def _reflected(lines: Array, normal: Array) -> Array:
    """Return each line's mirror image, for a normal of length 1, without its first entry."""
    return lines[..., 1:] - 2 * (lines @ normal)[..., None] * normal[1:]


def _beside(direction: Array, rest: Array, moments: Moments) -> tuple[Array, Moments]:
    """Return coordinates at right angles to a direction of length 1, and the moments in them.

    One reflection takes it to the first axis, which costs only d^2 a domain.
    """
    normal = direction.copy()
    normal[0] += np.copysign(1, normal[0])
    normal /= np.linalg.norm(normal)
    covariances = _reflected(_reflected(moments.covariances, normal).mT, normal)
    noise = _reflected(_reflected(moments.noise, normal).T, normal)
    means = _reflected(moments.means, normal)
    return _reflected(rest.T, normal).T, Moments(moments.counts, means, covariances, noise)


def _peel_backward(conditions: Conditions, base: Moments) -> Array:
    unmixing = np.empty_like(base.noise)
    rest = np.eye(len(base.noise))  # spans the directions that are not peeled yet
    waiting = conditions.targeted.copy()
    last_first = topological_order(conditions.dag)[::-1]
    moments = base
    for node in last_first:
        if not conditions.targeted[node]:
            continue
        totals = np.abs(moments.variances).sum(axis=1) + np.trace(moments.noise)
        contrast, _ = conditions.contrast(node, waiting, moments.counts * bounded_weights(totals))
        direction = _from_shift(moments, contrast)
        unmixing[node] = direction @ rest
        rest, moments = _beside(direction, rest, moments)
        waiting[node] = False
    if len(rest):
        _, covariance = moments.pooled(base.counts)
        _, axes = np.linalg.eigh(covariance)
        untargeted = [node for node in last_first if not conditions.targeted[node]]
        unmixing[untargeted] = axes.T[::-1] @ rest
    return unmixing


def _peel_forward(conditions: Conditions, base: Moments) -> Array:
    """Peel the nodes off from the roots, which finds interventions that shift no mean."""
    values, axes = np.linalg.eigh(base.covariances - base.noise)
    values = np.maximum(values, _LEAST_SIGNAL * np.diag(base.noise).mean())
    precisions = axes / values[:, None] @ axes.transpose(0, 2, 1)
    unmixing = np.empty_like(base.noise)
    rest = np.eye(len(base.noise))
    waiting = conditions.targeted.copy()
    order = topological_order(conditions.dag)
    # The precision of the other nodes given the peeled ones does not change with their labels.
    for node in sorted(order, key=lambda node: not conditions.targeted[node]):
        change = precisions.mean(axis=0)
        if waiting[node]:
            contrast, _ = conditions.contrast(node, waiting, base.counts)
            change = np.tensordot(contrast, precisions, 1)
        changes, directions = np.linalg.eigh(rest @ change @ rest.T)
        frame = directions[:, np.argsort(-np.abs(changes))].T @ rest
        unmixing[node] = frame[0]
        rest = frame[1:]
        waiting[node] = False
    return unmixing


def rotations(conditions: Conditions, base: Moments) -> Iterator[Array]:
    """Yield orthogonal starts, the likeliest first."""
    yield _peel_backward(conditions, base)
    yield _peel_forward(conditions, base)
