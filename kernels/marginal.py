"""Marginal likelihoods of many small regressions, each with a residual variance for each group."""

import math

from .jit import Array, flat_kernel, helper

_VARIANCE_STEPS = 2  # of refitting the coefficients and the residual variances in turn


@helper
def _solve(system: Array, line: Array) -> float:
    """Set `line` to the minimum of `line' system line` with a last entry of 1.

    Reads and overwrites the upper triangle. Returns the log determinant without the last entry.
    """
    size = len(line) - 1
    log_determinant = 0.0
    for i in range(size):
        log_determinant += math.log(system[i, i])
        for j in range(i + 1, size):
            ratio = system[i, j] / system[i, i]
            for k in range(j, size + 1):
                system[j, k] -= ratio * system[i, k]
    line[size] = 1.0
    for i in range(size - 1, -1, -1):
        total = 0.0
        for k in range(i + 1, size + 1):
            total -= system[i, k] * line[k]
        line[i] = total / system[i, i]
    return log_determinant


@helper
def _square(matrix: Array, line: Array) -> float:
    total = 0.0
    for j in range(len(line)):
        for k in range(len(line)):
            total += line[j] * matrix[j, k] * line[k]
    return total


@flat_kernel
def log_marginals(
    products: Array,
    kinds: Array,
    counts: Array,
    variances: Array,
    system: Array,
    logs: Array,
    lines: Array,
) -> None:
    """Laplace's approximation, for each line of prior `variances` (priors, k) of the coefficients.

    `products[kinds[prior]]` is (groups + 1, k + 1, k + 1): the mean products of the regressors and
    the response in each group of `counts` rows, and last a quadratic penalty. `system` is scratch.
    It fills in `logs`, and `lines` (priors, k + 1) with the residual: the coefficients, then 1.
    """
    n_groups, size = len(counts), variances.shape[1]
    for prior in range(len(variances)):
        own, line = products[kinds[prior]], lines[prior]
        for j in range(size + 1):
            line[j] = 1.0 if j == size else 0.0
        total = 0.0
        for _ in range(_VARIANCE_STEPS):
            for j in range(size + 1):
                for k in range(size + 1):
                    system[j, k] = own[n_groups, j, k]
            for group in range(n_groups):
                weight = counts[group] / _square(own[group], line)
                for j in range(size + 1):
                    for k in range(size + 1):
                        system[j, k] += weight * own[group, j, k]
            for j in range(size):
                system[j, j] += 1.0 / variances[prior, j]
            total = _solve(system, line)
        total += _square(own[n_groups], line)
        for group in range(n_groups):
            total += counts[group] * math.log(max(_square(own[group], line), 1e-300))
        for j in range(size):
            total += line[j] ** 2 / variances[prior, j] + math.log(variances[prior, j])
        logs[prior] = -total / 2
