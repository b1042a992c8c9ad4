"""How far a candidate unmixing is from meeting the conditions.

Each condition is a difference of moments over its standard error. Candidates move by
`W <- (I + E) W`, so all derivatives are with respect to E at zero.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ebcrl_kernels.domains import centre_groups

from ..._common.moments import Moments, chi_square_limit
from ..._types import Array
from .conditions import Conditions

_PRIOR_ROWS = 4  # tiny domains borrow the typical domain's variances
_MANY_CONDITIONS = 400  # at which half of their bias by chance is taken out
_DWARFING = 100.0  # a ratio of variances
_TOLERATED_CORRELATION = 0.002  # squared
_TOLERATED_EXCESS = 1.25  # of the invariances' chi-square, over its degrees of freedom


def centre_lines(lines: Array, group: Array, weights: Array, kept: Array) -> None:
    width = lines.shape[-1]
    scratch = np.zeros((group.max() + 1, width + 1))
    centre_groups(lines.reshape(-1, width), group.ravel(), weights.ravel(), kept.ravel(), scratch)


def signal_of(moments: Moments) -> Array:
    return (moments.covariances - moments.noise).transpose(1, 2, 0)


@dataclass(frozen=True)
class Invariance:
    """One kind of moment, compared within its groups."""

    scores: Array  # distance from the group's mean, in standard errors
    weights: Array  # inverse variances
    centre: Array  # the group's weighted mean
    share: Array  # of the group's weight

    @classmethod
    def of(cls, values: Array, weights: Array, group: Array) -> "Invariance":
        share = weights / np.bincount(group.ravel(), weights.ravel())[group]
        centre = np.bincount(group.ravel(), (share * values).ravel())[group]
        return cls((values - centre) * np.sqrt(weights), weights, centre, share)

    @property
    def loss(self) -> Array:
        return self.scores**2


def _steadied_variances(moments: Moments) -> Array:
    """Return each node's variance in each domain, steadied where the rows are few."""
    counts = moments.counts
    own_share = ((counts - 1) / (counts - 1 + _PRIOR_ROWS))[:, None]
    typical = np.sort(moments.variances, axis=0)[len(counts) // 2]
    typical = np.maximum(typical, np.diag(moments.noise))
    return (own_share * np.maximum(moments.variances, 0) + (1 - own_share) * typical).T


def _covariance_precision(moments: Moments, variances: Array) -> Array:
    """Return the precision of each sample covariance.

    Var(covariance) is (C_jj C_kk + C_jk^2) / n. Sums over both orders of a pair are halved.
    """
    off_diagonal = ~np.eye(len(variances), dtype=bool)[..., None]
    products = variances[:, None] * variances
    products += moments.covariances.transpose(1, 2, 0) ** 2 * off_diagonal
    return np.maximum(moments.counts - 1, 1e-6) / products


class Misfit:
    """The conditions, weighed at one candidate.

    A claim counts the less, the more clearly the data reject it. With `cuts` it is plain least
    squares instead, with that weight on the claims of cuts.
    """

    def __init__(self, conditions: Conditions, moments: Moments, cuts: float | None = None) -> None:
        self.conditions = conditions
        self.moments = moments
        counts = moments.counts
        self.variances = _steadied_variances(moments)
        self.precision = _covariance_precision(moments, self.variances)
        self.means = Invariance.of(moments.means.T, counts / self.variances, conditions.mean_group)
        self.covariances = Invariance.of(
            signal_of(moments), self.precision, conditions.covariance_group
        )

        share = self.covariances.share
        self.claim_chi2 = conditions.by_claim(self.covariances.weights * self.covariances.centre**2)
        self.claim_dof = conditions.by_claim(share)
        rows = conditions.by_claim(np.broadcast_to(counts, share.shape)) / self.claim_dof
        self.claim_limit = chi_square_limit(self.claim_dof) + _TOLERATED_CORRELATION * rows
        self.excess = self.claim_chi2 / self.claim_limit  # above 1, the claim is rejected
        trust = 1 / (1 + self.excess**2) if cuts is None else np.where(conditions.is_cut, cuts, 1.0)
        self.kept = np.sqrt(np.append(trust, 0.0))[conditions.claim]

        # A latent that dwarfs another in some domain swamps it there at the slightest admixture,
        # even where no condition applies. A ridge of a few rows on their correlation prevents that.
        dwarfed = self.variances > _DWARFING * self.variances[:, None]
        self.ridge_weights = _PRIOR_ROWS * dwarfed / (self.variances[:, None] * self.variances)

    @property
    def invariance_loss(self) -> float:
        return float(self.means.loss.sum() + self.covariances.loss.sum() / 2)

    @property
    def invariance_dof(self) -> float:
        return float((1 - self.means.share).sum() + (1 - self.covariances.share).sum() / 2)

    @property
    def loss(self) -> float:
        """Return a loss for comparing candidates, in which a rejected claim has a bounded cost."""
        return self.invariance_loss + float(self.claim_limit @ np.arctan(self.excess))

    @property
    def invariance_holds(self) -> bool:
        return bool(
            self.invariance_loss < chi_square_limit(_TOLERATED_EXCESS * self.invariance_dof)
        )

    @property
    def all_holds(self) -> bool:
        return self.invariance_holds and bool((self.excess < 1).all())

    @property
    def targets_shift(self) -> bool:
        """Return whether every targeted node has a mean that differs between domains."""
        means, precision = self.moments.means.T, self.moments.counts / self.variances
        centre = np.average(means, axis=1, weights=precision, keepdims=True)
        chi2 = (precision * (means - centre) ** 2).sum(axis=1)
        return bool((chi2 > chi_square_limit(means.shape[1]))[self.conditions.targeted].all())

    def centred_means(self, lines: Array) -> Array:
        """Return the weighted residuals of lines of means, written over them."""
        nothing_kept = np.zeros(lines.shape[:-1])
        centre_lines(lines, self.conditions.mean_group, self.means.weights, nothing_kept)
        return lines

    def centred_covariances(self, lines: Array) -> Array:
        centre_lines(lines, self.conditions.covariance_group, self.covariances.weights, self.kept)
        return lines

    def squares(self, moments: Moments) -> float:
        """Return the sum of squares of another candidate, under these weights."""
        means = self.centred_means(moments.means.T[..., None].copy())
        covariances = self.centred_covariances(signal_of(moments)[..., None].copy())
        ridge = np.vdot(self.ridge_weights, signal_of(moments) ** 2)
        by_mean, by_pair = self._chance_weights
        full, variances = moments.covariances.transpose(1, 2, 0), moments.variances.T
        chance = np.vdot(by_pair, variances[:, None] * variances + full**2) / 2
        chance += np.vdot(by_mean, variances)
        return float(np.vdot(means, means) + np.vdot(covariances, covariances) / 2 + ridge - chance)

    @cached_property
    def _dof(self) -> tuple[Array, Array]:
        """Return what each mean and each covariance is expected to add to the squares by chance."""
        return 1 - self.means.share, 1 - (1 - self.kept**2) * self.covariances.share

    @cached_property
    def _chance_weights(self) -> tuple[Array, Array]:
        """Return the weights of what sampling adds to the misfit.

        Sampling noise favours rows of low variance, and many conditions add that up to a bias.

        So its expected share is taken from the squares, once the conditions are many enough.
        """
        means, pairs = self._dof
        trust = pairs.sum() / (pairs.sum() + _MANY_CONDITIONS)
        per_product = self.precision / np.maximum(self.moments.counts - 1, 1e-6)
        return trust * means / self.variances, trust * pairs * per_product

    def chance_gradient(self) -> Array:
        by_mean, by_pair = self._chance_weights
        full = self.moments.covariances.transpose(1, 2, 0)
        of_node = by_mean + (by_pair * self.moments.variances.T).sum(axis=1)
        through_variances = np.einsum("je,jme->jm", of_node, full)
        return through_variances + np.tensordot(by_pair * full, full, ((1, 2), (0, 2)))

    def chance_information(self) -> tuple[Array, Array]:
        """Return what sampling noise alone adds to row j's block of the curvature, and how many
        terms.
        """
        dof = self._dof[0] + self._dof[1].sum(axis=1)
        return np.tensordot(dof / self.variances, self.moments.covariances, 1), dof.sum(axis=1)
