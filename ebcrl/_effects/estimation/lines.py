"""Each line's estimate on each feature, with its standard error and scores."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ebcrl_kernels.regression import MEAN_SQUARES, MEANS, SQUARES

from ..._compute.pool import Pool
from ..._types import Array
from ..design.matrix import DesignMatrix
from .chains import Chains
from .depth import in_counts
from .regression import Fit, Observations, residual_sums
from .replicates import Between, Units
from .scores import Contrast, continuous, standard_scores, variance_ratios
from .variances import Variances, of_counts, of_values

_NO_COUNTS = 3.0  # the error of a log fold change, beyond that of a lone count
_ROUNDING = 1e-12  # of a feature's size: residuals below it are no noise


@dataclass(frozen=True)
class Estimates:
    """Each array is (lines, features). What cannot be tested has a score of 0 and no error."""

    values: Array  # for counts, natural logarithms of fold changes
    errors: Array
    scores: Array
    contrast: Contrast
    are_logs: bool

    def as_effects(self, scores: Array) -> Array:
        """From the scale of the scores to that of the values. What is untested keeps its value."""
        is_clear = np.abs(self.scores) > 1e-3
        slopes = np.divide(self.values, self.scores, out=self.errors.copy(), where=is_clear)
        if self.are_logs:  # without counts the error has no bound, but a plausible fold change has
            slopes *= np.minimum(_NO_COUNTS / np.maximum(self.errors, 1e-300), 1) ** 2
        return np.where(np.isnan(self.errors), self.values, scores * slopes)


def _of_typical_count(
    values: Array, sizes: Array, design: DesignMatrix, sets: sparse.csr_array
) -> Array:
    """(sets,): the mean of the rows' `values`, by their sizes. It is 1 for an empty set."""
    totals = np.bincount(design.group, values * sizes) @ sets
    exposures = design.exposures @ sets
    return np.divide(totals, exposures, out=np.ones(len(totals)), where=exposures > 0)


