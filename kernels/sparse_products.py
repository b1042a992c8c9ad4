"""Products of a CSR block of X with a thin matrix, whose width is a multiple of four."""

import numpy as np

from .jit import Array, flat_kernel, kernel
from .simd import add_product, fma, load, prefetch, splat, store

_AHEAD = 8  # entries; the lines of a wide problem's thin matrix do not stay in the cache


@kernel
def project_sparse(values: Array, columns: Array, starts: Array, weights: Array) -> Array:
    """`block @ weights`, four entries of a row at a time."""
    width = weights.shape[1]
    out = np.zeros((starts.size - 1, width))
    for row in range(starts.size - 1):
        start, stop, into = np.int64(starts[row]), np.int64(starts[row + 1]), row * width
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


@flat_kernel
def add_cross_product_sparse(
    values: Array, columns: Array, starts: Array, latents: Array, total: Array
) -> None:
    """`total += block.T @ latents`"""
    width, last = latents.shape[1], values.size - 1
    for row in range(starts.size - 1):
        for entry in range(np.int64(starts[row]), starts[row + 1]):
            prefetch(total, columns[min(entry + _AHEAD, last)] * width)
            value, into = splat(values[entry]), columns[entry] * width
            for first in range(0, width, 4):
                add_product(total, into + first, value, load(latents, row * width + first))


@flat_kernel
def add_entries(values: Array, columns: Array, starts: Array, total: Array) -> None:
    """`total += block`"""
    for row in range(starts.size - 1):
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            total[row, np.uint32(columns[entry])] += values[entry]
