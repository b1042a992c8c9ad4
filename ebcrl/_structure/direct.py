"""General mixing in closed form, where each node has a label that shifts its mean.

1. Inverting the shifts gives coordinates that each move under one label alone. Each is its node,
   mixed with that node's ancestors.
2. Freeing it of the ancestors, where the node is not targeted, leaves the node's own noise.
3. The node is that noise plus its parents' effect. The effect is the one that leaves the node free
   of its parents where it is cut from them.
4. Sparse loadings show that effect too, with or without a cut.

The search weighs all conditions at once, and is the more exact on clean data. But with many nodes
or weak effects it gains by merging rows of the unmixing, and this cannot.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from .._common.graph import parents_of, topological_order
from .._common.moments import Moments, solve_scaled
from .._programmes.separation import Reach
from .._types import Array
from .conditions import Conditions

_LEVEL = 0.01  # of the test that a cut shows
_LEAST_SIGNAL = 0.1  # of the noise, in any direction of the regressors


@dataclass(frozen=True)
class Direct:
    unmixing: Array  # with rows of length 1
    errors: Array  # (d,): the expected squared angle of each latent's error
    cut_seen: Array  # (d,): targeting it changes how it depends on its parents
    shows_cuts: bool  # most nodes with parents do
    by_loadings: Array  # (d,): its loading is sparse, and so are its ancestors'


@dataclass(frozen=True)
class _Fit:
    row: Array  # of the unmixing, less what the regressors explain
    chi2: float  # of their slopes
    error: float  # what the slopes' sampling noise adds to the variance of the row


def _freed(row: Array, regressors: Array, variances: Array, domains: Array, base: Moments) -> _Fit:
    """Regress within these domains, allowing for the noise in the regressors.

    `variances` (domains, regressors) are theirs.
    """
    # A domain counts the less, the wider it spreads, so that one heavy tail does not rule.
    spreads = np.abs(np.hstack([variances, base.variances_along(row[None])])).sum(axis=1) + 1
    weights = domains * (base.counts - 1 + 1e-9) / spreads
    weights /= weights.sum()
    n_rows = 1 / (weights**2 @ (1 / base.counts))
    lines = np.vstack([regressors, row])
    covariance = lines @ np.tensordot(weights, base.covariances, 1) @ lines.T
    noise = lines @ base.noise @ lines.T
    signal = covariance - noise
    values, axes = np.linalg.eigh(signal[:-1, :-1])
    values = np.maximum(values, _LEAST_SIGNAL)
    slopes = axes @ (signal[-1, :-1] @ axes / values)

    residual = np.append(-slopes, 1)
    left = max(residual @ covariance @ residual, noise[-1, -1] * _LEAST_SIGNAL)
    observed = covariance[:-1, :-1] + _LEAST_SIGNAL * noise[:-1, :-1] / n_rows
    chi2 = n_rows * signal[-1, :-1] @ solve_scaled(observed, signal[-1, :-1]) / left
    error = left / n_rows * np.sum(np.diag(axes.T @ observed @ axes) / values)
    return _Fit(row - slopes @ regressors, float(chi2), float(error))


def _shift_errors(inverse: Array, contrasts: Array, base: Moments) -> float:
    """Each shift's sampling noise turns every coordinate a little toward that shift's."""
    variances = np.abs(base.variances_along(inverse))  # (domains, d), for shifts of length 1
    typical = np.median(variances, axis=0)
    return float(typical @ (contrasts**2 @ (1 / base.counts)))


def _comparable(ancestors_labels: Array, cut: Array) -> Array:
    """The domains that leave a node alone, and its ancestors as in one that targets it.

    A curved mechanism has another slope where the parents are moved, which would look like a cut.
    """
    kind = np.unique(ancestors_labels, axis=0, return_inverse=True)[1].ravel()
    alike = ~cut & np.isin(kind, kind[cut])
    return alike if alike.any() else ~cut


def _without_overlap(conditions: Conditions, unmixing: Array) -> Array:
    """The parents' effects at which no loading overlaps with its parents'.

    Soft interventions leave those effects open, and this is then the likeliest choice.
    """
    unmixing = unmixing.copy()
    for node in topological_order(conditions.dag):
        parents = unmixing[parents_of(conditions.dag, node)]
        row = unmixing[node] - np.linalg.lstsq(parents.T, unmixing[node])[0] @ parents
        unmixing[node] = row / np.linalg.norm(row)
    return unmixing


def _with_reach(
    direct: Direct, lineage: Array, base: Moments, shifts: Array, reach: Reach
) -> Direct:
    """Each row of the unmixing, and what sparse loadings say of it, averaged by precision."""
    inverse = np.linalg.inv(shifts.T)
    rows = direct.unmixing @ shifts.T  # on the coordinates of step 1
    rows /= np.diag(rows)[:, None]
    variances = np.median(np.abs(base.variances_along(inverse)), axis=0)
    by_loadings = ~(~reach.is_sparse @ lineage)
    errors = direct.errors.copy()
    for node in np.flatnonzero(reach.is_sparse @ lineage).tolist():
        gaps = reach.values[node] - rows[node]
        prior = errors[node] / len(rows) * variances[node] / variances
        # Where the two disagree on an ancestor, a cut was not what the covariances took it for.
        prior = np.where(lineage[:, node], np.maximum(prior, gaps**2), prior)
        prior[node] = 0
        weights = reach.weights(node, prior)
        rows[node] += prior * (weights @ gaps)
        if by_loadings[node]:
            errors[node] = (prior - prior**2 * np.diag(weights)) @ variances / variances[node]
    unmixing = rows @ inverse
    unmixing /= np.linalg.norm(unmixing, axis=1, keepdims=True)
    return replace(direct, unmixing=unmixing, errors=errors, by_loadings=by_loadings)


def unmix_directly(
    conditions: Conditions, base: Moments, reach: Reach | None = None
) -> Direct | None:
    """`base` has white noise. None if the design does not tell each node's shift."""
    n_nodes = len(conditions.dag)
    everyone = np.ones(n_nodes, bool)
    found = [conditions.contrast(node, everyone, base.counts) for node in range(n_nodes)]
    contrasts = np.array([contrast for contrast, _ in found])
    shifts = contrasts @ base.means
    if not all(separable for _, separable in found) or np.linalg.matrix_rank(shifts) < n_nodes:
        return None
    inverse = np.linalg.inv(shifts.T)
    unmixing = inverse / np.linalg.norm(inverse, axis=1, keepdims=True)
    errors = np.full(n_nodes, _shift_errors(inverse, contrasts, base))
    cut_seen = np.zeros(n_nodes, bool)
    variances = base.variances_along(unmixing)
    for node in topological_order(conditions.dag):
        if not (parents := parents_of(conditions.dag, node)):
            continue
        ancestors = np.setdiff1d(np.flatnonzero(conditions.lineage[:, node]), node)
        cut = conditions.labels[:, node]
        uncut = _comparable(conditions.labels[:, ancestors], cut)
        own_noise = _freed(
            unmixing[node], unmixing[ancestors], variances[:, ancestors], uncut, base
        )
        fit = _freed(own_noise.row, unmixing[parents], variances[:, parents], cut, base)
        both_errors = 1 + base.counts[cut].sum() / base.counts[uncut].sum()
        cut_seen[node] = chdtrc(len(parents), fit.chi2 / both_errors) < _LEVEL
        variance = np.median(np.abs(base.variances_along(fit.row[None])))
        errors[node] += fit.error / max(variance, fit.row @ fit.row)
        # Where the parents hardly vary, chance gives huge slopes, which would drown the node.
        kept_share = max(1 - len(parents) * both_errors / max(fit.chi2, 1e-300), 0)
        row = own_noise.row + kept_share * (fit.row - own_noise.row)
        unmixing[node] = row / np.linalg.norm(row)
        variances[:, [node]] = base.variances_along(unmixing[[node]])
    shows_cuts = bool(2 * cut_seen.sum() >= conditions.dag.any(axis=0).sum())
    if not shows_cuts:
        unmixing = _without_overlap(conditions, unmixing)
        cut_seen[:] = False
    direct = Direct(unmixing, errors, cut_seen, shows_cuts, np.zeros(n_nodes, bool))
    if reach is None or not reach.is_sparse.any():
        return direct
    return _with_reach(direct, conditions.lineage, base, shifts, reach)
