"""The gradient and the Gauss-Newton matrix of half the misfit's squares, with respect to E.

The whole matrix takes d^4 a domain to form and d^6 to factor. Its products, and its entries within
each pair of nodes, take d^3 a domain.
"""

from functools import cached_property

import numpy as np

from ..._types import Array
from ..invariance.misfit import Misfit, centre_lines, signal_of

MOST_EXACT = 28  # nodes, up to which the whole matrix costs less than its products


class _Weigher:
    """The map from values to the gradient of half the squares that they leave within their
    groups.
    """

    def __init__(self, weights: Array, group: Array, kept: Array | float) -> None:
        self._weights, self._group = weights, group
        self._shares = weights / np.bincount(group.ravel(), weights.ravel())[group]
        self._removed = 1 - kept**2

    def __call__(self, values: Array) -> Array:
        centres = np.bincount(self._group.ravel(), (self._shares * values).ravel())[self._group]
        return self._weights * (values - self._removed * centres)


class Curvature:
    def __init__(self, misfit: Misfit) -> None:
        self._misfit = misfit
        self._means = misfit.moments.means
        self._signal = np.ascontiguousarray(signal_of(misfit.moments))  # [j, k, e]
        self._ridge = misfit.ridge_weights + misfit.ridge_weights.transpose(1, 0, 2)
        self._has_ridge = bool(self._ridge.any())

    @cached_property
    def _lines(self) -> Array:
        """Return the array whose `[k, e, :]` is the derivative of covariance (j, k) in domain e by
        row j of E.
        """
        return self._signal.transpose(0, 2, 1).copy()

    @cached_property
    def _weighers(self) -> tuple[_Weigher, _Weigher]:
        misfit, conditions = self._misfit, self._misfit.conditions
        return (
            _Weigher(misfit.means.weights, conditions.mean_group, 0.0),
            _Weigher(misfit.covariances.weights, conditions.covariance_group, misfit.kept),
        )

    def _pulled_back(self, means: Array, signal: Array) -> Array:
        weigh_means, weigh_pairs = self._weighers
        of_means, of_pairs, n_nodes = weigh_means(means), weigh_pairs(signal), len(means)
        if self._has_ridge:
            of_pairs += self._ridge * signal
        through_pairs = of_pairs.reshape(n_nodes, -1) @ self._signal.reshape(n_nodes, -1).T
        return of_means @ self._means + through_pairs

    def gradient(self) -> Array:
        return self._pulled_back(self._means.T, self._signal) - self._misfit.chance_gradient()

    def times(self, change: Array) -> Array:
        one_side = np.tensordot(change, self._signal, 1)
        return self._pulled_back(change @ self._means.T, one_side + one_side.transpose(1, 0, 2))

    def by_pair(self) -> tuple[Array, Array]:
        """Return the matrix's diagonal (d, d), and its entries that couple E[j, k] with E[k, j]."""
        misfit, n_nodes = self._misfit, len(self._signal)
        nodes, groups = np.arange(n_nodes), misfit.conditions.covariance_group
        means = misfit.centred_means(np.tile(self._means, (n_nodes, 1, 1)))
        diagonal = (means**2).sum(axis=1)
        by_variance = np.empty(self._signal.shape)  # [j, k, e]: covariance (j, k) by E[j, k]
        for node in nodes:
            lines, group = self._lines.copy(), groups[node] - groups[node].min()
            centre_lines(lines, group, misfit.covariances.weights[node], misfit.kept[node])
            # Both orders of a pair are halved, but a variance moves on both of its sides.
            diagonal[node] += np.einsum("kem,kem->m", lines, lines) + (lines[node] ** 2).sum(axis=0)
            by_variance[node] = lines[nodes, :, nodes]
        if self._has_ridge:
            diagonal += np.tensordot(self._ridge, self._lines**2, 2)
        return diagonal, np.einsum("jke,kje->jk", by_variance, by_variance)

    def whole(self) -> tuple[Array, Array]:
        """Return the matrix (d, d, d, d), and the gradient (d, d)."""
        misfit, n_nodes = self._misfit, len(self._signal)
        nodes = np.arange(n_nodes)
        means = misfit.centred_means(np.tile(self._means, (n_nodes, 1, 1)))
        covariances = misfit.centred_covariances(np.tile(self._lines, (n_nodes, 1, 1, 1)))
        lines = covariances.reshape(n_nodes, -1, n_nodes)
        diagonal_blocks = means.transpose(0, 2, 1) @ means + lines.transpose(0, 2, 1) @ lines
        if self._has_ridge:
            plain = self._lines.reshape(-1, n_nodes)
            diagonal_blocks += (plain.T * self._ridge.reshape(n_nodes, 1, -1)) @ plain
        blocks = covariances.transpose(0, 1, 3, 2) @ covariances.transpose(1, 0, 2, 3)
        blocks[nodes, nodes] += diagonal_blocks
        return blocks.transpose(0, 2, 1, 3), diagonal_blocks[
            nodes, nodes
        ] - misfit.chance_gradient()
