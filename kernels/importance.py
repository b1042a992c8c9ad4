"""Importance sampling of each row's posterior, and the sums that the prior's M-step needs."""

import math

from .jit import Array, flat_kernel
from .knots import clamp, cubic, locate
from .prior import CENTRE, PRECISION, Prior, innovation, mixture


@flat_kernel
def draw_posterior(
    y: Array,
    domain: Array,
    modes: Array,
    roots: Array,
    choice: Array,
    labels: Array,
    prior: Prior,
    precision: Array,
    draws: Array,
    z: Array,
    log_weights: Array,
) -> None:
    """Write `z` (rows * draws, d) and its `log_weights` (rows, draws), up to the noise's constant.

    A row takes the standard draws `draws[choice[row]]`, whose last column is their log density.
    """
    size, n_draws = y.shape[1], draws.shape[1]
    for row in range(y.shape[0]):
        row_domain, volume = domain[row], 0.0
        for j in range(size):
            volume -= math.log(roots[row, j, j])
        for s in range(n_draws):
            line = row * n_draws + s
            for j in range(size - 1, -1, -1):
                value = draws[choice[row], s, j]
                for k in range(j + 1, size):
                    value -= roots[row, j, k] * z[line, k]
                z[line, j] = value / roots[row, j, j]
            for j in range(size):
                z[line, j] += modes[row, j]
            total, relative = volume - draws[choice[row], s, size], 1.0
            for j in range(size):
                top, a, b, c = mixture(
                    prior,
                    j,
                    labels[row_domain, j],
                    innovation(prior, z, line, j, labels[row_domain, j]),
                )
                total, relative, pull = total + top, relative * (a + b + c), 0.0
                for k in range(size):
                    pull += precision[row_domain, j, k] * (z[line, k] - y[row, k])
                total -= 0.5 * pull * (z[line, j] - y[row, j])
            log_weights[row, s] = total + math.log(relative)


@flat_kernel
def add_mechanism_sums(
    z: Array,
    weights: Array,
    domain: Array,
    labels: Array,
    prior: Prior,
    polynomials: Array,
    node: int,
    places: Array,
    values: Array,
    gram: Array,
    noise_sums: Array,
) -> None:
    """Add the weighted draws to one node's sums. `weights` is (rows, draws).

    `gram` (label, size, size) gets the upper triangle of the products of (the parents' bases, 1,
    what the mechanism leaves of the node), weighed by the precision of the draw's components.
    `noise_sums` (label, component, 3) gets each one's mass and first two moments.
    `places` and `values` are scratch space for 4 * parents + 2 entries.
    """
    first, size, n_draws = prior.edge_starts[node], gram.shape[1], weights.shape[1]
    n_parents, width = prior.edge_starts[node + 1] - first, prior.knots.shape[1] + 2
    last = 4 * n_parents + 1
    places[last - 1], places[last], values[last - 1] = size - 2, size - 1, 1.0
    for row in range(weights.shape[0]):
        label = labels[domain[row], node]
        for s in range(n_draws):
            if not weights[row, s] > 1e-9:
                continue
            line = row * n_draws + s
            error = innovation(prior, z, line, node, label)
            _, a, b, c = mixture(prior, node, label, error)
            unit, weight, pull = weights[row, s] / (a + b + c), 0.0, 0.0
            for k in range(3):
                mass = unit * (a if k == 0 else b if k == 1 else c)
                noise_sums[label, k, 0] += mass
                noise_sums[label, k, 1] += mass * error
                noise_sums[label, k, 2] += mass * error * error
                mass *= prior.components[node, label, k, PRECISION]
                weight, pull = (
                    weight + mass,
                    pull + mass * (error - prior.components[node, label, k, CENTRE]),
                )
            values[last] = pull / weight
            for edge in range(n_parents):
                parent = prior.parents[first + edge]
                cell, position, _ = locate(prior.knots, parent, z[line, parent])
                t = clamp(position)
                for k in range(4):
                    a, b = polynomials[parent, cell, 0, k], polynomials[parent, cell, 1, k]
                    height, slope = cubic(
                        a, b, polynomials[parent, cell, 2, k], polynomials[parent, cell, 3, k], t
                    )
                    places[4 * edge + k] = edge * width + cell + k
                    values[4 * edge + k] = height + slope * (position - t)
            for i in range(last + 1):
                left = weight * values[i]
                for k in range(i, last + 1):
                    gram[label, places[i], places[k]] += left * values[k]
