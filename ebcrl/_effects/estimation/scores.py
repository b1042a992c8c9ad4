"""Standard scores of one sum against another. Contrasts and false labels share this code."""

from dataclasses import dataclass

import numpy as np

from ebcrl_kernels.elementary import log1p_in_place

from ..._types import Array
from .variances import Variances

CONTINUITY = 0.25  # of a count, by which it moves toward the expected one
LEAST_SHARE = 1e-4  # of a contrast's variance, that either side has
_BORROWED_ENTRIES = 8.0  # by which a set's variance in all features leans on the pooled one
_LARGEST_RATIO, _SLACK_ROWS = 4.0, 2.0  # of one feature, as it counts toward that of all
_FEW_COUNTS = 0.1  # a set that expects fewer shows nothing of its variance


@dataclass(frozen=True)
class TwoSides:
    """A set of rows against a reference. Each array is (sets, features), or broadcasts to it."""

    excess: Array  # the set's sum, less what it would be if it and the reference were alike
    means: Array  # the sum of its rows' means in that case
    mean_squares: Array  # and of their squares
    share: Array  # of the contrast's variance that comes from the set, and not the reference
    variance_ratio: Array  # the variance that the rows themselves show, over the pooled one
    between: Array | float = 0.0  # the variance that replicates add to the effect
    unit_ratio: Array | float = 1.0  # as `variance_ratio`, for the replicates of the two sides
    unfitted: Array | float = 1.0  # the pooled variance if the sides were alike, over that fitted
    limit: Array | float = np.inf  # on the squared score, where a few rows have all the counts

    @property
    def odds(self) -> Array:
        """Return the reference's size over the set's."""
        return self.share / np.maximum(1 - self.share, LEAST_SHARE)

    @property
    def continuous_excess(self) -> Array:
        step = CONTINUITY * np.maximum(self.share, 1 - self.share)
        return self.excess - np.clip(self.excess, -step, step)

    def dispersion(self, variances: Variances) -> Array:
        """Return the dispersion of the set's sum of counts, as one negative binomial."""
        means = np.maximum(self.means, 1e-12)
        of_rows = variances.quadratic * self.mean_squares / means**2
        return np.maximum(of_rows + self.share * self.between, 1e-9 / means)

    def _of_units(self) -> Array:
        return self.share * self.between * self.means**2

    def variance(self, variances: Variances) -> Array:
        """Return the variance of the excess."""
        return self.share * (variances.of(self.means, self.mean_squares) + self._of_units())

    def own_variance(self, variances: Variances) -> Array:
        """Return the factor on that variance, if the rows' own stands for the pooled one."""
        if np.ndim(self.between) == 0:
            return self.variance_ratio
        of_rows = variances.of(self.means, self.mean_squares)
        total = np.maximum(of_rows + self._of_units(), 1e-300)
        return (1 + (self.variance_ratio - 1) * of_rows / total) * self.unit_ratio


def variance_ratios(
    squares: Array, expected: Array, n_rows: Array | int, free_rows: Array, variances: Variances
) -> Array:
    """Return each set's variance over the pooled one, in each feature.

    `expected` is for `squares` if no row were fitted. A few rows show little of one feature, but
    all the features together tell whether the set is noisier than the others.
    """
    expected = expected * (variances.linear > 0)
    shown = n_rows * squares / np.where(expected > 0, expected, np.inf)
    counted = np.minimum(expected, 1) if variances.are_counts else np.sign(expected)
    free_rows = np.broadcast_to(free_rows, shown.shape)
    of_all = np.vecdot(counted, np.minimum(shown, _LARGEST_RATIO * (free_rows + _SLACK_ROWS)))
    common = (_BORROWED_ENTRIES + of_all) / (_BORROWED_ENTRIES + np.vecdot(counted, free_rows))
    # What all the sets show together is in the pooled variance already, as far as it is believed.
    shown = shown / variances.unmoderated
    if variances.are_counts:
        shown = n_rows * (squares + _FEW_COUNTS) / (expected * variances.unmoderated + _FEW_COUNTS)
    borrowed = variances.borrowed_rows
    return (borrowed * common[:, None] + shown) / (borrowed + free_rows)


def linear_scores(sides: TwoSides, variances: Variances) -> Array:
    """Return scores in proportion to the excess, which can be whitened. 0 is for the unknown."""
    variance = sides.variance(variances) * (variances.linear > 0)
    return sides.excess / np.sqrt(np.where(variance > 0, variance, np.inf))


def _log1p(values: Array) -> Array:
    """Return the logarithms. The values may be overwritten."""
    values = np.ascontiguousarray(values, float)
    log1p_in_place(values.reshape(-1))
    return values


def half_deviance(change: Array, mean: Array, size: Array) -> Array:
    """Return half the deviance of a negative binomial count that is `change` above its mean."""
    change = np.maximum(change, -(1 - 1e-9) * mean)
    count = mean + change
    return count * _log1p(change / mean) - (count + size) * _log1p(change / (mean + size))


def _deviance_scores(sides: TwoSides, variances: Variances) -> Array:
    """Return the signed root of the likelihood ratio, which is near normal even for few counts."""
    means, size = np.maximum(sides.means, 1e-12), 1 / sides.dispersion(variances)
    excess, odds = sides.continuous_excess, sides.odds
    of_set = half_deviance(excess, means, size)
    of_reference = odds * half_deviance(-excess / odds, means, size)
    deviance = 2 * np.maximum(of_set + of_reference, 0)
    quasi = np.where(variances.linear > 0, variances.linear, np.inf)
    return np.sign(excess) * np.sqrt(deviance / (quasi * sides.unfitted))


def standard_scores(sides: TwoSides, variances: Variances) -> Array:
    """Return the scores. Rows that vary more than others count for less, so one is no effect."""
    scores = (_deviance_scores if variances.are_counts else linear_scores)(sides, variances)
    scores /= np.sqrt(np.maximum(sides.own_variance(variances), 1))
    limit = np.sqrt(sides.limit)
    return np.clip(scores, -limit, limit)


def estimates_of(sides: TwoSides, variances: Variances) -> tuple[Array, Array]:
    """Return the differences or log fold changes, and their Wald errors.

    The correction for continuity keeps the fold change of a count of 0 finite.
    """
    if variances.are_counts:
        excess, odds = sides.continuous_excess, sides.odds
        of_set = np.maximum(sides.means + excess, 1e-12)
        of_reference = np.maximum(sides.means - excess / odds, 1e-12)
        linear = variances.linear * (1 / of_set + 1 / (of_reference * odds))
        variance = linear + sides.dispersion(variances) / sides.share
        values = np.log(of_set / of_reference)
    else:
        scale = sides.share * sides.means
        values, variance = sides.excess / scale, sides.variance(variances) / scale**2
    return values, np.sqrt(variance * sides.own_variance(variances))
