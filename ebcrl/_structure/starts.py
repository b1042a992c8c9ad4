"""Starting points for the descent.

An intervention on a node with no children moves the data along that node's direction alone. So
directions are peeled off from the last node to the first. One on a node with no parents changes
the precision matrix along its direction alone, which peels from the first node to the last.
"""

from collections.abc import Callable, Iterator

import numpy as np

from .._common.graph import parents_of, topological_order
from .._common.moments import Moments, chi_square_limit, solve_scaled
from .._types import Array
from .conditions import Conditions

Rule = Callable[[Moments, Array], Array]
_N_RANDOM = 4
_DOMINANT = 100.0


def _from_covariances(moments: Moments, contrast: Array) -> Array:
    changes, directions = np.linalg.eigh(np.tensordot(contrast, moments.covariances, 1))
    return directions[:, np.abs(changes).argmax()]


def _from_means(moments: Moments, contrast: Array) -> Array:
    shift = contrast @ moments.means
    error = np.tensordot(contrast**2 / moments.counts, moments.covariances + moments.noise / 100, 1)
    if shift @ solve_scaled(error, shift) < chi_square_limit(len(shift)):
        return _from_covariances(moments, contrast)
    return shift / np.linalg.norm(shift)


def _from_independence(moments: Moments, contrast: Array) -> Array:
    """A node cut from all others is a principal axis of its domain, with or without a control."""
    axes = np.linalg.eigh(moments.covariances[contrast.argmax()])[1]
    along = moments.mapped(axes.T)
    variances = np.abs(along.variances) + np.diag(along.noise) / 100
    return axes[:, _own_change(along.means, variances, moments.counts, contrast > 0).argmax()]


def _own_change(means: Array, variances: Array, counts: Array, targeted: Array) -> Array:
    """For each column, a chi-square between the targeted domains and the nearest other one."""
    gaps = (means[targeted, None] - means[~targeted]) ** 2
    gaps /= (variances[targeted, None] + variances[~targeted]) / 2
    gaps += np.log(variances[targeted, None] / variances[~targeted]) ** 2 / 2
    rows = 1 / (1 / counts[targeted, None] + 1 / counts[~targeted])
    return (gaps * rows[..., None]).max(axis=0).min(axis=0)


def target_changes(conditions: Conditions, moments: Moments) -> Array:
    """How clearly each targeted node stands out when it is targeted."""
    variances = np.abs(moments.variances) + np.diag(moments.noise) / 100
    return np.array(
        [
            _own_change(moments.means[:, [j]], variances[:, [j]], moments.counts, targeted)[0]
            for j, targeted in enumerate(conditions.labels.T)
            if conditions.targeted[j]
        ]
    )


def _snapped(direction: Array, moments: Moments) -> Array:
    """A heavy-tailed latent is a principal axis, and known far more precisely as one."""
    variances, axes = np.linalg.eigh(moments.pooled(moments.counts)[1])
    cosines = np.abs(direction @ axes)
    best = cosines.argmax()
    dominant = variances[best] > _DOMINANT * max(variances[0], np.diag(moments.noise).max())
    return axes[:, best] if dominant and cosines[best] > 0.9 else direction


def _peel(conditions: Conditions, base: Moments, rule: Rule) -> Array:
    unmixing, rest = np.empty_like(base.noise), np.eye(len(base.noise))
    left = conditions.targeted.copy()
    order = topological_order(conditions.dag)[::-1]
    for node in (node for node in order if conditions.targeted[node]):
        moments = base.mapped(rest)
        spread = np.abs(moments.variances).sum(axis=1) + np.trace(moments.noise)
        weights = moments.counts / np.minimum(spread, 1e6 * spread.min())
        direction = _snapped(rule(moments, conditions.contrast(node, left, weights)[0]), moments)
        frame = np.linalg.qr(direction[:, None], mode="complete")[0].T @ rest
        unmixing[node], rest, left[node] = frame[0], frame[1:], False
    if len(rest):
        axes = np.linalg.eigh(base.mapped(rest).pooled(base.counts)[1])[1]
        unmixing[[node for node in order if not conditions.targeted[node]]] = axes.T[::-1] @ rest
    return unmixing


def _peel_forward(conditions: Conditions, base: Moments) -> Array:
    values, axes = np.linalg.eigh(base.covariances - base.noise)
    values = np.maximum(values, np.diag(base.noise).mean() / 4)
    precisions = axes / values[:, None] @ axes.transpose(0, 2, 1)
    unmixing, rest = np.empty_like(base.noise), np.eye(len(base.noise))
    left = conditions.targeted.copy()
    order = topological_order(conditions.dag)
    # The precision of the other nodes given the peeled ones does not change with their labels.
    for node in sorted(order, key=lambda node: not conditions.targeted[node]):
        change = precisions.mean(axis=0)
        if left[node]:
            change = np.tensordot(conditions.contrast(node, left, base.counts)[0], precisions, 1)
        changes, directions = np.linalg.eigh(rest @ change @ rest.T)
        frame = directions[:, np.argsort(-np.abs(changes))].T @ rest
        unmixing[node], rest, left[node] = frame[0], frame[1:], False
    return unmixing


def rotations(conditions: Conditions, base: Moments, seed: int) -> Iterator[Array]:
    """Orthogonal starts, the likeliest first."""
    yield _peel(conditions, base, _from_means)
    yield _peel_forward(conditions, base)
    yield _peel(conditions, base, _from_independence)
    yield _peel(conditions, base, _from_covariances)
    rng = np.random.default_rng(seed)
    for _ in range(_N_RANDOM):
        yield np.linalg.qr(rng.standard_normal(base.noise.shape))[0]


def sheared(conditions: Conditions, base: Moments, rotation: Array) -> Array:
    """A general start. Peeling leaves each row mixed with earlier nodes, and a cut tells how."""
    unmixing, order = rotation.copy(), topological_order(conditions.dag)
    for position, node in enumerate(order):
        cut, earlier = conditions.labels[:, node], order[:position]
        if not parents_of(conditions.dag, node):
            cut = np.ones_like(cut)
        if cut.any() and earlier:
            moments = base.mapped(unmixing[[*earlier, node]])
            weights = cut * moments.counts / (np.abs(moments.variances).sum(axis=1) + 1)
            signal = np.tensordot(weights / weights.sum(), moments.covariances, 1) - moments.noise
            values, axes = np.linalg.eigh(signal[:-1, :-1])
            slopes = axes @ (signal[-1, :-1] @ axes / np.maximum(values, 0.1))
            unmixing[node] -= slopes @ unmixing[earlier]
            unmixing[node] /= np.linalg.norm(unmixing[node])
    return unmixing
