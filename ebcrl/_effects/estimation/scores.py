"""Standard scores of a set of rows against a reference. True and false labels share this code."""

from dataclasses import dataclass

import numpy as np

from ebcrl_kernels.elementary import log1p_in_place

from ..._types import Array
from .variances import Variances

_BORROWED_ROWS = 4.0  # by which a set's own variance leans on the pooled one
_FEW_COUNTS = 0.1  # a set that expects fewer shows nothing of its variance
CONTINUITY = 0.25  # of a count, by which it moves toward the expected one


@dataclass(frozen=True)
class Contrast:
    """Each array is (sets, features), or has one column for all the features."""

    excess: Array  # the set's sum, less what it would be if it and the reference were alike
    means: Array  # the sum of its rows' means in that case
    mean_squares: Array  # and of their squares
    share: Array  # of the contrast's variance that comes from the set, and not the reference
    variance_ratio: Array  # the variance that the rows themselves show, over the pooled one
    between: Array | float = 0.0  # the variance that replicates add to the effect
    unfitted: Array | float = 1.0  # the pooled variance if the set had no effect, over that fitted

    @property
    def odds(self) -> Array:
        """The reference's size over the set's."""
        return self.share / np.maximum(1 - self.share, 1e-4)

    def dispersion(self, variances: Variances) -> Array:
        """Of the set's sum of counts, as one negative binomial."""
        means = np.maximum(self.means, 1e-12)
        of_rows = variances.quadratic * self.mean_squares / means**2
        return np.maximum(of_rows + self.share * self.between, 1e-9 / means)

    def _of_units(self) -> Array:
        return self.share * self.between * self.means**2

    def variance(self, variances: Variances) -> Array:
        """Of the excess."""
        return self.share * (variances.of(self.means, self.mean_squares) + self._of_units())

    def own_variance(self, variances: Variances) -> Array:
        """Over that one, if the rows' own variance stands for the pooled one."""
        if np.ndim(self.between) == 0:
            return self.variance_ratio
        of_rows = variances.of(self.means, self.mean_squares)
        return 1 + (self.variance_ratio - 1) * of_rows / np.maximum(
            of_rows + self._of_units(), 1e-300
        )


def variance_ratios(
    squares: Array, expected: Array, n_rows: Array | int, free_rows: Array, are_counts: bool
) -> Array:
    """A set's variance over the pooled one. `expected` is for `squares` if no row were fitted."""
    blur = _FEW_COUNTS if are_counts else 0.0
    ratios = (squares + blur) / np.where(expected + blur > 0, expected + blur, np.inf)
    return (_BORROWED_ROWS + n_rows * ratios) / (_BORROWED_ROWS + free_rows)


def linear_scores(contrast: Contrast, variances: Variances) -> Array:
    """In proportion to the excess, and so fit to be whitened. 0 where nothing is known."""
    variance = contrast.variance(variances) * (variances.linear > 0)
    return contrast.excess / np.sqrt(np.where(variance > 0, variance, np.inf))


def continuous(excess: Array, share: Array) -> Array:
    return excess - np.clip(excess, -CONTINUITY * share, CONTINUITY * share)


def _log1p(values: Array) -> Array:
    """It may overwrite them."""
    values = np.ascontiguousarray(values, float)
    log1p_in_place(values.reshape(-1))
    return values


def half_deviance(change: Array, mean: Array, size: Array) -> Array:
    """Of a negative binomial count that is `change` above its mean."""
    change = np.maximum(change, -(1 - 1e-9) * mean)
    count = mean + change
    return count * _log1p(change / mean) - (count + size) * _log1p(change / (mean + size))


def _deviance_scores(contrast: Contrast, variances: Variances) -> Array:
    """The signed root of the likelihood ratio, which is near normal even for a few counts."""
    means, size = np.maximum(contrast.means, 1e-12), 1 / contrast.dispersion(variances)
    excess, odds = continuous(contrast.excess, contrast.share), contrast.odds
    of_set = half_deviance(excess, means, size)
    of_reference = odds * half_deviance(-excess / odds, means, size)
    deviance = 2 * np.maximum(of_set + of_reference, 0) * variances.linear
    return np.sign(excess) * np.sqrt(deviance / contrast.unfitted)


def normal_scores(contrast: Contrast, variances: Variances) -> Array:
    return (_deviance_scores if variances.are_counts else linear_scores)(contrast, variances)


def standard_scores(normal: Array, contrast: Contrast, variances: Variances) -> Array:
    """Rows that vary more than the others count for less, so that one odd row is no effect."""
    return normal / np.sqrt(np.maximum(contrast.own_variance(variances), 1))
