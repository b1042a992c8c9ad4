"""How far a candidate unmixing is from meeting the conditions, and the way downhill.

Each condition is a difference of moments over its standard error. Candidates move by
`W <- (I + E) W`, so all derivatives are with respect to E at zero.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ebcrl_kernels.domains import centre_groups

from .._common.moments import Moments, chi_square_limit
from .._types import Array
from .conditions import Conditions

_PRIOR_ROWS = 4  # tiny domains borrow the typical domain's variances
_OUTLIER = 25.0  # squared standard errors
_MANY_CONDITIONS = 400
_DWARFING = 100.0  # a ratio of variances
_TOLERATED = 0.01  # squared standard deviations: real data miss every condition a little


def group_mean(values: Array, weights: Array, group: Array) -> tuple[Array, Array]:
    """For each entry, its group's weighted mean and its own share of the group's weight."""
    share = weights / np.bincount(group.ravel(), weights.ravel())[group]
    return np.bincount(group.ravel(), (share * values).ravel())[group], share


def _signal(moments: Moments) -> Array:
    return (moments.covariances - moments.noise).transpose(1, 2, 0)


@dataclass(frozen=True)
class Invariance:
    """One kind of moment, compared within its groups."""

    scores: Array  # distance from the group's mean, in standard errors
    weights: Array  # inverse variances, lowered for outliers
    centre: Array
    share: Array
    loss: Array

    @classmethod
    def of(
        cls, values: Array, precision: Array, group: Array, counts: Array, robust: bool
    ) -> "Invariance":
        limit, weights = np.maximum(_OUTLIER, _TOLERATED * counts), precision
        for _ in range(3 if robust else 1):
            centre, share = group_mean(values, weights, group)
            scores = (values - centre) * np.sqrt(precision)
            if robust:
                weights = precision / (1 + scores**2 / limit)
        return cls(scores, weights, centre, share, limit * np.log1p(scores**2 / limit))


class Misfit:
    """The conditions, weighed at one candidate.

    Unless `robust`, it is plain least squares with the weight `cuts` on the claims of cuts.
    """

    def __init__(
        self, conditions: Conditions, moments: Moments, robust: bool = True, cuts: float = 1.0
    ) -> None:
        self.conditions, self.moments = conditions, moments
        counts = moments.counts
        own = ((counts - 1) / (counts - 1 + _PRIOR_ROWS))[:, None]
        typical = np.sort(moments.variances, axis=0)[len(counts) // 2]
        typical = np.maximum(typical, np.diag(moments.noise))
        self.variances = (own * np.maximum(moments.variances, 0) + (1 - own) * typical).T
        # Var(covariance) is (C_jj C_kk + C_jk^2) / n. Sums over both orders of a pair are halved.
        spread = self.variances[:, None] * self.variances
        spread += (
            moments.covariances.transpose(1, 2, 0) ** 2
            * ~np.eye(len(spread), dtype=bool)[..., None]
        )
        self.precision = np.maximum(counts - 1, 1e-6) / spread
        self.means = Invariance.of(
            moments.means.T, counts / self.variances, conditions.mean_group, counts, robust
        )
        self.covariances = Invariance.of(
            _signal(moments), self.precision, conditions.covariance_group, counts, robust
        )
        share = self.covariances.share
        self.claim_chi2 = conditions.by_claim(self.covariances.weights * self.covariances.centre**2)
        self.claim_dof = conditions.by_claim(share)
        rows = conditions.by_claim(np.broadcast_to(counts, share.shape)) / self.claim_dof
        self.claim_limit = chi_square_limit(self.claim_dof) + 0.2 * _TOLERATED * rows
        self.excess = self.claim_chi2 / self.claim_limit  # above 1, the claim is rejected
        trust = 1 / (1 + self.excess**2) if robust else np.where(conditions.is_cut, cuts, 1.0)
        # A latent that dwarfs another in some domain swamps it there at the slightest leak, even
        # where no condition applies. A few rows' worth of belief in no correlation prevents that.
        dwarfed = self.variances > _DWARFING * self.variances[:, None]
        self._leak_weights = _PRIOR_ROWS * dwarfed / (self.variances[:, None] * self.variances)
        self.kept = np.sqrt(np.append(trust, 0.0))[conditions.claim]

    @property
    def invariance_loss(self) -> float:
        return float(self.means.loss.sum() + self.covariances.loss.sum() / 2)

    @property
    def invariance_dof(self) -> float:
        return float((1 - self.means.share).sum() + (1 - self.covariances.share).sum() / 2)

    @property
    def loss(self) -> float:
        """For comparing candidates. A rejected claim has a bounded cost."""
        return self.invariance_loss + float(self.claim_limit @ np.arctan(self.excess))

    @property
    def blame(self) -> Array:
        """Each node's part in the breaches."""
        stray = self.covariances.weights * self.covariances.centre**2 * self.conditions.claimed
        return self.means.loss.sum(axis=1) + (self.covariances.loss + stray).sum(axis=(1, 2))

    @property
    def invariance_holds(self) -> bool:
        return bool(self.invariance_loss < chi_square_limit(1.25 * self.invariance_dof))

    @property
    def all_holds(self) -> bool:
        return self.invariance_holds and bool((self.excess < 1).all())

    def _centred(self, means: Array, covariances: Array) -> tuple[Array, Array]:
        """Weighted residuals of lines of means and of covariances, written over them."""
        for values, group, weights, kept in (
            (means, self.conditions.mean_group, self.means.weights, np.zeros(means.shape[:-1])),
            (covariances, self.conditions.covariance_group, self.covariances.weights, self.kept),
        ):
            width = values.shape[-1]
            scratch = np.zeros((group.max() + 1, width + 1))
            centre_groups(
                values.reshape(-1, width), group.ravel(), weights.ravel(), kept.ravel(), scratch
            )
        return means, covariances

    def squares(self, moments: Moments) -> float:
        """The sum of squares of another candidate, under these weights."""
        means, covariances = self._centred(
            moments.means.T[..., None].copy(), _signal(moments)[..., None].copy()
        )
        leaks = np.vdot(self._leak_weights, _signal(moments) ** 2)
        by_mean, by_pair = self._chance_weights
        full, variances = moments.covariances.transpose(1, 2, 0), moments.variances.T
        chance = np.vdot(by_pair, variances[:, None] * variances + full**2) / 2
        chance += np.vdot(by_mean, variances)
        return float(np.vdot(means, means) + np.vdot(covariances, covariances) / 2 + leaks - chance)

    @cached_property
    def _dof(self) -> tuple[Array, Array]:
        """What each mean and each covariance is expected to add to the squares by chance."""
        used = self.covariances.weights / self.precision
        return 1 - self.means.share, used * (1 - (1 - self.kept**2) * self.covariances.share)

    @cached_property
    def _chance_weights(self) -> tuple[Array, Array]:
        """Sampling noise favours rows of low variance, and many conditions add that up to a bias.

        So its expected share is taken from the squares, once the conditions are many enough.
        """
        means, pairs = self._dof
        trust = pairs.sum() / (pairs.sum() + _MANY_CONDITIONS)
        per_spread = self.precision / np.maximum(self.moments.counts - 1, 1e-6)
        return trust * means / self.variances, trust * pairs * per_spread

    def _chance_gradient(self) -> Array:
        (by_mean, by_pair), full = self._chance_weights, self.moments.covariances.transpose(1, 2, 0)
        own = by_mean + (by_pair * self.moments.variances.T).sum(axis=1)
        return np.einsum("je,jme->jm", own, full) + np.tensordot(
            by_pair * full, full, ((1, 2), (0, 2))
        )

    def linearised(self) -> tuple[Array, Array]:
        """The Gauss-Newton matrix (d, d, d, d) and the gradient (d, d) of half the squares."""
        n_nodes = len(self.variances)
        nodes = np.arange(n_nodes)
        # [j, k, e, :] is the derivative of covariance (j, k) in domain e by row j of E.
        means, covariances = self._centred(
            np.tile(self.moments.means, (n_nodes, 1, 1)),
            np.tile(_signal(self.moments).transpose(0, 2, 1).copy(), (n_nodes, 1, 1, 1)),
        )
        lines = covariances.reshape(n_nodes, -1, n_nodes)
        own = means.transpose(0, 2, 1) @ means + lines.transpose(0, 2, 1) @ lines
        if self._leak_weights.any():
            plain = _signal(self.moments).transpose(0, 2, 1).reshape(-1, n_nodes)
            both = self._leak_weights + self._leak_weights.transpose(1, 0, 2)
            own += (plain.T * both.reshape(n_nodes, 1, -1)) @ plain
        blocks = covariances.transpose(0, 1, 3, 2) @ covariances.transpose(1, 0, 2, 3)
        blocks[nodes, nodes] += own
        return blocks.transpose(0, 2, 1, 3), own[nodes, nodes] - self._chance_gradient()

    def chance_information(self) -> tuple[Array, Array]:
        """What sampling noise alone adds to row j's block of that matrix, and the terms it sums."""
        dof = self._dof[0] + self._dof[1].sum(axis=1)
        return np.tensordot(dof / self.variances, self.moments.covariances, 1), dof.sum(axis=1)
