"""The first look at a block of X."""

from typing import Any

import numpy as np

from .jit import Array, flat_kernel, helper, kernel

N_LINES = 5
LOWEST, HIGHEST, SEEN, MISSING, FINGERPRINT = range(N_LINES)


@helper
def _note(value: float, k: Any, domain: Any, mark: float, summary: Array, sums: Array) -> None:
    summary[LOWEST, k] = value if value < summary[LOWEST, k] else summary[LOWEST, k]
    summary[HIGHEST, k] = value if value > summary[HIGHEST, k] else summary[HIGHEST, k]
    summary[SEEN, k] += 1.0
    summary[MISSING, k] += 1.0 if value != value else 0.0
    value = value if value == value else 0.0
    summary[FINGERPRINT, k] += mark * value
    sums[domain, k] += value


@flat_kernel
def survey_dense(block: Array, domain: Array, marks: Array, summary: Array, sums: Array) -> None:
    """Add the rows to `summary` (lines, features) and `sums` (domains, features), skipping NaN.

    A feature's fingerprint is the sum of its values times the rows' `marks`.
    """
    for row in range(block.shape[0]):
        own, mark = domain[row], marks[row]
        for k in range(block.shape[1]):
            _note(np.float64(block[row, k]), k, own, mark, summary, sums)


@flat_kernel
def survey_sparse(
    values: Array,
    columns: Array,
    starts: Array,
    domain: Array,
    marks: Array,
    summary: Array,
    sums: Array,
) -> None:
    """`survey_dense` for the stored entries of a CSR matrix."""
    for row in range(starts.shape[0] - 1):
        own, mark = np.uint32(domain[row]), marks[row]
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            _note(values[entry], np.uint32(columns[entry]), own, mark, summary, sums)


@kernel
def rows_outside(values: Array, columns: Array, starts: Array, low: Array, high: Array) -> Array:
    """For each row of a CSR matrix, how many stored entries lie outside their column's range."""
    counts = np.zeros(starts.size - 1, np.int64)
    for row in range(counts.size):
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            k = np.uint32(columns[entry])
            counts[row] += (values[entry] < low[k]) | (values[entry] > high[k])
    return counts
