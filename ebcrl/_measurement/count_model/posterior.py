"""The factors' posterior in each row, by Laplace's approximation under a Gaussian prior."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._compute.count_modes import count_modes, modes_of_rows, padded_factors
from ..._compute.pool import Pool
from ..._compute.rows import Rows
from ..._types import Array


@dataclass(frozen=True)
class Modes:
    factors: Array  # (n, d + k)
    size_errors: Array  # (n,): in the log means, beside the relative loadings
    information: Array  # (n,): beside a usual row's
    decrements: Array  # (n,): of the last Newton step that was not taken


@dataclass(frozen=True)
class FeatureModel:
    """A row's log means are `known @ effects + loadings @ (z, h)`, plus the error of its log size.

    A size that is the row's sum rises with any strong programme, and shares its largest counts'
    noise. So it is then only a first guess, and the factors show in the features' ratios alone.
    """

    effects: Array  # (known, features)
    loadings: Array  # (features, d + k)
    dispersions: Array  # (features,)
    weights: Array  # (features,): the mean information that a row's count has on its log mean
    size_deviation: float  # of the error of a log size: 0 if the sizes were given, and else wide

    def curvature(self, depth: float = 1.0) -> Array:
        """Return the curvature of the log likelihood in a row with `depth` times the usual
        counts.
        """
        weights = self.weights_at(depth)
        loadings = self.loadings - self.common_loadings(weights)
        return loadings.T * weights @ loadings

    def size_variance(self, weights: Array) -> float:
        """Return the variance of the error of a log size, given the row and its factors."""
        return float(self.size_deviation**2 / (1 + self.size_deviation**2 * weights.sum()))

    def log_size_prior(self, modes: Modes) -> Array:
        """Return what integrating out the error of its size adds to each row's log likelihood."""
        if (deviation := self.size_deviation) == 0:
            return np.zeros(len(modes.size_errors))
        narrowing = np.log1p(deviation**2 * self.weights.sum() * modes.information)
        return -((modes.size_errors / deviation) ** 2 + narrowing) / 2

    def regression(self, known: Array, modes: Modes) -> tuple[Array, Array]:
        """Return the regressors and slopes for which the log means are `regressors @ slopes.T`."""
        slopes = [self.effects.T, self.relative_loadings, np.ones(len(self.weights))]
        return np.column_stack([known, modes.factors, modes.size_errors]), np.column_stack(slopes)

    def common_loadings(self, weights: Array) -> Array:
        """Return what a row's size takes up of each factor."""
        return weights @ self.loadings * self.size_variance(weights)

    @property
    def relative_loadings(self) -> Array:
        return self.loadings - self.common_loadings(self.weights)

    @property
    def saturations(self) -> Array:
        """Return each feature's share of a usual count's variance that more depth would not
        lower.
        """
        return np.minimum(self.dispersions * self.weights, 1)

    def weights_at(self, depth: float | Array) -> Array:
        return depth * self.weights / (1 + (depth - 1) * self.saturations)

    def precision(self, n_latents: int, curvature: Array | None = None) -> Array:
        """Return a curvature, by default the usual one, plus the precision of the background's
        prior.
        """
        curvature = self.curvature() if curvature is None else curvature
        return curvature + np.diag(np.arange(len(curvature)) >= n_latents)

    def influences(self, covariance: Array, n_latents: int) -> Array:
        """Return each latent's loadings (features, d), less what the background could feign of
        them.
        """
        slopes = np.linalg.solve(covariance[:n_latents, :n_latents], covariance[:n_latents])
        return self.relative_loadings @ slopes.T

    def leverages(self, n_latents: int) -> Array:
        """Return what a unit of each feature's weight tells of the latents.

        Usual weights give 1 in all.
        """
        covariance = np.linalg.inv(self.precision(n_latents))
        influences = self.influences(covariance, n_latents)
        leverages = (influences @ covariance[:n_latents, :n_latents] * influences).sum(axis=1)
        return leverages / (leverages @ self.weights)


class Laplace:
    """The Laplace approximation, in the basis where the prior is white and a usual row's curvature
    is diagonal.
    """

    def __init__(self, genes: FeatureModel, prior_covariance: Array, n_latents: int) -> None:
        root = np.linalg.cholesky(prior_covariance)
        curvatures, axes = np.linalg.eigh(root.T @ genes.curvature() @ root)
        self.curvatures = np.maximum(curvatures, 1e-12)
        self.basis = root @ axes  # (factors, its coordinates)
        self.to_basis = np.linalg.inv(self.basis).T
        self._size_deviation = genes.size_deviation
        of_size = np.full(len(genes.weights), genes.size_deviation)
        self._model = padded_factors(
            np.column_stack([genes.relative_loadings @ self.basis, of_size]),
            genes.effects,
            genes.dispersions,
            np.append(self.curvatures, genes.weights @ of_size**2),
            genes.leverages(n_latents),
        )

    def _in_basis(self, factors: Array, n_rows: int) -> Array:
        lines = np.pad(factors @ self.to_basis, ((0, 0), (0, 1)))
        return np.broadcast_to(lines, (n_rows, lines.shape[1]))

    def _as_modes(self, found: Array) -> Modes:
        size_errors, information, decrements = found[:, -3:].T
        factors = found[:, :-3] @ self.basis.T
        return Modes(factors, size_errors * self._size_deviation, information, decrements)

    def modes(
        self, rows: Rows, known: Array, prior_means: Array, starts_at: Array, pool: Pool
    ) -> Modes:
        """Find each row's posterior mode.

        `prior_means` and `starts_at` have a row for each, or one for all.
        """
        in_basis = [self._in_basis(values, rows.n_rows) for values in (prior_means, starts_at)]
        return self._as_modes(modes_of_rows(rows, pool, known, *in_basis, model=self._model))

    def modes_of_block(self, block: Any, known: Array) -> Modes:
        """Find the modes of a block, under a prior with a mean of 0."""
        zeros = np.zeros((block.shape[0], len(self.basis) + 1))
        return self._as_modes(count_modes(block, known, zeros, zeros, model=self._model))

    def remaining_shares(self, information: Array) -> Array:
        """Return the average share of the prior's variance that remains along each axis of the
        basis.
        """
        return (1 / (1 + np.outer(information, self.curvatures))).mean(axis=0)
