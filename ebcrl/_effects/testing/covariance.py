"""The covariance of residual rows, shrunk toward the identity as far as held-out rows ask.

What whitens a shift must not have seen it. A ridge makes that cheap: taking one contrast of the
rows out of the estimate is an update of rank one (Sherman and Morrison).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._common.linear import principal_axes
from ..._common.spikes import Spikes, noise_edge, spiked_model
from ..._types import Array

_N_RIDGES = 16  # a finer grid would hardly change the held-out fit


def _held_out_loss(
    ridge: float, variances: Array, squares: Array, n_spare: int, dof: float
) -> float:
    """Return minus twice the mean log density of rows whose `squares` along the axes these are."""
    shrunk = (1 - ridge) * variances + ridge
    distances = squares @ (1 / shrunk)
    left = np.maximum(1 - (1 - ridge) * distances / dof, 1e-12)
    log_determinant = np.log(shrunk).sum() + n_spare * np.log(ridge)
    return float(log_determinant + np.mean(np.log(left) + distances / left))


@dataclass(frozen=True)
class ShrunkCovariance:
    """`ridge I + (1 - ridge) axes diag(variances) axes'`"""

    axes: Array  # (features, k), orthonormal
    variances: Array  # (k,), falling
    ridge: float
    dof: float

    @classmethod
    def of(cls, residuals: Array, free_shares: Array, least_ridge: float) -> "ShrunkCovariance":
        """Estimate the covariance of the residuals.

        The features have variance 1, and the fit leaves these shares of the rows free.
        """
        dof = float(free_shares.sum())
        energies, axes = principal_axes(residuals)
        variances = energies / dof
        free = free_shares > 0
        squares = (residuals @ axes)[free] ** 2 / free_shares[free, None]
        n_spare = len(axes) - len(variances)
        ridges = np.geomspace(least_ridge, 1, _N_RIDGES)
        losses = [_held_out_loss(ridge, variances, squares, n_spare, dof) for ridge in ridges]
        return cls(axes, variances, float(ridges[np.argmin(losses)]), dof)

    @cached_property
    def _n_factors(self) -> int:
        """Return the axes that stand above the noise."""
        return int((self.variances > noise_edge(len(self.axes), self.dof)).sum())

    def along_factors(self, lines: Array) -> Array:
        """Return each row's squared length along the clear axes, in deviations."""
        count = self._n_factors
        return (lines @ self.axes[:, :count]) ** 2 @ (1 / self.variances[:count])

    def spikes(self) -> Spikes:
        """Return the correlations along the clear axes alone."""
        n_features, count = len(self.axes), self._n_factors
        strengths, alignments = spiked_model(self.variances[:count], n_features / self.dof)
        return Spikes.of_loadings(self.axes[:, :count] * np.sqrt(strengths * alignments))

    def whole(self) -> Spikes:
        """Return the correlations along all the axes.

        Near-collinear features have many more than stand out.
        """
        deviations = np.full(len(self.axes), np.sqrt(self.ridge))
        return Spikes(deviations, self.axes, (1 - self.ridge) * self.variances / self.ridge)

    @cached_property
    def _gains(self) -> Array:
        return 1 / ((1 - self.ridge) * self.variances + self.ridge) - 1 / self.ridge

    @cached_property
    def precisions(self) -> Array:
        """Return the diagonal of the inverse."""
        return 1 / self.ridge + np.einsum("fk,fk,k->f", self.axes, self.axes, self._gains)

    def solve(self, lines: Array) -> Array:
        return lines / self.ridge + (lines @ self.axes * self._gains) @ self.axes.T

    def solve_without(self, lines: Array, contrasts: Array) -> Array:
        """Multiply by the inverse covariance, as if each line's own contrast of the residuals, of
        length 1, had not been seen.
        """
        solved = self.solve(contrasts)
        weight = (1 - self.ridge) / self.dof
        left = np.maximum(1 - weight * (solved * contrasts).sum(axis=1), 1e-12)
        restored = solved * (weight * (solved * lines).sum(axis=1) / left)[:, None]
        return (solved if lines is contrasts else self.solve(lines)) + restored
