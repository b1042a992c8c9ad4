"""Raw counts, as the entries of rows that `starts` delimits. That serves dense and CSR blocks."""

import numpy as np

from .elementary import log1p
from .jit import Array, flat_kernel, kernel


@kernel
def log_counts(values: Array, starts: Array, factors: Array) -> Array:
    """Return `log1p(value * its row's factor)` for each stored entry."""
    out = np.empty(values.size)
    for row in range(starts.size - 1):
        factor = factors[row]
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            out[entry] = log1p(values[entry] * factor)
    return out


@flat_kernel
def total_counts(values: Array, starts: Array, totals: Array, first_bad: Array) -> None:
    """Write each row's sum without its NaN, and its first negative entry, or -1."""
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
