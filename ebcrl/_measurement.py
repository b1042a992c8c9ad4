"""The measurement model, x = offset + mixing @ z + noise."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ._types import Array

_GRADED = 1e4


@dataclass(frozen=True)
class Measurement:
    mixing: Array  # (features, d)
    noise: float | Array  # a variance, or one for each feature
    projector: Array  # (features, d): the score is a function of y = x @ projector
    offset: float | Array = 0.0  # (features,), with offset @ projector = 0
    correlated_noise: Array | None = None  # in y, if the features' noise is not independent

    @property
    def latent_noise(self) -> Array:
        """(d, d): the covariance of the noise in y."""
        if self.correlated_noise is not None:
            return self.correlated_noise
        return np.ascontiguousarray((self.projector.T * self.noise) @ self.projector)


def with_offset(mixing: Array, noise: float | Array, projector: Array, mean: Array) -> Measurement:
    """The intercept takes the part of the mean that no latent could."""
    return Measurement(mixing, noise, projector, mean - mixing @ (mean @ projector))


def least_squares_projector(mixing: Array, noise: float | Array) -> Array:
    """The projector that gives the best linear unbiased estimate of z."""
    deviations = np.sqrt(noise)
    basis, triangle = np.linalg.qr((mixing.T / deviations).T)
    return (np.linalg.solve(triangle, basis.T) / deviations).T


def nearest_orthonormal(matrix: Array) -> Array:
    """U V' from the SVD, which solves the orthogonal Procrustes problem."""
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    if singular[0] < _GRADED * singular[-1]:
        return left @ right
    # Heavy-tailed latents give columns of very unequal norm. Pivoted QR first keeps the
    # small ones accurate.
    basis, triangle, order = linalg.qr(matrix, mode="economic", pivoting=True, check_finite=False)
    left, _, right = np.linalg.svd(triangle)
    out = np.empty_like(basis)
    out[:, order] = basis @ (left @ right)
    return out


def match_columns(similarity: Array) -> tuple[Array, Array]:
    """The order and signs of the candidates that best match the references.

    `similarity[r, c]` compares reference r with candidate c.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import

    references, order = linear_sum_assignment(np.abs(similarity), maximize=True)
    return order, np.where(similarity[references, order] < 0, -1.0, 1.0)
