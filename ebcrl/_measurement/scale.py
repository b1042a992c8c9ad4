"""What the Gaussian factor model may assume of its rows, which are values or logged counts."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._compute.survey import Survey
from .._inputs.options import Options
from .._inputs.values import noise_floor
from .._types import Array
from .ascent import Limits, default_limits


@dataclass(frozen=True)
class Scale:
    least_noise: Callable[[Survey], float | Array]  # the variance that a feature has at least
    least_edge: float  # times the noise, which a factor must reach however many the rows are
    noise_is_constant: bool  # or else it follows the mean, and a change of variance says nothing
    has_units: bool  # so that a feature may be on a scale of its own
    is_start: bool = False  # the count model goes on from this fit
    limits: Limits = default_limits


def _half_of_poisson_noise(survey: Survey) -> Array:
    """Return a lower bound on the noise of logged counts, since in a few rows a rare gene can look
    noiseless.
    """
    means = np.expm1(np.maximum(survey.mean, 0))
    return np.maximum(means / (1 + means) ** 2 / 2, noise_floor(survey))


VALUES = Scale(noise_floor, least_edge=0.0, noise_is_constant=True, has_units=True)
# The logarithm's curvature feigns fainter factors than 1.2, and many rows would show them.
LOGGED_COUNTS = Scale(
    _half_of_poisson_noise, least_edge=1.2, noise_is_constant=False, has_units=False
)


def scale_of(options: Options) -> Scale:
    """Return the scale of the rows, once the data have said whether they are counts."""
    if options.models_counts:
        return replace(LOGGED_COUNTS, is_start=True)
    return replace(LOGGED_COUNTS if options.counts else VALUES, limits=options.measurement_limits)
