"""How much more a deep row of counts tells than a shallow one.

Under Poisson noise a row counts by its size. Where rows differ mostly in their biology, all count
alike. So a row counts by a power of its size, which the data choose: its counts and its size are
both multiplied by `size ** (power - 1)`, and that leaves every rate as it is.
"""

import numpy as np

from ebcrl_kernels.regression import MEANS, RESIDUALS

from ..._types import Array


def _power(counts: Array, sizes: Array) -> float:
    """Return the Poisson share of a feature's variance, averaged by what each tells of a fold
    change.
    """
    rates = counts / sizes[:, None]
    is_present = ~np.isnan(rates)
    rates[~is_present] = 0
    n_rows = np.maximum(is_present.sum(axis=0), 1)
    means = rates.sum(axis=0) / n_rows
    variances = np.einsum("if,if->f", rates, rates) / n_rows - means**2
    varies = variances > 1e-12 * means**2
    if not varies.any():
        return 1.0
    means, variances = means[varies], variances[varies]
    poisson_shares = np.minimum(means * np.mean(1 / sizes) / variances, 1)
    return float(np.average(poisson_shares, weights=means**2 / variances))


def row_scales(sample: Array, sample_sizes: Array, sizes: Array) -> Array:
    """Return each row's scale, from a `sample` of the rows."""
    return sizes ** (_power(sample, sample_sizes) - 1)


def in_counts(sums: Array, count_units: Array) -> Array:
    """Divide the kernels' `sums` of scaled counts in place, so that they vary as counts do.

    `count_units` (sets,) is the scale of the row that a typical count of each set comes from.
    """
    for kind, of_kind in enumerate(sums):
        of_kind /= count_units[:, None] ** (1 if kind in (MEANS, RESIDUALS) else 2)
    return sums
