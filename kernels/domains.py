"""Sums and linear maps that differ by domain."""

from .jit import Array, flat_kernel, helper


@flat_kernel
def add_domain_scatter(y: Array, domain: Array, centres: Array, scatter: Array) -> None:
    """Add each row's outer product about its domain's centre to `scatter` (domains, d, d)."""
    for row in range(y.shape[0]):
        row_domain = domain[row]
        for j in range(y.shape[1]):
            left = y[row, j] - centres[row_domain, j]
            for k in range(y.shape[1]):
                scatter[row_domain, j, k] += left * (y[row, k] - centres[row_domain, k])


@helper
def affine_row(y: Array, out: Array, row: int, maps: Array, own: int) -> None:
    for j in range(out.shape[1]):
        total = maps[own, j, y.shape[1]]
        for k in range(y.shape[1]):
            total += maps[own, j, k] * y[row, k]
        out[row, j] = total


@flat_kernel
def domain_affine(y: Array, domain: Array, out: Array, maps: Array) -> None:
    """Write `maps[domain] @ (y[row], 1)` to each row of `out`."""
    for row in range(y.shape[0]):
        affine_row(y, out, row, maps, domain[row])


@flat_kernel
def centre_groups(values: Array, group: Array, weights: Array, kept: Array, means: Array) -> None:
    """Replace each line v of `values` by `sqrt(weight) * (v - (1 - kept) * its group's mean)`.

    `means` (groups, width + 1) is zeroed scratch space.
    """
    width = values.shape[1]
    for line in range(values.shape[0]):
        means[group[line], width] += weights[line]
        for k in range(width):
            means[group[line], k] += weights[line] * values[line, k]
    for line in range(values.shape[0]):
        total, root = means[group[line], width], weights[line] ** 0.5
        share = (1.0 - kept[line]) / total if total > 0.0 else 0.0
        alone = total == weights[line]  # then the mean is the value, and rounding must not say else
        for k in range(width):
            centred = values[line, k] - share * means[group[line], k]
            values[line, k] = root * (kept[line] * values[line, k] if alone else centred)
