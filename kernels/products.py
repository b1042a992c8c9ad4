"""Products of a block of X with a thin matrix.

With so few columns BLAS spends most of its time packing X. These read it once, in place, and
take float32 without a copy. Sums are in float64.
"""

import numpy as np

from .jit import Array, kernel
from .simd import fma, lane, lane_sums, load, prefetch, splat, store

_AHEAD = 512  # entries; hardware prefetch loses track of several short rows read in step


@kernel
def project(block: Array, directions: Array) -> Array:
    """Return `block @ directions.T`, in tiles of two rows by four directions."""
    n_rows, n_features = block.shape
    n_directions = directions.shape[0]
    whole = n_features - n_features % 4
    out = np.empty((n_rows, n_directions))
    for upper in range(0, n_rows, 2):
        # A ragged tile repeats its last row or direction.
        lower = min(upper + 1, n_rows - 1)
        for first in range(0, n_directions, 4):
            at0 = first * n_features
            at1 = min(first + 1, n_directions - 1) * n_features
            at2 = min(first + 2, n_directions - 1) * n_features
            at3 = min(first + 3, n_directions - 1) * n_features
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = splat(0.0)
            for k in range(0, whole, 4):
                prefetch(block, upper * n_features + 2 * k + _AHEAD)
                a, b = load(block, upper * n_features + k), load(block, lower * n_features + k)
                w0, w1 = load(directions, at0 + k), load(directions, at1 + k)
                w2, w3 = load(directions, at2 + k), load(directions, at3 + k)
                a0, a1, a2, a3 = fma(a, w0, a0), fma(a, w1, a1), fma(a, w2, a2), fma(a, w3, a3)
                b0, b1, b2, b3 = fma(b, w0, b0), fma(b, w1, b1), fma(b, w2, b2), fma(b, w3, b3)
            a, b = lane_sums(a0, a1, a2, a3), lane_sums(b0, b1, b2, b3)
            if first + 4 <= n_directions:
                store(out, upper * n_directions + first, a)
                store(out, lower * n_directions + first, b)
            else:
                for j in range(first, n_directions):
                    out[upper, j], out[lower, j] = lane(a, j - first), lane(b, j - first)
    for k in range(whole, n_features):
        for row in range(n_rows):
            for j in range(n_directions):
                out[row, j] += block[row, k] * directions[j, k]
    return out


@kernel
def cross_product(block: Array, latents: Array) -> Array:
    """Return `latents.T @ block`, in tiles of four rows by two latents."""
    n_rows, n_features = block.shape
    n_latents = latents.shape[1]
    whole, whole_rows = n_features - n_features % 4, n_rows - n_rows % 4
    out = np.zeros((n_latents + 1, n_features))  # the spare line absorbs a ragged tile
    for row in range(0, whole_rows, 4):
        at = row * n_features
        for j in range(0, n_latents, 2):
            i = min(j + 1, n_latents - 1)
            a0, a1 = splat(latents[row, j]), splat(latents[row + 1, j])
            a2, a3 = splat(latents[row + 2, j]), splat(latents[row + 3, j])
            b0, b1 = splat(latents[row, i]), splat(latents[row + 1, i])
            b2, b3 = splat(latents[row + 2, i]), splat(latents[row + 3, i])
            for k in range(0, whole, 4):
                prefetch(block, at + 4 * (n_features + k) + 4 * (j & 2))
                x0, x1 = load(block, at + k), load(block, at + n_features + k)
                x2, x3 = load(block, at + 2 * n_features + k), load(block, at + 3 * n_features + k)
                into = j * n_features + k
                a, b = load(out, into), load(out, into + n_features)
                store(out, into, fma(x3, a3, fma(x2, a2, fma(x1, a1, fma(x0, a0, a)))))
                store(out, into + n_features, fma(x3, b3, fma(x2, b2, fma(x1, b1, fma(x0, b0, b)))))
    for row in range(0 if whole < n_features else whole_rows, n_rows):
        for j in range(n_latents):
            for k in range(whole if row < whole_rows else 0, n_features):
                out[j, k] += block[row, k] * latents[row, j]
    return out[:n_latents]


@kernel
def residual_energy(block: Array, latents: Array, loadings: Array) -> float:
    """Return the sum of squares of `block - latents @ loadings`, free of cancellation."""
    n_rows, n_features = block.shape
    whole, whole_rows = n_features - n_features % 4, n_rows - n_rows % 4
    squares = splat(0.0)
    for row in range(0, whole_rows, 4):
        at = row * n_features
        for k in range(0, whole, 4):
            prefetch(block, at + 4 * (n_features + k))
            prefetch(block, at + 4 * (n_features + k) + 8)
            r0, r1 = load(block, at + k), load(block, at + n_features + k)
            r2, r3 = load(block, at + 2 * n_features + k), load(block, at + 3 * n_features + k)
            for j in range(latents.shape[1]):
                w = splat(0.0) - load(loadings, j * n_features + k)
                r0, r1 = fma(w, splat(latents[row, j]), r0), fma(w, splat(latents[row + 1, j]), r1)
                r2 = fma(w, splat(latents[row + 2, j]), r2)
                r3 = fma(w, splat(latents[row + 3, j]), r3)
            squares = squares + (fma(r0, r0, r1 * r1) + fma(r2, r2, r3 * r3))
    total = lane(lane_sums(squares, squares, squares, squares), 0)
    for row in range(0 if whole < n_features else whole_rows, n_rows):
        for k in range(whole if row < whole_rows else 0, n_features):
            residual = np.float64(block[row, k])
            for j in range(latents.shape[1]):
                residual -= latents[row, j] * loadings[j, k]
            total += residual * residual
    return total
