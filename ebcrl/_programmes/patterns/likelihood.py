"""The marginal likelihood of a sparse factor model of the effects, with the features as samples.

The effects of the nodes' labels on feature g are

    effects[:, g] = T @ loadings[:, g] + error,    T = [(I - direct)^-1, shared]

Each node has a programme of its own, which its label moves by 1. `direct[j, k]` is how far node j
moves node k, and `shared` how far each label moves the further programmes that are no node's own.
A programme's loadings have a scale mixture of normals as their prior, whose shares are estimated.
The error is normal. Its covariance is that of sampling, plus `dense @ dense.T` for a faint part
that all the features have.

The loadings are integrated out by expectation propagation, with one posterior covariance for all
the features (Rangan, Schniter and Fletcher, 2019). That is exact for normal priors.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ebcrl_kernels.loadings import update_sites

from ..._types import Array

# Deviations of a loading, where each node's true effects have a root mean square of 1.
_SLABS = (0.6, 1.6, 4.0)
_FIRST_SHARES = (0.6, 0.15, 0.2, 0.05)  # of the spike and the slabs
_PRIOR_FEATURES = 0.3  # in each component, so that none dies out
_MOST_SWEEPS, _SETTLED = 8, 1e-4  # of expectation propagation
_FIRST_SWEEPS = 60  # where no earlier messages fit
_DISTRUST = 10.0  # times the misfit that is left if it does not settle

# Deviations of a direct effect. Curved mechanisms and sampling keep an absent one from exactly 0.
ABSENT_EFFECT, _PRESENT_EFFECT = 0.07, 0.5
_LOOP_PRICE = 3.0  # further log odds against two nodes that act on each other


@dataclass(frozen=True)
class Parameters:
    direct: Array  # (d, d), with a diagonal of 0
    shared: Array  # (d, shared programmes)
    dense: Array  # (d, 0 or 1)

    @cached_property
    def moves(self) -> Array:
        """Return T, which says how far each node's label moves each programme."""
        return np.hstack([np.linalg.inv(np.eye(len(self.direct)) - self.direct), self.shared])

    @property
    def flat(self) -> Array:
        return np.hstack([self.direct, self.shared, self.dense]).ravel()

    def from_flat(self, values: Array) -> "Parameters":
        """Return parameters of the same shapes with these values."""
        n_nodes = len(self.direct)
        ends = [n_nodes, n_nodes + self.shared.shape[1]]
        return Parameters(*np.split(values.reshape(n_nodes, -1), ends, axis=1))


def direct_prior(direct: Array, absent: float) -> tuple[float, Array]:
    """Return the log prior of the direct effects, and its gradient.

    A pair of nodes has no edge, one in either direction, or both. A node expects about one parent.
    """
    odds = np.log(absent / _PRESENT_EFFECT / len(direct))
    odds = odds + direct**2 * (absent**-2 - _PRESENT_EFFECT**-2) / 2
    both = odds + odds.T - _LOOP_PRICE
    with_edge = np.logaddexp(odds, both)
    total = np.logaddexp(np.logaddexp(0, odds.T), with_edge)
    present = np.exp(with_edge - total)
    precisions = present / _PRESENT_EFFECT**2 + (1 - present) / absent**2
    return float(total.sum() - np.vdot(direct, direct) / absent**2) / 2, -direct * precisions


@dataclass(frozen=True)
class Evaluation:
    """The model at some parameters."""

    parameters: Parameters
    log_posterior: float
    gradient: Parameters  # of the log likelihood alone
    prior_gradient: Array  # by the direct effects
    loadings: Array  # (programmes, features): the posterior means
    covariance: Array  # (programmes, programmes): the posterior's, in a typical feature
    pulls: Array  # (d, features): the residuals times the errors' precision
    log_densities: Array  # (features,)
    errors: Array  # (d, d): their covariance, with the dense part
    null_share: float  # of the features that are in no programme


