"""Whether the rows curve out of the latents' span, as they do where features saturate."""

import numpy as np

from ..._common.smooth_regression import (
    beyond_chance,
    explained_squares,
    large_domains,
    smooth_basis,
)
from ..._types import Array
from ..model import Measurement


def curved_share(rows: Array, domain: Array, measurement: Measurement) -> float:
    """Return the share of the features' signal, within domains, that is curved in the latents."""
    deviations, y = measurement.deviations, rows @ measurement.projector
    residuals = (rows - y @ measurement.mixing.T) / deviations
    loadings = measurement.mixing / deviations[:, None]
    squares, linear = [], 1e-300
    for each_domain in large_domains(domain, y.shape[1]):
        latents = y[domain == each_domain]
        squares.append(explained_squares(residuals[domain == each_domain], smooth_basis(latents)))
        linear += len(latents) * np.vdot(np.cov(latents.T), loadings.T @ loadings)
    curved = beyond_chance(squares)
    return curved / (curved + linear)
