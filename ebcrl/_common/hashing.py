"""Integers that look random and are always the same, for hashes and for counter-based draws."""

import numpy as np

from .._types import Array


def scrambled(counters: Array) -> Array:
    """Return the output of the SplitMix64 generator for each counter, as uint64."""
    state = counters.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ state >> np.uint64(shift)) * np.uint64(factor)
    return state


def hash_multipliers(count: int) -> Array:
    """Return odd 64-bit integers, such that a sum of columns times them is a hash of each row."""
    return scrambled(np.arange(1, count + 1)) | np.uint64(1)
