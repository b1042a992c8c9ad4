"""Marginal likelihoods of many small regressions, each with a residual variance for each group.

Four priors are fitted at once, one in each lane of a vector.
"""

import math

from .jit import Array, flat_kernel, subkernel
from .simd import Vector, add_product, fma, lane, load, pack, splat, store

_VARIANCE_STEPS = 2  # of refitting the coefficients and the residual variances in turn


@subkernel
def _log(values: Vector) -> Vector:
    a, b = max(lane(values, 0), 1e-300), max(lane(values, 1), 1e-300)
    c, d = max(lane(values, 2), 1e-300), max(lane(values, 3), 1e-300)
    return pack(math.log(a), math.log(b), math.log(c), math.log(d))


@subkernel
def _solve(system: Array, lines: Array, first: int) -> None:
    """Set four columns of `lines` to the minimum of `line' system line` with a last entry of 1.

    Reads and overwrites the upper triangle, and leaves the pivots on the diagonal.
    """
    size, n_priors = lines.shape
    for i in range(size - 1):
        per_pivot = splat(-1.0) / load(system, 4 * (i * size + i))
        for j in range(i + 1, size - 1):
            ratio = load(system, 4 * (i * size + j)) * per_pivot
            for k in range(j, size):
                add_product(system, 4 * (j * size + k), ratio, load(system, 4 * (i * size + k)))
    for i in range(size - 2, -1, -1):
        total = splat(0.0)
        for k in range(i + 1, size):
            total = total - load(system, 4 * (i * size + k)) * load(lines, k * n_priors + first)
        store(lines, i * n_priors + first, total / load(system, 4 * (i * size + i)))


@subkernel
def _square(matrix: Array, chosen: Array, lines: Array, first: int) -> Vector:
    size, n_priors = lines.shape
    total = splat(0.0)
    for j in range(size):
        value = load(lines, j * n_priors + first)
        half = value * splat(0.5 * matrix[chosen[j], chosen[j]])
        for k in range(j + 1, size):
            half = fma(splat(matrix[chosen[j], chosen[k]]), load(lines, k * n_priors + first), half)
        total = fma(value + value, half, total)
    return total


@subkernel
def _add_scaled(system: Array, weight: Vector, matrix: Array, chosen: Array) -> None:
    size = len(chosen)
    for j in range(size):
        for k in range(j, size):
            add_product(system, 4 * (j * size + k), weight, splat(matrix[chosen[j], chosen[k]]))


@flat_kernel
def log_marginals(
    products: Array,
    chosen: Array,
    kinds: Array,
    counts: Array,
    variances: Array,
    system: Array,
    logs: Array,
    lines: Array,
) -> None:
    """Write the log marginal likelihoods by Laplace's approximation, for priors that come in fours
    of one kind.

    `products[kinds[prior]]` is (groups + 1, K, K): the mean products of the variables in each group
    of `counts` rows, and last a quadratic penalty. The `chosen` (k + 1,) of them are the regressors
    and then the response. The regressors take the lines of prior `variances` (any, priors) in turn.
    It fills in `logs`, and `lines` (k + 1, priors) with the residual: the coefficients, then 1.
    `system` (k + 1, k + 1, 4) is scratch.
    """
    n_groups, size, n_priors = len(counts), len(chosen), len(kinds)
    for first in range(0, n_priors, 4):
        of_kind = products[kinds[first]]
        for j in range(size):
            store(lines, j * n_priors + first, splat(1.0 if j == size - 1 else 0.0))
        for _ in range(_VARIANCE_STEPS):
            for entry in range(size * size):
                store(system, 4 * entry, splat(0.0))
            _add_scaled(system, splat(1.0), of_kind[n_groups], chosen)
            for group in range(n_groups):
                weight = splat(counts[group]) / _square(of_kind[group], chosen, lines, first)
                _add_scaled(system, weight, of_kind[group], chosen)
            for j in range(size - 1):
                variance = load(variances, j % len(variances) * n_priors + first)
                at = 4 * (j * size + j)
                store(system, at, load(system, at) + splat(1.0) / variance)
            _solve(system, lines, first)
        total = _square(of_kind[n_groups], chosen, lines, first)
        for group in range(n_groups):
            squares = _square(of_kind[group], chosen, lines, first)
            total = fma(splat(counts[group]), _log(squares), total)
        for j in range(size - 1):
            variance = load(variances, j % len(variances) * n_priors + first)
            value, pivot = load(lines, j * n_priors + first), load(system, 4 * (j * size + j))
            total = total + value * value / variance + _log(variance * pivot)
        store(logs, first, total * splat(-0.5))
