"""Each line's estimate on each feature, with its standard error and scores."""

from dataclasses import dataclass, replace

import numpy as np

from ebcrl_kernels.regression import MEAN_SQUARES, MEANS, SQUARES

from ..._compute.pool import Pool
from ..._types import Array
from .chains import Chains
from .regression import Fit, Observations
from .replicates import Units
from .residuals import Residuals
from .scores import Contrast, continuous, normal_scores, standard_scores
from .variances import Variances

_NO_COUNTS = 3.0  # the error of a log fold change, beyond that of a lone count


def plausible(errors: Array, are_logs: bool) -> Array:
    """Without counts an error has no bound, but a fold change has."""
    return np.minimum(errors, _NO_COUNTS) if are_logs else errors


@dataclass(frozen=True)
class Estimates:
    """Each array is (lines, features). What cannot be tested has a score of 0 and no error."""

    values: Array  # for counts, natural logarithms of fold changes
    errors: Array
    scores: Array
    normal_scores: Array  # the same, under the pooled variance
    contrast: Contrast
    are_logs: bool

    def as_effects(self, scores: Array) -> Array:
        """From the scale of the scores to that of the values. What is untested keeps its value."""
        is_clear = np.abs(self.scores) > 1e-3
        slopes = np.divide(self.values, self.scores, out=self.errors.copy(), where=is_clear)
        errors = np.maximum(self.errors, 1e-300)
        slopes *= (plausible(errors, self.are_logs) / errors) ** 2
        return np.where(np.isnan(self.errors), self.values, scores * slopes)


class Lines:
    """The last of its sets of rows is the controls."""

    def __init__(self, seen: Observations, fit: Fit, units: Units | None, pool: Pool) -> None:
        self._fit, design = fit, fit.design
        self.residuals = Residuals.of(seen, fit, design.sets, units, pool)
        self.variances, self.between = self.residuals.variances, self.residuals.between
        self.dof = self.residuals.dof
        if fit.are_logs:  # a set then stands for the links of its chain
            self._chains = Chains(fit)
            self.residuals = self.residuals.thinned(np.append(self._chains.row_shares, 1))
        self._sums, self.n_rows = self.residuals.sums, self.residuals.n_rows
        self._shares = np.minimum(1 / (self.residuals.exposures[:-1] * design.error_variances), 1)

    @property
    def effective_rows(self) -> Array:
        """(lines,): as many rows against an exact reference would tell as much."""
        return np.nan_to_num(self._shares) * self.n_rows[:-1]

    def variance_ratio(self, lines: Array) -> Array:
        """The variance that a line's rows and the controls show, over the pooled one."""
        share = self._shares_of(lines)
        share = np.where(share > 0, share, 1)
        own, of_controls = (self.residuals.variance_ratio(sets) for sets in (lines, np.array([-1])))
        return share * own + (1 - share) * of_controls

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
            between = self.between.of(self._fit.design.contrasts[lines])
        if not self._fit.are_logs:
            return Contrast(
                share * means * effects, means, mean_squares, share, variance_ratio, between
            )
        # The reference has its own depth, and so its own unit and overdispersion.
        count_units, depths = self.residuals.count_units, self.residuals.depths
        unit = share + (1 - share) * count_units[-1] / count_units[lines, None]
        depth = share + (1 - share) * depths[-1] / depths[lines, None]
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
        effects = self._fit.effects(lines)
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
        normal = normal_scores(contrast, self.variances)
        return Estimates(
            values=np.where(known, effects, np.nan),
            errors=np.where(tested, errors, np.nan),
            scores=standard_scores(normal, contrast, self.variances),
            normal_scores=normal,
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
