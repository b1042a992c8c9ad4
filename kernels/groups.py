"""Sums and sums of squares of groups of rows. Each `total` is (2, groups, features)."""

import numpy as np

from .jit import Array, flat_kernel


@flat_kernel
def add_moments_dense(block: Array, group: Array, centre: Array, total: Array) -> None:
    """About `centre`, so that the squares keep their digits."""
    for row in range(block.shape[0]):
        sums, squares = total[0, group[row]], total[1, group[row]]
        for k in range(block.shape[1]):
            value = block[row, k] - centre[k]
            sums[k] += value
            squares[k] += value * value


@flat_kernel
def add_moments_sparse(
    values: Array, columns: Array, starts: Array, group: Array, centre: Array, total: Array
) -> None:
    """For a CSR block, which stores all the entries of a feature whose `centre` is not 0."""
    for row in range(starts.size - 1):
        sums, squares = total[0, group[row]], total[1, group[row]]
        for entry in range(starts[row], starts[row + 1]):
            k = np.uint32(columns[np.uint64(entry)])
            value = values[np.uint64(entry)] - centre[k]
            sums[k] += value
            squares[k] += value * value


@flat_kernel
def nested_moments(rows: Array, picks: Array, sizes: Array, total: Array) -> None:
    """For each line of `picks` and each of the rising `sizes`, of the first so many picked rows.

    Here `total` is (2, sizes, lines, features), and starts at zero.
    """
    n_features = rows.shape[1]
    for line in range(picks.shape[0]):
        start = 0
        for size in range(sizes.size):
            sums, squares = total[0, size, line], total[1, size, line]
            if size > 0:
                for k in range(n_features):
                    sums[k] = total[0, size - 1, line, k]
                    squares[k] = total[1, size - 1, line, k]
            for pick in range(start, sizes[size]):
                values = rows[picks[line, pick]]
                for k in range(n_features):
                    sums[k] += values[k]
                    squares[k] += values[k] * values[k]
            start = sizes[size]
