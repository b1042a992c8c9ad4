"""Each row's posterior mode and curvature under the explicit prior, by Gauss-Newton."""

import math

from .jit import Array, flat_kernel, helper
from .prior import Prior, effect, innovation

_HALVINGS = 12  # of a step, which is then too short to matter
_SETTLED = 0.01  # a drop in twice the negative log posterior


@helper
def _energy(
    y: Array, row: int, z: Array, line: int, labels: Array, own: int, prior: Prior, precision: Array
) -> float:
    """Return twice the negative log posterior, with each mixture taken as one Gaussian."""
    total = 0.0
    for j in range(y.shape[1]):
        error = innovation(prior, z, line, j, labels[own, j])
        total += error * error / prior.variances[j, labels[own, j]]
        for k in range(y.shape[1]):
            total += (z[line, j] - y[row, j]) * precision[own, j, k] * (z[line, k] - y[row, k])
    return total


@flat_kernel
def find_modes(
    y: Array,
    domain: Array,
    modes: Array,
    roots: Array,
    labels: Array,
    prior: Prior,
    precision: Array,
    max_steps: int,
    scratch: Array,
) -> None:
    """Improve `modes` in place, and write to `roots` (rows, d, d) upper triangular R with
    R' R the curvature. `precision` (domains, d, d) is that of the noise, and `scratch` is (3, d).
    """
    size, step, slopes, trial = y.shape[1], 0, 1, 2
    for row in range(y.shape[0]):
        row_domain = domain[row]
        energy = _energy(y, row, modes, row, labels, row_domain, prior, precision)
        for _ in range(max_steps):
            for j in range(size):
                scratch[step, j] = 0.0
                for k in range(size):
                    roots[row, j, k] = precision[row_domain, j, k]
                    scratch[step, j] += precision[row_domain, j, k] * (y[row, k] - modes[row, k])
            for node in range(size):
                label, first = labels[row_domain, node], prior.edge_starts[node]
                count, weight = (
                    prior.edge_starts[node + 1] - first,
                    1.0 / prior.variances[node, label],
                )
                error = innovation(prior, modes, row, node, label)
                for a in range(count):
                    scratch[slopes, a] = -effect(
                        prior, first + a, label, modes[row, prior.parents[first + a]]
                    )[1]
                scratch[slopes, count] = 1.0
                for a in range(count + 1):
                    j = prior.parents[first + a] if a < count else node
                    scratch[step, j] -= weight * error * scratch[slopes, a]
                    for b in range(count + 1):
                        k = prior.parents[first + b] if b < count else node
                        roots[row, j, k] += weight * scratch[slopes, a] * scratch[slopes, b]
            promised = 0.0
            for j in range(size):  # Cholesky, and the forward solve beside it
                for i in range(j):
                    scratch[step, j] -= roots[row, i, j] * scratch[step, i]
                    for k in range(j, size):
                        roots[row, j, k] -= roots[row, i, j] * roots[row, i, k]
                pivot = max(roots[row, j, j], 1e-6 * precision[row_domain, j, j])
                roots[row, j, j], unit = pivot, 1.0 / math.sqrt(pivot)
                for k in range(size):
                    roots[row, j, k] = roots[row, j, k] * unit if k >= j else 0.0
                scratch[step, j] *= unit
                promised += scratch[step, j] * scratch[step, j]
            if not promised > _SETTLED:
                break
            for j in range(size - 1, -1, -1):
                for k in range(j + 1, size):
                    scratch[step, j] -= roots[row, j, k] * scratch[step, k]
                scratch[step, j] /= roots[row, j, j]
            length = 1.0
            for _halving in range(_HALVINGS):
                for j in range(size):
                    scratch[trial, j] = modes[row, j] + length * scratch[step, j]
                reached = _energy(y, row, scratch, trial, labels, row_domain, prior, precision)
                if reached < energy:
                    energy = reached
                    for j in range(size):
                        modes[row, j] = scratch[trial, j]
                    break
                length *= 0.5