@dataclass(frozen=True)
class _Messages:
    """The estimated priors, and the normals that stand in for them, by their natural parameters."""

    shares: Array  # (programmes, components)
    precisions: Array  # (programmes,)
    pulls: Array  # (programmes, features)


def _propagate(
    gram: Array, pulls: Array, spike: float, sites: _Messages, most_sweeps: int
) -> tuple[Array, Array, Array, _Messages]:
    """Return the loadings' means and covariance, each feature's log Bayes factor, and new sites."""
    variances, (n_programmes, n_features) = np.array([spike, *_SLABS]) ** 2, pulls.shape
    shares, precisions, site_pulls = sites.shares, sites.precisions.copy(), sites.pulls.copy()
    counts, evidence = np.empty_like(shares), np.empty(n_features)
    for _ in range(most_sweeps):
        covariance = np.linalg.inv(gram + np.diag(precisions))
        means = covariance @ (pulls + site_pulls)
        misfit = update_sites(
            pulls, means, covariance, variances, shares, precisions, site_pulls, counts, evidence
        )
        shares = (counts + _PRIOR_FEATURES) / (n_features + len(variances) * _PRIOR_FEATURES)
        if misfit < _SETTLED:
            break
    evidence += (np.linalg.slogdet(covariance)[1] - np.log(covariance.diagonal()).sum()) / 2
    # Away from its fixed point the approximation is too high, which would lure the optimiser.
    evidence -= _DISTRUST * n_programmes * max(misfit - _SETTLED, 0)
    return means, covariance, evidence, _Messages(shares, precisions, site_pulls)


class Likelihood:
    """The log posterior for some effects. Evaluations start from the best one's messages so far."""

    def __init__(self, effects: Array, sampling: Array, n_programmes: int) -> None:
        self._effects, self._sampling, self._best = effects, sampling, -np.inf
        shares, pulls = np.tile(_FIRST_SHARES, (n_programmes, 1)), np.zeros(effects.shape[1])
        self._sites = _Messages(shares, np.ones(n_programmes), np.tile(pulls, (n_programmes, 1)))

    def start(self, parameters: Parameters, spike: float) -> Evaluation:
        """Evaluate the model, and take this evaluation as the best so far."""
        self._best = -np.inf
        return self.at(parameters, spike, _FIRST_SWEEPS)

    def at(self, parameters: Parameters, spike: float, sweeps: int = _MOST_SWEEPS) -> Evaluation:
        """Evaluate the model. A feature outside a programme has a loading of deviation `spike`."""
        effects, moves, dense = self._effects, parameters.moves, parameters.dense
        n_nodes, n_features = effects.shape
        errors = self._sampling + dense @ dense.T
        precision = np.linalg.inv(errors)
        weighted, white = precision @ moves, precision @ effects
        loadings, covariance, densities, sites = _propagate(
            moves.T @ weighted, moves.T @ white, spike, self._sites, sweeps
        )
        densities -= (np.einsum("ij,ij->j", effects, white) + np.linalg.slogdet(errors)[1]) / 2

        pulls, blurred = white - weighted @ loadings, n_features * weighted @ covariance
        by_moves, total = pulls @ loadings.T - blurred, moves[:, :n_nodes]
        by_direct = total.T @ by_moves[:, :n_nodes] @ total.T
        np.fill_diagonal(by_direct, 0)
        by_dense = (
            pulls @ (pulls.T @ dense) + (blurred @ weighted.T - n_features * precision) @ dense
        )
        log_prior, prior_gradient = direct_prior(parameters.direct, max(ABSENT_EFFECT, spike / 2))
        log_prior += _PRIOR_FEATURES * np.log(sites.shares * len(_FIRST_SHARES)).sum()
        log_posterior = float(densities.sum() + log_prior)
        if log_posterior > self._best:
            self._best, self._sites = log_posterior, sites
        return Evaluation(
            parameters,
            log_posterior,
            Parameters(by_direct, by_moves[:, n_nodes:], by_dense),
            prior_gradient,
            loadings,
            covariance,
            pulls,
            densities,
            errors,
            float(sites.shares[:, 0].prod()),
        )
