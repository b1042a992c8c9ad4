"""Whether the noise and the background are Gaussian.

Tweedie's formula credits the latents with all in the shape of y that is not Gaussian. Where the
noise has a shape of its own, as that of logged counts has, only the best linear rule is safe.
"""

import numpy as np

from ..._types import Array
from .within import Factors

NOTABLE_SHAPE = 0.01  # as from a skewness of a quarter


def shape_statistic(skewness: Array, excess_kurtosis: Array) -> Array:
    """Return Jarque and Bera's statistic of normality, for one row."""
    return skewness**2 / 6 + excess_kurtosis**2 / 24


def _excess_shape(columns: Array) -> float:
    """Return the columns' mean statistic of normality, beyond chance."""
    centred = columns - columns.mean(axis=0)
    squares = centred**2
    variances = np.maximum(squares.mean(axis=0), 1e-100)
    skewness = np.einsum("if,if->f", squares, centred) / len(columns) / variances**1.5
    kurtosis = np.einsum("if,if->f", squares, squares) / len(columns) / variances**2 - 3
    chance = (2 + 6 / np.sqrt(columns.shape[1])) / len(columns)  # its mean and three deviations
    return float(np.mean(shape_statistic(skewness, kurtosis))) - chance


def noise_is_gaussian(residuals: Array, causal: Array, factors: Factors) -> bool:
    """Return whether the noise passes for Gaussian.

    `residuals` are rows about their domain's mean, and `causal` the whitened directions.
    """
    white = factors.whitened(residuals)
    beside = white - white @ causal.T @ causal
    mostly_beside = ((causal @ factors.axes) ** 2).sum(axis=0) < 0.5
    parts = [beside, beside @ factors.axes[:, mostly_beside]]
    return all(_excess_shape(part) < NOTABLE_SHAPE for part in parts if part.size)
