"""Tests of the graph and the labels at a fitted unmixing."""

from functools import cached_property

import numpy as np

from ..._common.graph import parents_of
from ..._common.moments import Moments, chi_square_limit
from ..._common.report import NOTABLE_DEPARTURE
from ..._types import Array
from .conditions import Conditions
from .misfit import Misfit
from .unexplained import NOTABLE_CORRELATION, Unexplained

_SIGNIFICANT = 5.0  # standard errors: a level of 6e-7, for up to a million nodes and domains


def _tail_inflation(sample: Array, domain: Array, n_domains: int) -> Array:
    """Return the variance `[j, k, e]` of a sample covariance, over what Gaussian rows would
    give.
    """
    inflation = np.ones((n_domains, sample.shape[1], sample.shape[1]))
    for each_domain in range(n_domains):
        rows = sample[domain == each_domain]
        rows = rows - rows.mean(axis=0)
        rows /= np.maximum(rows.std(axis=0), 1e-300)
        correlation = rows.T @ rows / len(rows)
        fourth = (rows**2).T @ rows**2 / len(rows)
        inflation[each_domain] = np.maximum((fourth - correlation**2) / (1 + correlation**2), 1)
    return inflation.transpose(1, 2, 0)


def weigh_evidence(
    conditions: Conditions, moments: Moments, sample: Array, domain: Array
) -> "Evidence":
    """Test the conditions against the moments.

    `sample` holds some of the rows that gave the moments.
    """
    inflation = _tail_inflation(sample, domain, len(moments.counts))
    # Domains that share a covariance share its tails, which the small ones may not have shown.
    group = conditions.covariance_group
    worst = np.ones(group.max() + 1)
    np.maximum.at(worst, group.ravel(), inflation.ravel())
    return Evidence(Misfit(conditions, moments), worst[group])


class Evidence:
    def __init__(self, misfit: Misfit, inflation: Array) -> None:
        self.misfit = misfit
        self.conditions = misfit.conditions
        self._inflation = inflation

    @cached_property
    def departures(self) -> tuple[Array, Array]:
        """Return the largest breach of invariance `[node, domain]` in deviations, and whether it is
        significant and large.
        """
        misfit, nodes = self.misfit, np.arange(len(self.conditions.dag))
        of_variances = misfit.covariances.scores[nodes, nodes] / np.sqrt(2)
        of_variances /= np.sqrt(self._inflation[nodes, nodes])
        scores = np.maximum(np.abs(misfit.means.scores), np.abs(of_variances))
        sizes = scores / np.sqrt(misfit.moments.counts)
        return sizes, (scores > _SIGNIFICANT) & (sizes > NOTABLE_DEPARTURE)

    @cached_property
    def _rejected(self) -> Array:
        """Return a mask `[j, k, e]` of the rejected claims that two nodes do not covary."""
        return np.append(self.misfit.excess > 1, False)[self.conditions.claim]

    @cached_property
    def uncorrelated(self) -> Array:
        """Return a mask `[j, k, domain]` of the nodes that should not covary, and do not."""
        return self.conditions.claimed & ~self._rejected

    @cached_property
    def unexpected_correlations(self) -> Array:
        """Return the correlations `[j, k, e]` of nodes that should have none, where they are
        notable.
        """
        misfit, covariances = self.misfit, self.misfit.covariances
        correlation = covariances.centre / np.sqrt(misfit.variances[:, None] * misfit.variances)
        scores = np.abs(covariances.centre) * np.sqrt(misfit.precision / covariances.share)
        notable = (np.abs(correlation) > NOTABLE_CORRELATION) & (scores > _SIGNIFICANT)
        return np.where(self._rejected & notable, correlation, 0.0)

    @cached_property
    def cut_rejected(self) -> Array:
        """Return a mask of the nodes that still depend on their parents when they are targeted."""
        cut_edges = self.conditions.dag[..., None] & self.conditions.labels.T
        return (self._rejected & cut_edges).any(axis=(0, 2))

    def _changes_when_targeted(self, node: int) -> tuple[bool, bool]:
        """Return whether targeting the node changes its covariance with its parents, and its
        variance.
        """
        conditions = self.conditions
        parents = parents_of(conditions.dag, node)
        family = [*parents, node]
        precision = self.misfit.precision[node, family] / self._inflation[node, family]
        weights = np.exp(np.log(precision).mean(axis=0))
        weights = np.maximum(weights, 1e-6 * weights.max())
        contrast, separable = conditions.contrast(node, conditions.lineage[:, node], weights)
        if not separable:
            return False, False
        change = contrast @ self.misfit.moments.covariances[:, node, family]
        chi2 = change**2 / (contrast**2 / precision).sum(axis=1)
        return chi2[:-1].sum() > chi_square_limit(len(parents)), chi2[-1] / 2 > _SIGNIFICANT**2

    @cached_property
    def cut_seen(self) -> Array:
        """Return a mask of the nodes whose targeting is seen to remove their parents' effect.

        A shift alone is no evidence: a shifted node looks like a cut one with no edges.
        """
        conditions = self.conditions
        dependence, variance = np.zeros((2, len(conditions.dag)), bool)
        for node in np.flatnonzero(conditions.targeted & conditions.dag.any(axis=0)).tolist():
            dependence[node], variance[node] = self._changes_when_targeted(node)
        # An edge may be too weak to show a cut. Then the other interventions vouch for it.
        vouched_for = variance & dependence.any()
        return (dependence | vouched_for) & ~self.cut_rejected

    @property
    def cuts_absent(self) -> bool:
        """Return whether the graph has edges, and no intervention appears to cut one."""
        claimed = self.conditions.is_cut.any() and not self.cut_rejected.any()
        return bool(self.conditions.dag.any() and not claimed and not self.cut_seen.any())

    @cached_property
    def unexplained(self) -> Unexplained:
        return Unexplained.of(self.conditions, self.misfit.moments)

    def disagreement(self, claims: Array) -> float:
        """Return a chi-square over the invariances and the chosen claims."""
        misfit = self.misfit
        of_covariances = (misfit.covariances.loss / self._inflation).sum() / 2
        return float(misfit.means.loss.sum() + of_covariances + misfit.claim_chi2[claims].sum())
