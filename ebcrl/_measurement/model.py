"""The fitted measurement model of clean rows, x = offset + mixing z + background h + noise."""

from dataclasses import dataclass, replace

import numpy as np

from .._common.linear import geometric_map
from .._types import Array


@dataclass(frozen=True)
class Measurement:
    mixing: Array  # (features, d)
    noise: float | Array  # a variance, or one for each feature
    projector: Array  # (features, d): the score is a function of y = x @ projector
    offset: float | Array = 0.0  # (features,), with offset @ projector = 0
    background: Array | None = None  # (features, k), of standard normal factors
    noise_in_y: Array | None = None  # (d, d), where the features' own noise is not all of it
    noise_by_level: Array | None = None  # (levels, d, d), where rows differ from that average

    @property
    def shared(self) -> Array:
        """Return the background's loadings (features, k), which may have no columns."""
        return self.mixing[:, :0] if self.background is None else self.background

    @property
    def n_background(self) -> int:
        return self.shared.shape[1]

    @property
    def deviations(self) -> Array:
        """Return the deviation of each feature's own noise."""
        return np.sqrt(self.noise) * np.ones(len(self.mixing))

    @property
    def latent_noise(self) -> Array:
        """Return the covariance (d, d) of the noise in y."""
        if self.noise_in_y is not None:
            return self.noise_in_y
        return np.ascontiguousarray((self.projector.T * self.noise) @ self.projector)

    @property
    def noise_levels(self) -> Array:
        """Return the covariance of the noise in y for the rows of each level, as (levels, d, d)."""
        return self.latent_noise[None] if self.noise_by_level is None else self.noise_by_level

    def with_latent_noise(self, noise: Array) -> "Measurement":
        """Return the model with this noise in y. Each level keeps its ratio to the average."""
        if self.noise_by_level is None:
            return replace(self, noise_in_y=noise)
        stretch = geometric_map(self.latent_noise, noise)
        return replace(self, noise_in_y=noise, noise_by_level=_mapped(self.noise_by_level, stretch))

    def unmixed(self, matrix: Array) -> "Measurement":
        """Return the same model, for the latents `matrix @ z`."""
        return replace(
            self,
            mixing=np.linalg.solve(matrix.T, self.mixing.T).T,
            projector=self.projector @ matrix.T,
            noise_in_y=_mapped(self.noise_in_y, matrix),
            noise_by_level=_mapped(self.noise_by_level, matrix),
        )


def _mapped(covariance: Array | None, matrix: Array) -> Array | None:
    return None if covariance is None else matrix @ covariance @ matrix.T


def with_offset(mixing: Array, noise: float | Array, projector: Array, mean: Array) -> Measurement:
    """Return the measurement whose intercept takes the part of the mean that no latent could."""
    return Measurement(mixing, noise, projector, mean - mixing @ (mean @ projector))


def least_squares_projector(mixing: Array, noise: float | Array) -> Array:
    """Return the projector that gives the best linear unbiased estimate of z under independent
    noise.
    """
    deviations = np.sqrt(noise)
    basis, triangle = np.linalg.qr((mixing.T / deviations).T)
    return (np.linalg.solve(triangle, basis.T) / deviations).T
