"""The logarithm and the exponential in plain arithmetic, so that loops over them are vectorised."""

import math

import numpy as np

from .jit import Array, flat_kernel, helper

_FRACTION_BITS = 52  # of float64
_ROOT_OF_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_OF_TWO = math.log(2)


@helper
def log1p(value: float) -> float:
    """Return log(1 + value) to a few roundings, for a finite value above -1. NaN stays NaN."""
    bits = np.float64(1.0 + value).view(np.int64)
    exponent = np.int32((bits - _ROOT_OF_HALF) >> _FRACTION_BITS)
    mantissa = np.int64(bits - (np.int64(exponent) << _FRACTION_BITS)).view(np.float64)
    rest = value if exponent == 0 else mantissa - 1.0
    # The logarithm is 2 artanh(ratio), and the ratio is within 0.172 of 0.
    ratio = rest / (2.0 + rest)
    s = ratio * ratio
    tail = 1 / 11 + s * (1 / 13 + s * (1 / 15 + s * (1 / 17 + s * (1 / 19))))
    series = 1.0 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9 + s * tail))))
    logarithm = float(exponent * _LOG_OF_TWO + 2.0 * ratio * series)
    return logarithm if value == value else value


@helper
def exp(value: float) -> float:
    """Return the exponential to about 1e-12 of itself, for a value within 700 of 0."""
    exponent = np.int32(value / _LOG_OF_TWO + 2000.5) - 2000  # the nearest, from a positive number
    r = value - exponent * _LOG_OF_TWO
    tail = 1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800))))
    series = 1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * tail)))))
    bits = np.float64(series).view(np.int64) + (np.int64(exponent) << _FRACTION_BITS)
    return float(np.int64(bits).view(np.float64))


@flat_kernel
def log1p_in_place(values: Array) -> None:
    for place in range(values.size):
        values[place] = log1p(values[place])
