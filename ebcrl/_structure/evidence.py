"""Tests of the graph and the labels at a fitted unmixing."""

from functools import cached_property

import numpy as np

from .._common.graph import parents_of
from .._common.moments import chi_square_limit, solve_scaled
from .._types import Array
from .misfit import Misfit

_SIGNIFICANT = 5.0  # standard errors
_NOTABLE_SHIFT = 0.3  # standard deviations
_NOTABLE_CORRELATION = 0.15


def tail_inflation(sample: Array, domain: Array, n_domains: int) -> Array:
    """`[j, k, e]`: the variance of a sample covariance, over what Gaussian rows would give."""
    inflation = np.ones((n_domains, sample.shape[1], sample.shape[1]))
    for own in range(n_domains):
        rows = sample[domain == own]
        rows = rows - rows.mean(axis=0)
        rows /= np.maximum(rows.std(axis=0), 1e-300)
        correlation = rows.T @ rows / len(rows)
        fourth = (rows**2).T @ rows**2 / len(rows)
        inflation[own] = np.maximum((fourth - correlation**2) / (1 + correlation**2), 1)
    return inflation.transpose(1, 2, 0)


class Evidence:
    def __init__(self, misfit: Misfit, inflation: Array) -> None:
        self.misfit, self.conditions = misfit, misfit.conditions
        group = self.conditions.covariance_group
        worst = np.ones(group.max() + 1)
        np.maximum.at(worst, group.ravel(), inflation.ravel())
        self._inflation = worst[group]

    @cached_property
    def departures(self) -> tuple[Array, Array]:
        """`[node, domain]`: the largest breach of invariance in standard deviations, and
        whether it is both significant and large enough to matter.
        """
        misfit, root = self.misfit, np.sqrt(self.misfit.moments.counts)
        nodes = np.arange(len(self.conditions.dag))
        spreads = misfit.covariances.scores[nodes, nodes] / np.sqrt(2)
        scores = np.abs([misfit.means.scores, spreads / np.sqrt(self._inflation[nodes, nodes])])
        sizes = (scores / root).max(axis=0)
        return sizes, (scores.max(axis=0) > _SIGNIFICANT) & (sizes > _NOTABLE_SHIFT)

    @cached_property
    def stray_correlations(self) -> Array:
        """`[j, k, e]`: the correlation of nodes that should have none, where it is notable."""
        misfit = self.misfit
        correlation = misfit.covariances.centre / np.sqrt(
            misfit.variances[:, None] * misfit.variances
        )
        rejected = np.append(misfit.excess > 1, False)[self.conditions.claim]
        scores = np.abs(misfit.covariances.centre) * np.sqrt(
            misfit.precision / misfit.covariances.share
        )
        notable = (np.abs(correlation) > _NOTABLE_CORRELATION) & (scores > _SIGNIFICANT)
        return np.where(rejected & notable, correlation, 0.0)

    @cached_property
    def cut_rejected(self) -> Array:
        """`[node]`: it still depends on its parents when it is targeted."""
        conditions = self.conditions
        rejected = np.append(self.misfit.excess > 1, False)[conditions.claim]
        return (rejected & conditions.dag[..., None] & conditions.labels.T).any(axis=(0, 2))

    @cached_property
    def _target_changes(self) -> tuple[Array, Array]:
        """`[node]`: targeting it changes its covariance with its parents, and its variance."""
        conditions, moments = self.conditions, self.misfit.moments
        dependence, spread = np.zeros((2, len(conditions.dag)), bool)
        for node in np.flatnonzero(conditions.targeted & conditions.dag.any(axis=0)).tolist():
            family = [*parents_of(conditions.dag, node), node]
            precision = self.misfit.precision[node, family] / self._inflation[node, family]
            weights = np.exp(np.log(precision).mean(axis=0))
            weights = np.maximum(weights, 1e-6 * weights.max())
            contrast, separable = conditions.contrast(node, conditions.lineage[:, node], weights)
            change = contrast @ moments.covariances[:, node, family]
            chi2 = change**2 / (contrast**2 / precision).sum(axis=1)
            dependence[node] = separable and chi2[:-1].sum() > chi_square_limit(len(family) - 1)
            spread[node] = separable and chi2[-1] / 2 > _SIGNIFICANT**2
        return dependence, spread

    @property
    def cut_seen(self) -> Array:
        """`[node]`: there is evidence that targeting it removes its parents' effect.

        A shift alone is no evidence: a shifted node looks like a cut one with no edges.
        """
        dependence, spread = self._target_changes
        # An edge may be too weak to show a cut. Then the other interventions vouch for it.
        return (dependence | (spread & dependence.any())) & ~self.cut_rejected

    @property
    def targets_shift(self) -> bool:
        """Every targeted node has a mean that differs between domains."""
        means, precision = (
            self.misfit.moments.means.T,
            self.misfit.moments.counts / self.misfit.variances,
        )
        centre = np.average(means, axis=1, weights=precision, keepdims=True)
        moved = (precision * (means - centre) ** 2).sum(axis=1) > chi_square_limit(means.shape[1])
        return bool(moved[self.conditions.targeted].all())

    @property
    def cuts_absent(self) -> bool:
        """The graph has edges, and no intervention appears to cut one."""
        claimed = self.conditions.is_cut.any() and not self.cut_rejected.any()
        return bool(self.conditions.dag.any() and not claimed and not self.cut_seen.any())

    @cached_property
    def _unexplained(self) -> tuple[Array, Array, Array]:
        """`[k, j]`: the correlation of node j with an ancestor k that its parents do not explain.

        Curved mechanisms give some too, mostly in a few domains, so this is the median domain's.
        Then its spread over the domains, and the rows that it rests on.
        """
        conditions, moments = self.conditions, self.misfit.moments
        typical, spread, rows = np.zeros((3, *conditions.dag.shape))
        for node, dag_parents in enumerate(conditions.dag.T):
            parents, uncut = np.flatnonzero(dag_parents), ~conditions.labels[:, node]
            distant = conditions.lineage[:, node] & ~dag_parents
            distant[node] = False
            if distant.any() and uncut.any() and moments.counts[uncut].min() >= 20 * len(parents):
                correlations = [
                    _partial_correlations(covariance, moments.noise, node, parents)
                    for covariance in moments.covariances[uncut]
                ]
                typical[:, node] = distant * np.median(correlations, axis=0)
                spread[:, node], rows[:, node] = (
                    np.std(correlations, axis=0),
                    moments.counts[uncut].sum(),
                )
        return typical, spread, rows

    @cached_property
    def missing_edges(self) -> Array:
        """`[k, j]`: that correlation, where it is large or steady enough to suggest an edge."""
        typical, spread, rows = self._unexplained
        size = np.abs(typical)
        notable = (size > _NOTABLE_CORRELATION) | (size - 1.5 * spread > _NOTABLE_CORRELATION / 2)
        return np.where(notable & (size * np.sqrt(rows) > 2 * _SIGNIFICANT), typical, 0.0)

    @property
    def edge_disagreement(self) -> float:
        """A rough chi-square over all those correlations."""
        typical, _, rows = self._unexplained
        return float(np.vdot(rows, typical**2))

    @property
    def lacks_many_edges(self) -> bool:
        """More than curved mechanisms would suggest."""
        dag = self.conditions.dag
        testable = self.conditions.lineage.sum() - len(dag) - dag.sum()
        return bool(np.count_nonzero(self.missing_edges) > testable / 30)

    @cached_property
    def testable_claims(self) -> Array:
        """All claims, less those of cuts if the interventions plainly only shift their targets."""
        shifts_only = self.conditions.has_control and not self._target_changes[0].any()
        return ~(self.conditions.is_cut & shifts_only)

    def disagreement(self, claims: Array) -> float:
        """A chi-square over the invariances and the chosen claims."""
        misfit = self.misfit
        invariance = misfit.means.loss.sum() + (misfit.covariances.loss / self._inflation).sum() / 2
        return float(invariance + misfit.claim_chi2[claims].sum())


def _partial_correlations(covariance: Array, noise: Array, node: int, parents: Array) -> Array:
    signal = covariance - noise
    among = signal[np.ix_(parents, parents)]
    among[np.diag_indices_from(among)] = np.maximum(np.diag(among), np.diag(noise)[parents] / 10)
    residuals = np.eye(len(noise))
    residuals[:, parents] -= solve_scaled(among, signal[parents]).T
    spreads = np.sqrt(
        np.abs(((residuals @ covariance) * residuals).sum(axis=1)) + np.diag(noise) / 100
    )
    return residuals @ signal @ residuals[node] / (spreads * spreads[node])
