"""The density of y in rows whose noise differs, as that of shallow and deep cells does."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..._common.moments import gaussian_log_density
from ..._types import Array
from ..model import Measurement


@dataclass(frozen=True)
class RowNoise:
    average: Array  # (d, d): the covariance of the noise in y
    ratios: Array | None  # (n,): of each row's noise to that, if they differ

    @classmethod
    def of(cls, measurement: Measurement, level: Array | None) -> "RowNoise":
        average = measurement.latent_noise
        if level is None:
            return cls(average, None)
        of_levels = np.tensordot(measurement.noise_levels, np.linalg.inv(average)) / len(average)
        return cls(average, of_levels[level])

    def subset(self, rows: Array) -> "RowNoise":
        return self if self.ratios is None else RowNoise(self.average, self.ratios[rows])

    def log_density(self, centred: Array, covariance: Array) -> Array:
        """Return each row's, up to a constant. `covariance` is that of y at the average noise."""
        if self.ratios is None:
            return gaussian_log_density(centred, covariance)
        totals, axes = linalg.eigh(covariance, self.average)
        variances = np.maximum(totals - 1, 0) + np.outer(self.ratios, np.clip(totals, 1e-12, 1))
        return -((centred @ axes) ** 2 / variances + np.log(variances)).sum(axis=1) / 2