class Lines:
    """It makes the pass over the residuals. Its last set of rows is the controls."""

    def __init__(self, seen: Observations, fit: Fit, units: Units | None, pool: Pool) -> None:
        self._fit, design = fit, fit.design
        sets, n_sets = design.sets, design.sets.shape[1]
        every_set = sets if units is None else sparse.hstack([sets, units.sets], format="csr")
        sums = residual_sums(seen, fit, every_set, units is not None, pool)
        self._depths = self._count_units = np.ones(n_sets)
        if seen.sizes is not None and seen.scales is not None:
            count_units = _of_typical_count(seen.scales, seen.sizes, design, every_set)
            sums = in_counts(sums, count_units)
            self._count_units = count_units[:n_sets]
            self._depths = _of_typical_count(seen.sizes, seen.sizes, design, sets)
        self._sums = sums[:, :n_sets]

        self.n_rows = design.counts @ sets
        self._free_rows = design.free_rows @ sets
        self.residual_dof = float(design.free_rows.sum())
        self.variances = self._pooled_variances()
        self.between: Between | None = None
        if units is not None:
            self.between = units.between(sums[:, n_sets:], self.variances)

        exposures = np.maximum(design.exposures @ sets, 1e-300)
        if fit.are_logs:  # a set then stands for the links of its chain
            self._chains = Chains(fit)
            shares = np.append(self._chains.row_shares, 1)
            self._sums *= shares[:, None]
            exposures, self.n_rows = exposures * shares, self.n_rows * shares
            self._free_rows *= shares
        self._shares = np.minimum(1 / (exposures[:-1] * design.error_variances), 1)

    def _pooled_variances(self) -> Variances:
        free_shares = self._free_rows / np.maximum(self.n_rows, 1)
        if self._fit.are_logs:
            return of_counts(self._sums, free_shares, self._free_rows, self.residual_dof)
        floor = (_ROUNDING * np.abs(self._fit.coefficients).max(axis=0)) ** 2
        return of_values(self._sums, free_shares, self.residual_dof, floor)

    @property
    def dof(self) -> float:
        """Of the variance of an estimate."""
        return min(self.variances.dof, np.inf if self.between is None else self.between.dof)

    @property
    def effective_rows(self) -> Array:
        """(lines,): as many rows against an exact reference would tell as much."""
        return np.nan_to_num(self._shares) * self.n_rows[:-1]

    def _variance_ratio(self, sets: Array) -> Array:
        squares, means, mean_squares = (self._sums[k, sets] for k in (SQUARES, MEANS, MEAN_SQUARES))
        expected = self.variances.of(means, mean_squares)
        n_rows, free_rows = self.n_rows[sets, None], self._free_rows[sets, None]
        return variance_ratios(squares, expected, n_rows, free_rows, self._fit.are_logs)

    def variance_ratio(self, lines: Array) -> Array:
        """The variance that a line's rows and the controls show, over the pooled one."""
        share = self._shares_of(lines)
        share = np.where(share > 0, share, 1)
        return share * self._variance_ratio(lines) + (1 - share) * self._variance_ratio(
            np.array([-1])
        )

    def _shares_of(self, lines: Array) -> Array:
        """0 where a line or its reference has no value."""
        shares, present = np.nan_to_num(self._shares[lines, None]), self._fit.present
        if present is None:
            return shares
        of_reference = shares * (present[-1] if self.n_rows[-1] else present[lines])
        total = of_reference + (1 - shares) * present[lines]
        return of_reference * (present[lines] > 0) / np.maximum(total, 1e-300)

    def _contrast(self, lines: Array, effects: Array, share: Array) -> Contrast:
        means, mean_squares = self._sums[MEANS, lines], self._sums[MEAN_SQUARES, lines]
        variance_ratio = self.variance_ratio(lines)
        between: Array | float = 0.0
        if self.between is not None:
            between = self.between.factors[lines, None] * self.between.variances
        if not self._fit.are_logs:
            return Contrast(
                share * means * effects, means, mean_squares, share, variance_ratio, between
            )
        # The reference has its own depth, and so its own unit and overdispersion.
        unit = share + (1 - share) * self._count_units[-1] / self._count_units[lines, None]
        depth = share + (1 - share) * self._depths[-1] / self._depths[lines, None]
        counts = means / unit * self._chains.rate_shares(lines, effects)
        excess = share * counts * -np.expm1(-effects)
        common = counts - excess
        rescaled = (common / np.maximum(means, 1e-100)) ** 2 * depth
        contrast = Contrast(excess, common, mean_squares * rescaled, share, variance_ratio, between)
        return replace(contrast, unfitted=self._unfitted(lines, contrast))

    def _unfitted(self, lines: Array, contrast: Contrast) -> Array:
        """One huge count raises its label's mean, beside which it would pass for mere noise."""
        squares, means, mean_squares = (
            self._sums[k, lines] for k in (SQUARES, MEANS, MEAN_SQUARES)
        )
        with_effect = np.maximum(self.variances.of(means, mean_squares), 1e-100)
        without = np.maximum(self.variances.of(contrast.means, contrast.mean_squares), 1e-100)
        hidden = self.n_rows[lines, None] * squares * np.maximum(1 / without - 1 / with_effect, 0)
        return 1 + hidden / max(self.variances.dof, 1)

    def estimates(self, lines: Array) -> Estimates:
        effects = self._fit.design.contrasts[lines] @ self._fit.coefficients
        share = self._shares_of(lines)
        known = np.broadcast_to(share > 0, effects.shape)
        contrast = self._contrast(lines, np.where(known, effects, 0), np.where(share > 0, share, 1))
        if self._fit.are_logs:
            effects, errors = _log_folds(contrast, self.variances)
        else:
            errors = np.sqrt(contrast.variance(self.variances))
            errors /= np.maximum(share * contrast.means, 1e-100)
        errors = errors * np.sqrt(contrast.own_variance(self.variances))
        tested = known & (self.variances.linear > 0)
        return Estimates(
            values=np.where(known, effects, np.nan),
            errors=np.where(tested, errors, np.nan),
            scores=standard_scores(contrast, self.variances),
            contrast=contrast,
            are_logs=self._fit.are_logs,
        )


def _log_folds(contrast: Contrast, variances: Variances) -> tuple[Array, Array]:
    """With the correction for continuity, which keeps a count of 0 finite. And Wald's errors."""
    excess, odds = continuous(contrast.excess, contrast.share), contrast.odds
    own = np.maximum(contrast.means + excess, 1e-12)
    reference = np.maximum(contrast.means - excess / odds, 1e-12)
    dispersion = contrast.dispersion(variances)
    variance = 1 / own + dispersion + (1 / reference + dispersion) / odds
    return np.log(own / reference), np.sqrt(variance)
