"""What scores look like by chance: those of false labels, given to a sample of the residuals."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ebcrl_kernels.regression import RESIDUALS, add_picked_sums

from ..._common.spikes import Spikes
from ..._compute.pool import split_rows
from ..._compute.rows import Rows
from ..._inputs.terms import Terms
from ..._types import Array
from ..design.equations import NormalEquations
from ..estimation.depth import in_counts
from ..estimation.regression import Fit, Observations
from ..estimation.scores import (
    TwoSides,
    linear_scores,
    standard_scores,
    variance_ratios,
)
from ..estimation.variances import Variances
from .covariance import ShrunkCovariance

_SAMPLE_ROWS = (200, 2048)  # at least and at most
_SAMPLE_ENTRIES = 2**20  # enough for the null's covariance, and cheap beside a pass
_ENTRIES_AT_ONCE = 2**15  # false labels times features
_FEW_ROWS = 5  # of a label
_ENOUGH_CONTROLS = 100  # for false labels to be drawn from them alone
_LEAST_SHARE = 0.05  # of a row or a false label, that the fit must leave free
_LEAST_RIDGE = 1e-3  # keeps the covariance invertible
_LEAST_RIDGE_OF_COUNTS = 0.1  # their quietest directions turn with their means, batch by batch


@dataclass(frozen=True)
class Scored:
    """The test statistics of true or false labels."""

    scores: Array  # (labels, features)
    statistics: Array  # (labels, 3): for a shift in one whitened feature, in many, and in factors


def chosen_rows(terms: Terms, rows: Rows) -> Array:
    """Return the mask of a random sample. The controls get half of it, if they can fill that."""
    is_control = terms.is_control[terms.kind]
    most = np.clip(_SAMPLE_ENTRIES // rows.n_features, *_SAMPLE_ROWS)
    chosen = np.zeros(len(is_control), bool)
    others, controls = rows.order.by_group(is_control, 2)
    chosen[controls[: max(most // 2, most - len(others))]] = True
    # Each label costs the residuals a row, so the smallest ones come last.
    others = others[np.argsort(terms.counts[terms.kind[others]] < _FEW_ROWS, kind="stable")]
    chosen[others[: most - chosen.sum()]] = True
    return chosen


class Sample:
    """Some rows' residuals. They are fitted once more, so that their constraints are known."""

    def __init__(
        self, chosen: Array, values: Array, seen: Observations, fit: Fit, variances: Variances
    ) -> None:
        """Prepare the residuals from which false labels are drawn.

        `values` are those of the `chosen` rows, and are overwritten.
        """
        design, n_features = fit.design, seen.rows.n_features
        self.rows, self.order = np.flatnonzero(chosen), seen.rows.order.subset(chosen)
        self.is_control = design.terms.is_control[design.terms.kind[self.rows]]
        self._sizes = np.ones(len(self.rows)) if seen.sizes is None else seen.sizes[self.rows]
        self._scales = np.ones(len(self.rows)) if seen.scales is None else seen.scales[self.rows]
        self._design = design.matrix[design.group[self.rows]]
        self._equations = NormalEquations.of(self._design, self._sizes, design.intercept)
        self.free_shares = self._free_shares(sparse.eye_array(len(self.rows), format="csr"))

        residuals = np.multiply(values, self._scales[:, None], out=values)
        fitted = fit.fitted(design.group[self.rows])
        fitted *= self._sizes[:, None]
        residuals -= fitted
        gaps = np.isnan(residuals)
        residuals[gaps] = 0
        # In deviations, so that single precision holds any unit.
        self._units = np.ones(n_features) if fit.are_logs else np.sqrt(variances.linear)
        self._means = np.where(
            gaps, np.float32(0), fitted.astype(np.float32) if fit.are_logs else np.float32(1)
        )
        del fitted
        self._is_uneven = fit.are_logs or seen.has_gaps  # the rows differ in their variances
        residuals /= np.where(self._units > 0, self._units, np.inf)
        left = self._design @ self._equations.solve(self._design.T @ residuals)
        left *= self._sizes[:, None]
        residuals -= left
        self._residuals = residuals.astype(np.float32)
        self.variances = variances
        if not fit.are_logs:
            self.variances = replace(variances, linear=np.sign(variances.linear))

    def _free_shares(self, members: sparse.csr_array) -> Array:
        """Return what the fit leaves of the variance of each set's sum.

        `members` is (sets, rows).
        """
        sums = members @ sparse.diags_array(self._sizes) @ self._design
        fitted = np.nan_to_num(self._equations.variances(sums)) / (members @ self._sizes)
        return np.where(fitted < 1 - 1e-6, 1 - fitted, 0)

    @cached_property
    def usable(self) -> Array:
        """Return, in a random order, the rows whose residuals the fit does not force to zero."""
        shuffled = self.order.shuffled
        return shuffled[self.free_shares[shuffled] > _LEAST_SHARE]

    @cached_property
    def drawable(self) -> Array:
        """Return the rows for false labels.

        A label that acts may have other noise than the controls.
        """
        controls = self.usable[self.is_control[self.usable]]
        return controls if len(controls) >= _ENOUGH_CONTROLS else self.usable

    @cached_property
    def _totals(self) -> tuple[Array, Array]:
        """Return each feature's total of the fitted means, and of their squares."""
        squares = np.einsum("if,if->f", self._means, self._means, dtype=float)
        return self._scales.astype(np.float32) @ self._means, squares

    @cached_property
    def _deviations(self) -> Array:
        """Return each feature's residual deviation, for a size of 1."""
        total = self.variances.of(*self._totals)
        return np.sqrt(np.where(total > 0, total, np.inf) / self._sizes.sum())

    @cached_property
    def covariance(self) -> ShrunkCovariance:
        standard = self._residuals / self._deviations
        standard /= np.sqrt(self._sizes)[:, None]
        least_ridge = _LEAST_RIDGE_OF_COUNTS if self.variances.are_counts else _LEAST_RIDGE
        return ShrunkCovariance.of(standard, self.free_shares, least_ridge)

    @property
    def control_residuals(self) -> tuple[Array, Array]:
        """Return the control rows that the fit leaves free, and their residuals in deviations."""
        controls = np.sort(self.usable[self.is_control[self.usable]])
        return self.rows[controls], self._residuals[controls] / self._deviations

    @cached_property
    def spikes(self) -> Spikes:
        """Return the features' correlations along the axes that stand above the noise."""
        n_features = len(self._units)
        if not self.free_shares.any():
            return Spikes.of_loadings(np.zeros((n_features, 0)))
        return self.covariance.spikes()

    def statistics(
        self,
        linear: Array,
        scores: Array,
        solved: Array,
        contrast: TwoSides,
        counted: Array | bool = True,
    ) -> Array:
        """Return the statistics of `Scored`. `solved` is `linear` times the inverse covariance.

        Only a `counted` entry can be the one feature.
        """
        precisions, variance_ratio, unskewed = (
            self.covariance.precisions,
            contrast.variance_ratio,
            solved,
        )
        seen_share = np.ones(1)
        if self.variances.are_counts:
            # Shallow rows have more of Poisson's noise, which no other feature helps to explain.
            usual = self.variances.beyond_poisson(*self._totals)
            overdispersion = self.variances.beyond_poisson(contrast.means, contrast.mean_squares)
            lost = np.maximum(usual - overdispersion, 0) / np.maximum(usual, 1e-300)
            variance_ratio = variance_ratio * (1 + lost * np.maximum(precisions - 1, 0))
            # A gene that neither the set nor its reference has cannot add to the sum.
            n_counts = contrast.means / np.maximum(1 - contrast.share, 1e-4)
            seen_share = np.maximum(np.minimum(n_counts, 1).mean(axis=1), 1e-300)
            # The largest of many must not owe its place to the skew of a few counts.
            normal = scores * np.sqrt(np.maximum(contrast.variance_ratio, 1))
            unskewed = solved + precisions * (normal - linear)
        in_one = (counted * unskewed**2 / (precisions * np.maximum(variance_ratio, 1))).max(axis=1)
        in_many = (solved * linear).sum(axis=1) / variance_ratio.mean(axis=1) / seen_share
        in_factors = self.covariance.along_factors(linear) / contrast.variance_ratio.mean(axis=1)
        return np.log(np.maximum(np.column_stack([in_one, in_many, in_factors]), 1e-300))

    def batches(self, n_labels: int) -> list[slice]:
        return split_rows(n_labels, max(_ENTRIES_AT_ONCE // len(self._units), 4))

    def empty_sums(self, n_labels: int) -> Array:
        return np.zeros((5, n_labels, len(self._units)), np.float32)

    def add_rows(self, picks: Array, sums: Array) -> None:
        add_picked_sums(self._residuals, self._means, np.ascontiguousarray(picks), sums)

    def shares_of(self, picks: Array) -> Array:
        n_labels, n_rows = picks.shape
        entries = (np.ones(picks.size), picks.ravel(), n_rows * np.arange(n_labels + 1))
        members = sparse.csr_array(entries, (n_labels, len(self.rows)))
        return np.maximum(self._free_shares(members), _LEAST_SHARE)

    def _count_units(self, picks: Array) -> Array:
        return np.average(self._scales[picks], axis=1, weights=self._sizes[picks])

    def _contrast(self, picks: Array, sums: Array, shares: Array) -> tuple[TwoSides, Array]:
        """Return the false labels' contrasts, and the ratio of the pooled variances without and
        with their shifts.
        """
        squares, means, mean_squares, excess, products = in_counts(
            sums.astype(float), self._count_units(picks)
        )
        share = shares[:, None]
        contrast = TwoSides(excess, means, mean_squares, share, variance_ratio=np.ones(1))
        dof = self.variances.dof
        pooled = np.maximum(
            (dof - linear_scores(contrast, self.variances) ** 2) / (dof - 1), 1 / dof
        )

        rise = excess / np.maximum(means, 1e-30)
        about_own_mean = np.maximum(squares - rise * (2 * products - rise * mean_squares), 0)
        fold = np.ones(1)
        if self.variances.are_counts:
            fold = np.maximum(1 + rise, 0)
            # True counts vary by no more than their sum, but the second fit makes some negative.
            about_own_mean = np.minimum(about_own_mean, (fold * means) ** 2)
        expected = pooled * self.variances.of(means * fold, mean_squares * fold**2)
        free_rows = np.maximum(self.free_shares[picks].sum(axis=1) - shares, 0)[:, None]
        variance_ratio = variance_ratios(
            about_own_mean, expected, picks.shape[1], free_rows, self.variances
        )
        return replace(contrast, variance_ratio=share * variance_ratio + 1 - share), pooled

    def scored(self, picks: Array, sums: Array, shares: Array) -> Scored:
        """Score the false labels in the rows of `picks`, as if no variance had seen their
        shifts.
        """
        contrast, pooled = self._contrast(picks, sums, shares)
        scores = standard_scores(contrast, self.variances)
        linear = own = linear_scores(contrast, self.variances)
        if self._is_uneven:
            lengths = np.sqrt(shares * self._sizes[picks].sum(axis=1))
            own = sums[RESIDUALS] / self._deviations / lengths[:, None]
        solved = self.covariance.solve_without(linear, own)
        statistics = self.statistics(linear, scores, solved, contrast)
        # Where the ridge rules, the features' own variances have seen the shift too.
        squares = linear**2 + 1e-300
        gains = np.column_stack(
            [
                (squares / pooled).max(axis=1) / squares.max(axis=1),
                (squares / pooled).sum(axis=1) / squares.sum(axis=1),
                np.ones(len(squares)),
            ]
        )
        return Scored(scores / np.sqrt(pooled), statistics + np.log(gains))
