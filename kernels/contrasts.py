"""The likelihood ratio of a contrast among the log means of negative binomial counts.

Under the constraint, a count y with weight w has the mean `(y - t w) / (1 + t w dispersion)`, where
t is the Lagrange multiplier. Half the deviance is the maximum of the concave dual in t.
"""

import math

from .elementary import log1p
from .jit import Array, flat_kernel, flat_subkernel

_MOST_STEPS = 40
_TOLERANCE = 1e-3  # on the gain that is left
_INSIDE = 1 - 1e-12  # of the multiplier's range


@flat_subkernel
def _dual(
    t: float, value: float, weights: Array, counts: Array, dispersions: Array
) -> tuple[float, float, float]:
    """Its height, slope and minus its curvature."""
    height, slope, curvature = t * value, value, 0.0
    for cell in range(weights.size):
        weight, count, dispersion = weights[cell], counts[cell], dispersions[cell]
        move = t * weight
        of_count, of_size = log1p(-move / count), log1p(move * dispersion)
        height -= (count - move) * of_count + (1 / dispersion + move) * of_size
        slope += weight * (of_count - of_size)
        curvature += weight**2 * (1 / (count - move) + dispersion / (1 + move * dispersion))
    return height, slope, curvature


@flat_subkernel
def _deviance(value: float, weights: Array, counts: Array, dispersions: Array) -> float:
    """By Newton's method, within a bracket."""
    low, high = -math.inf, math.inf
    for cell in range(weights.size):
        first = _INSIDE * counts[cell] / weights[cell]
        second = -_INSIDE / (dispersions[cell] * weights[cell])
        low, high = max(low, min(first, second)), min(high, max(first, second))
    t = best = 0.0
    for _ in range(_MOST_STEPS):
        height, slope, curvature = _dual(t, value, weights, counts, dispersions)
        best = max(best, height)
        if slope > 0:
            low = t
        else:
            high = t
        # A count near 0 gives a huge curvature that soon fades, so only this bounds the gain.
        if abs(slope) * (high - low) < _TOLERANCE:
            break
        t += slope / curvature
        if not low < t < high:
            t = (low + high) / 2
    return 2 * best


@flat_kernel
def contrast_deviances(
    values: Array, weights: Array, counts: Array, dispersions: Array, out: Array
) -> None:
    """For each feature, against the hypothesis that the contrast is 0.

    `values` (features,) are its estimates, and `weights` (cells,) its coefficients, none of them 0.
    `counts` and `dispersions` are (features, cells), and positive.
    """
    for feature in range(values.size):
        out[feature] = _deviance(values[feature], weights, counts[feature], dispersions[feature])
