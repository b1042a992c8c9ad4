"""The mean and covariance of y in each domain."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from .._types import Array

CHANGED_VARIANCE = 5.0  # a score of `variance_change` that real rows do not reach by chance
_TOLERATED_CHANGE = 0.01  # the squared log ratio of variances that curved mechanisms give


@dataclass(frozen=True)
class Moments:
    counts: Array  # (domains,)
    means: Array  # (domains, d)
    covariances: Array  # (domains, d, d), unbiased; zero for a single row
    noise: Array  # (d, d): the part of each covariance that is measurement noise

    @classmethod
    def from_scatter(cls, counts: Array, means: Array, scatter: Array, noise: Array) -> "Moments":
        return cls(
            counts.astype(float), means, scatter / np.maximum(counts - 1, 1)[:, None, None], noise
        )

    def mapped(self, matrix: Array) -> "Moments":
        """Return the moments of `matrix @ y`."""
        return Moments(
            self.counts,
            self.means @ matrix.T,
            matrix @ self.covariances @ matrix.T,
            matrix @ self.noise @ matrix.T,
        )

    def whitened(self) -> "Moments":
        """Return the moments in coordinates where the noise is white."""
        return self.mapped(np.linalg.inv(np.linalg.cholesky(self.noise)))

    def at_common_noise(self, own_noise: Array) -> "Moments":
        """Return the moments as if the domains, whose noise is `own_noise` (domains, d, d), all had
        the common one.
        """
        return replace(self, covariances=with_other_noise(self.covariances, own_noise, self.noise))

    @property
    def variances(self) -> Array:
        return np.einsum("ejj->ej", self.covariances)

    @property
    def floored_variances(self) -> Array:
        """Return variances that are positive even in a domain of one row, so that they can be
        divided by.
        """
        return np.abs(self.variances) + np.diag(self.noise) / 100

    def pooled(self, weights: Array) -> tuple[Array, Array]:
        """Return the mean and covariance of a mixture of the domains."""
        shares = weights / weights.sum()
        mean = shares @ self.means
        shifts = self.means - mean
        within = np.einsum("e,ejk->jk", shares * (1 - 1 / self.counts), self.covariances)
        return mean, within + shifts.T * shares @ shifts

    def restricted(self, nodes: list[int]) -> "Moments":
        covariances = self.covariances[:, np.array(nodes)[:, None], nodes]
        return Moments(self.counts, self.means[:, nodes], covariances, self.noise[nodes][:, nodes])


def with_other_noise(covariances: Array, old: Array, new: Array) -> Array:
    """Return the covariances of y, had its noise been `new`.

    A direction with no signal keeps its share of the noise.
    """
    root = np.linalg.cholesky(old)
    whiten = np.linalg.inv(root)
    variances, axes = np.linalg.eigh(whiten @ covariances @ whiten.mT)
    signal = root @ (axes * np.maximum(variances - 1, 0)[..., None, :] @ axes.mT) @ root.mT
    shown = axes * np.sqrt(np.clip(variances, 0, 1))[..., None, :] @ axes.mT
    stretch = root @ shown @ whiten
    return signal + stretch @ new @ stretch.mT


def solve_scaled(matrix: Array, right: Array) -> Array:
    """Solve positive definite systems whose diagonals may span many orders of magnitude."""
    if right.ndim == 1:
        return solve_scaled(matrix, right[:, None])[:, 0]
    unit = 1 / np.sqrt(matrix.diagonal(0, -2, -1))[..., None]
    balanced = matrix * unit * unit.mT + 1e-13 * np.eye(matrix.shape[-1])
    return unit * np.linalg.solve(balanced, unit * right)


def gaussian_log_density(centred: Array, covariance: Array) -> Array:
    """Return the log density of each row, up to a constant that depends on the dimension alone."""
    # As correlations, since the variances may span many orders of magnitude.
    deviations = np.sqrt(np.diag(covariance))
    values, axes = np.linalg.eigh(covariance / deviations / deviations[:, None])
    values = np.maximum(values, 1e-14)
    distances = (centred / deviations @ axes) ** 2 @ (1 / values)
    return -np.log(deviations).sum() - (np.log(values).sum() + distances) / 2


def bounded_weights(variances: Array) -> Array:
    """Return the inverse variances, within a range that a least-squares solve can resolve."""
    return 1 / np.minimum(variances, 1e6 * variances.min())


def chi_square_limit(dof: float | Array) -> Array:
    """Return the critical value of a chi-square test, at a level of under 2e-5 for any `dof`."""
    return dof + 6 * np.sqrt(2 * dof) + 10


def scale_test(first: Array, second: Array) -> float:
    """Return how far the first sample lies from its median, beside the second, by a rank-sum test.

    It is about standard normal if they have one distribution, however heavy its tails.
    """
    gaps = [np.abs(sample - np.median(sample)) for sample in (first, second)]
    ordered = np.sort(gaps[1])
    below = np.searchsorted(ordered, gaps[0], "left") + np.searchsorted(ordered, gaps[0], "right")
    n_pairs = len(first) * len(second)
    deviation = np.sqrt(n_pairs * (len(first) + len(second) + 1) / 12)
    return float((below.sum() - n_pairs) / 2 / deviation)


def variance_change(first: Array, second: Array) -> float:
    """Return a score that is standard normal if two shuffled sets of rows have one covariance.

    Half of the rows pick the direction that changes most, and the other half test it.
    """
    covariances = [np.atleast_2d(np.cov(rows[::2].T)) for rows in (first, second)]
    changes, directions = np.linalg.eigh(covariances[0] - covariances[1])
    direction = directions[:, np.abs(changes).argmax()]
    return scale_test(first[1::2] @ direction, second[1::2] @ direction)


@dataclass(frozen=True)
class VarianceRatios:
    """A test that two covariances differ in one direction at most."""

    direction: Array  # in which they differ most
    change: float  # a chi-square of that difference
    misfit: float  # and one of the differences in all other directions
    limit: float  # that the misfit stays below if there are none

    @classmethod
    def of(cls, first: Array, second: Array, n_rows: float) -> "VarianceRatios":
        """Compare two covariances, whose difference is as precise as one of `n_rows` rows."""
        ratios, axes = linalg.eigh(first, second)
        squares, n_others = n_rows * np.log(np.maximum(ratios, 1e-12)) ** 2 / 2, len(ratios) - 1
        by_chance = float(chi_square_limit(n_others * (n_others + 1) / 2))
        limit = by_chance + _TOLERATED_CHANGE * n_rows * n_others
        return cls(axes[:, squares.argmax()], squares.max(), squares.sum() - squares.max(), limit)

    @property
    def fit(self) -> bool:
        return self.misfit < self.limit
