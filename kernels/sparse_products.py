"""Products of a CSR block of X with a thin matrix, whose width is a multiple of four.

All the rows take their entries in one tile of features before any goes on to the next. So that
part of the thin matrix stays in the cache. The columns of each row must be sorted.
"""

from typing import Any

import numpy as np

from .jit import Array, flat_kernel, kernel, subkernel
from .simd import add_product, fma, load, splat, store

_TILE_VALUES = 2**14  # of the thin matrix
_LEAST_ENTRIES = 16  # of a usual row in a tile


@subkernel
def _tile_length(n_features: int, width: int, starts: Array) -> int:
    n_rows, n_entries = starts.size - 1, starts[-1] - starts[0]
    least = _LEAST_ENTRIES * n_features * n_rows // (n_entries + 1)
    return max(_TILE_VALUES // max(width, 1), least, 1)


@subkernel
def _end_of_tile(columns: Array, entry: int, stop: Any, end: int) -> Any:
    if entry == stop or columns[stop - 1] < end:
        return stop
    while columns[np.uint64(entry)] < end:
        entry += 1
    return entry


@kernel
def project_sparse(values: Array, columns: Array, starts: Array, weights: Array) -> Array:
    """Return `block @ weights`, four entries of a row at a time."""
    n_features, width = weights.shape
    out, reached = np.zeros((starts.size - 1, width)), np.empty(starts.size - 1, np.int64)
    for row in range(reached.size):
        reached[row] = starts[row]
    tile = _tile_length(n_features, width, starts)
    for end in range(tile, n_features + tile, tile):
        for row in range(reached.size):
            start, into = reached[row], row * width
            stop = reached[row] = _end_of_tile(columns, start, np.int64(starts[row + 1]), end)
            whole = stop - (stop - start) % 4
            for entry in range(start, whole, 4):
                a, b = splat(values[entry]), splat(values[entry + 1])
                c, d = splat(values[entry + 2]), splat(values[entry + 3])
                at_a, at_b = columns[entry] * width, columns[entry + 1] * width
                at_c, at_d = columns[entry + 2] * width, columns[entry + 3] * width
                for k in range(0, width, 4):
                    front = fma(a, load(weights, at_a + k), b * load(weights, at_b + k))
                    back = fma(c, load(weights, at_c + k), d * load(weights, at_d + k))
                    store(out, into + k, load(out, into + k) + (front + back))
            for entry in range(whole, stop):
                value, at = splat(values[entry]), columns[entry] * width
                for k in range(0, width, 4):
                    add_product(out, into + k, value, load(weights, at + k))
    return out


@kernel
def add_cross_product_sparse(
    values: Array, columns: Array, starts: Array, latents: Array, total: Array
) -> None:
    """Compute `total += block.T @ latents`, four entries of a row at a time."""
    width, reached = latents.shape[1], np.empty(starts.size - 1, np.int64)
    for row in range(reached.size):
        reached[row] = starts[row]
    tile = _tile_length(len(total), width, starts)
    for end in range(tile, len(total) + tile, tile):
        for row in range(reached.size):
            start, row_start = reached[row], row * width
            stop = reached[row] = _end_of_tile(columns, start, np.int64(starts[row + 1]), end)
            whole = stop - (stop - start) % 4
            for entry in range(start, whole, 4):
                a, b = splat(values[entry]), splat(values[entry + 1])
                c, d = splat(values[entry + 2]), splat(values[entry + 3])
                at_a, at_b = columns[entry] * width, columns[entry + 1] * width
                at_c, at_d = columns[entry + 2] * width, columns[entry + 3] * width
                for k in range(0, width, 4):
                    line = load(latents, row_start + k)
                    add_product(total, at_a + k, a, line)
                    add_product(total, at_b + k, b, line)
                    add_product(total, at_c + k, c, line)
                    add_product(total, at_d + k, d, line)
            for entry in range(whole, stop):
                value, at = splat(values[entry]), columns[entry] * width
                for k in range(0, width, 4):
                    add_product(total, at + k, value, load(latents, row_start + k))


@flat_kernel
def add_entries(values: Array, columns: Array, starts: Array, total: Array) -> None:
    """Add the block to `total`."""
    for row in range(starts.size - 1):
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            total[row, np.uint32(columns[entry])] += values[entry]
