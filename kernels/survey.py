"""The first look at a block of X."""

from typing import Any

import numpy as np

from .jit import Array, flat_kernel, helper, kernel

N_LINES = 5  # the five that are named below
LOWEST, HIGHEST, SEEN, MISSING, FINGERPRINT = range(N_LINES)
_KEY_STEPS = 2.0**40  # integer steps in a distance of 1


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
        row_domain, mark = domain[row], marks[row]
        for k in range(block.shape[1]):
            _note(np.float64(block[row, k]), k, row_domain, mark, summary, sums)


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
    """Do as `survey_dense` for the stored entries of a CSR matrix."""
    for row in range(starts.shape[0] - 1):
        row_domain, mark = np.uint32(domain[row]), marks[row]
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            _note(values[entry], np.uint32(columns[entry]), row_domain, mark, summary, sums)


@kernel
def rows_outside(values: Array, columns: Array, starts: Array, low: Array, high: Array) -> Array:
    """Return how many stored entries of each CSR row lie outside their column's range."""
    counts = np.zeros(starts.size - 1, np.int64)
    for row in range(counts.size):
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            k = np.uint32(columns[entry])
            counts[row] += (values[entry] < low[k]) | (values[entry] > high[k])
    return counts


@helper
def _key_term(value: float, origin: float, inverse_range: float, middle: float) -> Any:
    place = (value - origin) * inverse_range if value == value else middle
    return np.int64(place * (place - 2 * middle) * _KEY_STEPS)


@kernel
def distance_keys(
    block: tuple[Array, Array, Array], origins: Array, inverse_ranges: Array, middles: Array
) -> Array:
    """Return each row's squared distance from `middles`, less a constant, in fixed point.

    A value's place is `(value - origin) * inverse_range`, and a NaN lies at the middle. A value at
    its origin adds nothing, and integers add up exactly, so dense and CSR rows get the same key.
    """
    values, columns, starts = block
    keys = np.empty(starts.size - 1, np.int64)
    for row in range(keys.size):
        entries = values[starts[row] : starts[row + 1]]
        features = columns[starts[row] : starts[row + 1]]
        total = 0
        for entry in range(entries.size):
            k = np.uint32(features[entry]) if features.size else np.uint32(entry)
            total += _key_term(
                np.float64(entries[entry]), origins[k], inverse_ranges[k], middles[k]
            )
        keys[row] = total
    return keys
