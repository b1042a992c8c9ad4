"""Raw counts, as the entries of rows that `starts` delimits. That serves dense and CSR blocks."""

import math

import numpy as np

from .jit import Array, flat_kernel, helper, kernel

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
            if not value < _TABLE:  # or missing
                out[entry] = math.log1p(value * factors[row])
                continue
            place = np.uint32(value if value > 0 else 0)
            if table[place] < 0:
                table[place] = math.log1p(place * factors[row])
            out[entry] = table[place]
    return out


@helper
def _is_no_count(value: float) -> bool:
    return bool((value < 0) | (np.floor(value) < value))


@flat_kernel
def total_counts(values: Array, starts: Array, totals: Array, first_bad: Array) -> None:
    """Each row's sum without its NaN, and its first negative or fractional entry, or -1."""
    for row in range(starts.size - 1):
        total, n_bad = 0.0, 0
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            value = values[entry]
            total += value if value == value else 0.0
            n_bad += _is_no_count(value)
        totals[row], first_bad[row] = total, -1
        if n_bad:
            first_bad[row] = starts[row]
            while not _is_no_count(values[first_bad[row]]):
                first_bad[row] += 1
