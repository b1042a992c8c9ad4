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
_SAFE_RIDGE = 0.1  # the inverse then cancels one digit of float32's seven
_LARGE = 2**16  # entries of the axes, from which their products take much of a test's time
_COLLINEAR = 1e-12  # of a Gram matrix's largest eigenvalue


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

    @classmethod
    def white(cls, n_features: int) -> "ShrunkCovariance":
        """Return the identity, for experiments whose rows cannot show a covariance."""
        return cls(np.empty((n_features, 0)), np.empty(0), 1.0, 1.0)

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

    @cached_property
    def _working_axes(self) -> Array:
        """Return the axes in float32, if they are large and the ridge leaves enough digits."""
        is_single = self.ridge >= _SAFE_RIDGE and self.axes.size > _LARGE
        return self.axes.astype(np.float32) if is_single else self.axes

    def _along(self, vectors: Array) -> Array:
        """Return the coordinates on the axes, of vectors along the last axis."""
        axes = self._working_axes
        flat = vectors.reshape(-1, len(axes)).astype(axes.dtype, copy=False)
        return (flat @ axes).reshape(*vectors.shape[:-1], axes.shape[1])

    def _solved(self, vectors: Array, along: Array) -> Array:
        """Return the vectors times the inverse covariance, given their coordinates `along`."""
        axes = self._working_axes
        return vectors / self.ridge + (along * self._gains).astype(axes.dtype) @ axes.T

    def solve(self, vectors: Array) -> Array:
        """Return each row times the inverse covariance."""
        return self._solved(vectors, self._along(vectors))

    def solve_beside(self, vectors: Array, directions: Array) -> tuple[Array, Array, Array]:
        """Return the solved rows, the rows less their fit on `directions`, and those solved.

        `directions` is (rows, k, features), and the fit is by generalised least squares.
        """
        along, of_directions = self._along(vectors), self._along(directions)
        solved = self._solved(vectors, along)
        gram = (
            directions @ directions.mT / self.ridge + of_directions * self._gains @ of_directions.mT
        )
        slopes = np.linalg.pinv(gram, _COLLINEAR, hermitian=True) @ (directions @ solved[..., None])
        rest = vectors - (slopes.mT @ directions)[:, 0]
        return solved, rest, self._solved(rest, along - (slopes.mT @ of_directions)[:, 0])

    def solve_without(self, vectors: Array, contrasts: Array) -> Array:
        """Return `solve` of the rows, as if the covariance had not seen each row's contrast.

        A row of `contrasts` is a combination of the residuals, of length 1.
        """
        along = self._along(vectors)
        of_contrasts = along if vectors is contrasts else self._along(contrasts)
        weight, gained = (1 - self.ridge) / self.dof, of_contrasts * self._gains
        squares = np.vecdot(contrasts, contrasts) / self.ridge + np.vecdot(gained, of_contrasts)
        products = np.vecdot(contrasts, vectors) / self.ridge + np.vecdot(gained, along)
        shares = (weight * products / np.maximum(1 - weight * squares, 1e-12))[:, None]
        return self._solved(vectors + shares * contrasts, along + shares * of_contrasts)
