"""One count's part in the negative binomial likelihood, shared by the CPU and the CUDA kernels.

Each formula takes numbers or lanes. A missing count is a count of 0 with the log mean `ABSENT`.
"""

import math
from typing import Any, NamedTuple

from .jit import Array, helper

ABSENT = -1e4  # a log mean whose mean, and so whose weight, is nil
MOST_STEPS = 40  # several times what a usual row takes
FURTHEST_LOG = 30.0  # whose exponential stays within float32
FURTHEST_DEVIATIONS = 4.0  # which a count of the model all but never exceeds
SPARE_COUNTS = 3.0  # a rare gene's first counts lie many deviations out, and are no outliers
_ABSURD = 300.0  # times a plausible count
_LONGEST_STEP = 2.0  # in any log mean
_SETTLED = 0.01  # Newton's decrement, which is in squared posterior deviations


class Factors(NamedTuple):
    """log mean = known @ effects + loadings @ factors, and the factors' prior is white."""

    loadings: Array  # (features, k)
    effects: Array  # (q, features)
    dispersions: Array  # (features,)
    curvatures: Array  # (k,): of a typical row's log likelihood, which is diagonal in this basis
    leverages: Array  # (features,): by which the weights add up to a row's information, typically 1


@helper
def mean_count(log_mean: Any) -> Any:
    return math.exp(min(max(log_mean, -FURTHEST_LOG), FURTHEST_LOG))


@helper
def plausible_count(mean: Any, dispersion: Any) -> Any:
    """Return the largest count that has its full pull."""
    return mean + FURTHEST_DEVIATIONS * math.sqrt(mean * (1.0 + dispersion * mean)) + SPARE_COUNTS


@helper
def pull_and_weights(count: Any, mean: Any, dispersion: Any) -> tuple[Any, Any, Any]:
    """Return the log likelihood's slope in the log mean, and its expected and its actual curvature.

    Real counts have heavier tails than the model, so a count pulls no harder than a plausible one.
    One that is absurd does not pull at all, or its row would follow it however far.
    """
    excess, plausible = 1.0 + dispersion * mean, plausible_count(mean, dispersion)
    bounded = min(count, plausible)
    poisson_share = 1.0 / excess
    expected = mean * poisson_share
    actual = expected * (1.0 + dispersion * bounded) * poisson_share
    absurdity = count / (_ABSURD * plausible)
    return (bounded - mean) * poisson_share / (1.0 + absurdity * absurdity), expected, actual


@helper
def unsettled(decrement: Any) -> Any:
    """Return a weight from 1 down to 0.

    A step fades with it, so that rounding cannot flip a whole step.
    """
    return min(max(decrement * (1.0 / _SETTLED) - 1.0, 0.0), 1.0)


@helper
def conjugacy(decrement: Any, overlap: Any, earlier_decrement: Any) -> Any:
    """Return Polak and Ribiere's share of the last direction in the next."""
    return max((decrement - overlap) / max(earlier_decrement, _SETTLED), 0.0)


@helper
def step_length(slope: Any, curvature: Any, longest_move: Any) -> Any:
    limit = _LONGEST_STEP / max(longest_move, 1e-6)
    return max(min(slope / max(curvature, 1e-12), limit), 0.0 - limit)
