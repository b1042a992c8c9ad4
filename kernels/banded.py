"""Cholesky solves of narrow banded systems, on which LAPACK spends its time in calls."""

import numpy as np

from .jit import Array, kernel
from .simd import add_product, load, splat


@kernel
def solve_band(band: Array, right: Array) -> bool:
    """Overwrite `right` with the solution, where `band[i, k]` is entry `(i + k, i)`.

    Returns whether the matrix is positive definite.
    """
    size, width = band.shape
    stride = width + 4  # zeros past each line let whole vectors run over its end
    factor = np.zeros((size + width) * stride)
    solution = np.zeros(size + width)
    for i in range(size):
        solution[i] = right[i]
        for k in range(width):
            factor[i * stride + k] = band[i, k]
    for i in range(size):
        line = i * stride
        if not factor[line] > 0.0:
            return False
        inverse = 1.0 / factor[line]
        for k in range(1, width):
            ratio = -factor[line + k] * inverse
            if ratio != 0.0:
                solution[i + k] += ratio * solution[i]
                for m in range(0, width - k, 4):
                    add_product(
                        factor, line + k * stride + m, load(factor, line + k + m), splat(ratio)
                    )
    for i in range(size - 1, -1, -1):
        total = solution[i]
        for k in range(1, width):
            total -= factor[i * stride + k] * solution[i + k]
        right[i] = solution[i] = total / factor[i * stride]
    return True
