"""Raw counts, as the entries of rows that `starts` delimits. That serves dense and CSR blocks."""

import math

import numpy as np

from .jit import Array, flat_kernel, kernel

_TABLE = 64  # counts below it recur within a row


@kernel
def log_counts(values: Array, starts: Array, factors: Array) -> Array:
    """`log1p(value * its row's factor)`. A row takes the logarithm of each small count once."""
    out = np.empty(values.size)
    table = np.empty(_TABLE)
    for row in range(starts.size - 1):
        for count in range(_TABLE):
            table[count] = -1.0
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            value = values[entry]
            if not (value < _TABLE and value == np.floor(value)):  # or missing
                out[entry] = math.log1p(value * factors[row])
                continue
            place = np.uint32(value if value > 0 else 0)
            if table[place] < 0:
                table[place] = math.log1p(place * factors[row])
            out[entry] = table[place]
    return out


@flat_kernel
def total_counts(values: Array, starts: Array, totals: Array, first_bad: Array) -> None:
    """Each row's sum without its NaN, and its first negative entry, or -1."""
    for row in range(starts.size - 1):
        total, n_bad = 0.0, 0
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            value = values[entry]
            total += value if value == value else 0.0
            n_bad += value < 0
        totals[row], first_bad[row] = total, -1
        if n_bad:
            first_bad[row] = starts[row]
            while not values[first_bad[row]] < 0:
                first_bad[row] += 1
