"""Products of a CSR block of X with a thin matrix, whose width is a multiple of four."""

import numpy as np

from .jit import Array, kernel
from .simd import add_product, fma, load, prefetch, splat, store

_AHEAD = 8  # entries; the lines of a wide problem's thin matrix do not stay in the cache


@kernel
def project_sparse(values: Array, columns: Array, starts: Array, weights: Array) -> Array:
    """`block @ weights`"""
    width, last = weights.shape[1], values.size - 1
    out = np.empty((starts.size - 1, width))
    for row in range(starts.size - 1):
        for first in range(0, width, 4):
            total = splat(0.0)
            for entry in range(np.int64(starts[row]), starts[row + 1]):
                prefetch(weights, columns[min(entry + _AHEAD, last)] * width + first)
                line = load(weights, columns[entry] * width + first)
                total = fma(splat(values[entry]), line, total)
            store(out, row * width + first, total)
    return out


@kernel
def cross_product_sparse(
    values: Array, columns: Array, starts: Array, latents: Array, n_features: int
) -> Array:
    """`block.T @ latents`"""
    width, last = latents.shape[1], values.size - 1
    out = np.zeros((n_features, width))
    for row in range(starts.size - 1):
        for entry in range(np.int64(starts[row]), starts[row + 1]):
            prefetch(out, columns[min(entry + _AHEAD, last)] * width)
            value, into = splat(values[entry]), columns[entry] * width
            for first in range(0, width, 4):
                add_product(out, into + first, value, load(latents, row * width + first))
    return out
