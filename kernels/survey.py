"""The first look at a block of X."""

import numpy as np

from .jit import Array, kernel


@kernel
def feature_extremes(block: Array) -> Array:
    """(3, features): the minimum and the maximum, which skip NaN, and the number of NaN."""
    out = np.zeros((3, block.shape[1]))
    lowest, highest, missing = out[0], out[1], out[2]
    for k in range(block.shape[1]):
        lowest[k], highest[k] = np.inf, -np.inf
    for row in range(block.shape[0]):
        for k in range(block.shape[1]):
            value = np.float64(block[row, k])
            lowest[k] = value if value < lowest[k] else lowest[k]
            highest[k] = value if value > highest[k] else highest[k]
            missing[k] += 1.0 if value != value else 0.0
    return out


@kernel
def domain_sums(block: Array, domain: Array, n_domains: int) -> Array:
    """(domains, features): the sum of each domain's rows, with NaN read as zero."""
    out = np.zeros((n_domains, block.shape[1]))
    for row in range(block.shape[0]):
        total = out[domain[row]]
        for k in range(block.shape[1]):
            value = np.float64(block[row, k])
            total[k] += value if value == value else 0.0
    return out
