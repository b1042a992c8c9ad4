"""Estimates and tests any contrast among the cells of a linear model.

The cells with a positive weight make one side, and those with a negative weight the other. The
baseline takes the weight that makes them sum to 0. Each side is then one sum of counts or values
with the same variance, so every contrast is scored as a label is against its controls.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ebcrl_kernels.regression import MEAN_SQUARES, MEANS, SQUARES

from .._compute.pool import Pool, split_rows
from .._inputs.terms import indicators
from .._types import Array
from .estimation.regression import LARGEST_LOG
from .estimation.scores import CONTINUITY, LEAST_SHARE, TwoSides, estimates_of, standard_scores
from .estimation.sets import used_columns
from .estimation.sizes import INFORMATIVE_COUNT, null_modes
from .model import LinearModel
from .table import Estimates
from .testing.p_values import SIZE_SLACK

_ENTRIES_AT_ONCE = 2**16  # contrasts times features
_ABSENT = 1e-30  # the mean of a set that has no value of a feature


@dataclass(frozen=True)
class _Side:
    """The variance of one side's mean or log mean, in parts. Each is (contrasts, features)."""

    linear: Array  # to be multiplied by that coefficient of the variance
    quadratic: Array
    burst: Array  # the squared coefficient of variation of its counts, beyond Poisson's
    scatter: Array  # the same with Poisson's part, times its rows
    variance_ratio: Array


class Contrasts:
    """The contrasts with these `weights` (contrasts, cells). By default each cell is one."""

    def __init__(self, model: LinearModel, weights: sparse.csr_array | None = None) -> None:
        self.model, n_references = model, len(model.references.n_rows)
        weights = sparse.csr_array(sparse.eye_array(model.n_cells) if weights is None else weights)
        self._reference = model.cells.context % n_references
        of_baselines = -(weights @ indicators(self._reference, n_references)).toarray()
        of_baselines *= (not model.control_is_zero) * (np.abs(of_baselines) > 1e-9)
        # The likelihood ratio is that of a plain difference, whatever multiple was asked for.
        largest = abs(sparse.hstack([weights, of_baselines])).max(axis=1).toarray().ravel()
        self._multiples = np.where(largest > 0, largest, 1)
        self._weights = sparse.csr_array(weights / self._multiples[:, None])
        self._weights.eliminate_zeros()
        self._of_baselines = of_baselines / self._multiples[:, None]
        self.columns = self._weights @ model.columns
        variances = model.equations.variances(self.columns)
        self.design_variances = np.where(variances > 0, variances, np.nan)

    def __len__(self) -> int:
        return len(self._multiples)

    @cached_property
    def _inflations(self) -> tuple[Array, Array]:
        """Return the factors on the variances of the cells' means and of the baselines'.

        What the design's variance has beyond that of the cells is put down to the baseline, since
        covariates and blocks make that less sure.
        """
        model, total = self.model, np.nan_to_num(self.design_variances, nan=1.0)
        of_cells = self._weights.power(2) @ (1 / np.maximum(model.sets.exposures, _ABSENT))
        of_baselines = self._of_baselines**2 @ (1 / np.maximum(model.references.exposures, _ABSENT))
        rest = np.maximum(total - of_cells, LEAST_SHARE * total) * (of_baselines > 0)
        return (total - rest) / (of_cells + 1e-300), rest / (of_baselines + 1e-300)

    @cached_property
    def effective_rows(self) -> Array:
        """Return how many rows against an exact baseline would tell as much, or 0."""
        weights, sets = abs(self._weights), self.model.sets
        rows_per_exposure = weights @ sets.n_rows / np.maximum(weights @ sets.exposures, 1e-300)
        return np.nan_to_num(rows_per_exposure / self.design_variances)

    @cached_property
    def _of_strata(self) -> list[Array]:
        return [stratum.of_unit_variance(self.columns) for stratum in self.model.strata]

    @cached_property
    def dofs(self) -> Array:
        """Return each variance's degrees of freedom. Those of two strata mix as Satterthwaite's."""
        strata, dofs = self.model.strata, np.full(len(self), self.model.variances.dof)
        if len(strata) < 2:
            return np.minimum(dofs, min((stratum.dof for stratum in strata), default=np.inf))
        of_units, of_plots = self._of_strata
        share = np.minimum(of_plots / (of_units + 1e-300), 1)
        return np.minimum(dofs, 1 / ((1 - share) ** 2 / strata[0].dof + share**2 / strata[1].dof))

    @cached_property
    def tail_dofs(self) -> Array:
        """Return the tails that false labels of about each contrast's size have."""
        if self.model.tails is None:
            return self.dofs
        sizes, tail_dofs = self.model.tails
        places = np.searchsorted(sizes, SIZE_SLACK * self.effective_rows, side="right") - 1
        return np.minimum(tail_dofs[np.maximum(places, 0)], self.dofs)

    def _sides(self, chosen: slice) -> tuple[Array, Array, list[_Side]]:
        """Return the estimates, whether each is known, and the positive and the negative side."""
        model, entries = self.model, self._weights[chosen].tocoo()
        (of_cell, cell), n_contrasts = entries.coords, entries.shape[0]
        of_reference, reference = np.nonzero(self._of_baselines[chosen])
        sets, references = model.sets[cell], model.references[reference]
        sums = np.concatenate([sets.sums, references.sums], axis=1, dtype=float)
        ratios = np.vstack(
            [sets.variance_ratios(model.variances), model.reference_ratios[reference]]
        )
        contrast = np.append(of_cell, of_reference)
        weight = np.append(entries.data, self._of_baselines[chosen][of_reference, reference])
        by_contrast = indicators(contrast, n_contrasts).T.tocsr()
        is_known = by_contrast @ (sums[MEANS] == 0) == 0

        means, effects = np.maximum(sums[MEANS], _ABSENT), model.effects[cell].astype(float)
        quadratic = sums[MEAN_SQUARES] / means**2
        burst = np.maximum(sums[SQUARES] - means, 0) / means**2
        scatter = np.append(sets.n_rows, 0 * references.n_rows)[:, None] * sums[SQUARES] / means**2
        estimates = by_contrast[:, : len(cell)] @ (entries.data[:, None] * effects)
        if model.are_logs:
            # The baseline's count is the one that it has where the cells' rows are.
            beside = (of_reference[:, None] == of_cell) & (
                reference[:, None] == self._reference[cell]
            )
            beside = sparse.csr_array(beside * np.abs(entries.data))
            expected = means[: len(cell)] * np.exp(-np.clip(effects, -LARGEST_LOG, LARGEST_LOG))
            sizes = references.sizes / np.maximum(beside @ sets.sizes, _ABSENT)
            means[len(cell) :] = np.maximum(beside @ expected * sizes[:, None], _ABSENT)
            # Two empty cells on one side would multiply into an endless fold change.
            added = (CONTINUITY * (np.bincount(contrast) > 2))[contrast, None]
            if added.any():
                estimates += by_contrast @ (weight[:, None] * np.log1p(added / means))
                means += added

        of_cells, of_baselines = (inflation[chosen] for inflation in self._inflations)
        factors = weight**2 * np.append(of_cells[of_cell], of_baselines[of_reference])
        linear = 1 / means
        variances = linear + model.variances.quadratic * quadratic
        sides = []
        for sign in (1, -1):
            side = sparse.csr_array(by_contrast * (factors * (sign * weight > 0)))
            side.eliminate_zeros()
            ratio = side @ (variances * ratios) / (side @ variances + 1e-300)
            sides.append(
                _Side(side @ linear + 1e-100, side @ quadratic, side @ burst, side @ scatter, ratio)
            )
        return estimates, is_known & ~np.isnan(self.design_variances[chosen, None]), sides

    def _size_factors(self, estimates: Array, high: _Side, low: _Side, between: Array) -> Array:
        """Return what each contrast's features share only by a change of composition."""
        model, pooled = self.model, self.model.variances
        linear = np.add(*_under_null(estimates, high, low, model.are_logs))
        counted = (linear < (1 / INFORMATIVE_COUNT if model.are_logs else 1e10)) & (
            pooled.linear > 0
        )
        variances = linear + pooled.quadratic * (high.quadratic + low.quadratic) + between
        used, units = counted.any(axis=0), 1.0 if model.are_logs else model.units
        if not used.any():
            return np.zeros(())
        variances = np.where(counted, variances * units**2, np.inf)[:, used]
        modes = null_modes(
            (estimates * units)[:, used], variances, model.least_null_share, model.correlation
        )
        return modes / units

    def two_sides(self, chosen: slice) -> tuple[TwoSides, Array]:
        """Return the `chosen` contrasts as differences of two sums, and which entries are known."""
        model, (estimates, is_known, (high, low)) = self.model, self._sides(chosen)
        between = np.zeros(())
        for stratum, of_unit_variance in zip(model.strata, self._of_strata, strict=True):
            between = between + np.outer(of_unit_variance[chosen], stratum.variances)
        estimates = np.where(is_known, estimates, 0)
        if not np.isnan(model.least_null_share):
            estimates -= self._size_factors(estimates, high, low, between) * is_known
        sides = _as_two_sums(estimates, high, low, between, model)
        if model.unit_ratios is None:
            return sides, is_known
        weights, used = used_columns(self._weights[chosen].power(2))
        of_baselines = (self._of_baselines[chosen] ** 2).sum(axis=1)[:, None]
        ratios = (
            weights @ model.unit_ratios[model.cells.label[used]]
            + of_baselines * model.unit_ratios[-1]
        )
        totals = weights.sum(axis=1)[:, None] + of_baselines
        return replace(sides, unit_ratio=(ratios + 1e-100) / (totals + 1e-100)), is_known

    def batches(self) -> list[slice]:
        """Return runs of contrasts that are small enough to stay in the cache."""
        n_entries = len(self.model.units) * max(self._weights.nnz // max(len(self), 1), 1)
        self._inflations, self.tail_dofs, self.model.reference_ratios  # noqa: B018 (the threads share them)
        return split_rows(len(self), max(_ENTRIES_AT_ONCE // n_entries, 1))

    def scored(self, chosen: slice) -> tuple[Estimates, TwoSides]:
        """Return the estimates of the `chosen` contrasts, and what they were scored from."""
        variances, multiples = self.model.variances, self._multiples[chosen, None]
        sides, is_known = self.two_sides(chosen)
        values, errors = estimates_of(sides, variances)
        is_tested = is_known & (variances.linear > 0)
        estimates = Estimates(
            values=np.where(is_known, values * multiples, np.nan).astype(np.float32),
            errors=np.where(is_tested, errors * multiples, np.nan).astype(np.float32),
            scores=standard_scores(sides, variances).astype(np.float32) * is_tested,
            dofs=self.dofs[chosen],
            tail_dofs=self.tail_dofs[chosen],
            effective_rows=self.effective_rows[chosen] / multiples[:, 0] ** 2,
            are_logs=self.model.are_logs,
        )
        return estimates, sides

    def estimates(self, pool: Pool) -> Estimates:
        """Return the estimates of all the contrasts."""
        parts = pool.map(lambda chosen: self.scored(chosen)[0], self.batches())
        return Estimates.joined(list(parts))


def _under_null(estimates: Array, high: _Side, low: _Side, are_logs: bool) -> tuple[Array, Array]:
    """Return each side's linear part if the contrast were 0, and counts shared their total."""
    if not are_logs:
        return high.linear, low.linear
    odds = low.linear / high.linear * np.exp(-np.clip(estimates, -LARGEST_LOG, LARGEST_LOG))
    of_low = (1 + odds) / (1 / high.linear + 1 / low.linear)
    return of_low / odds, of_low


def _unfitted(side: _Side, under_null: Array, dispersions: Array) -> Array:
    """Return what the side's residuals would add to the pooled squares, were its mean not raised.

    Moments hardly notice a burst, since beside the mean that it raises it passes for mere noise.
    """
    of_dispersion = dispersions * side.quadratic
    without = (under_null / side.linear) ** 2 / (under_null + of_dispersion)
    return side.scatter * np.maximum(without - 1 / (side.linear + of_dispersion), 0)


def _as_two_sums(
    estimates: Array, high: _Side, low: _Side, between: Array, model: LinearModel
) -> TwoSides:
    dispersions = model.variances.quadratic
    of_high, of_low = _under_null(estimates, high, low, model.are_logs)
    linear, quadratic = of_high + of_low, high.quadratic + low.quadratic
    share = (of_high + dispersions * high.quadratic) / (linear + dispersions * quadratic)
    share = np.clip(share, LEAST_SHARE, 1 - LEAST_SHARE)
    means = 1 / (share * linear)
    ratios = share * high.variance_ratio + (1 - share) * low.variance_ratio
    sides = TwoSides(share * means * estimates, means, means, share, ratios, between)
    if not model.are_logs:
        return sides
    rise = np.expm1(np.clip(estimates, -LARGEST_LOG, LARGEST_LOG))
    # Were the counts of k rows all that one side has, chance could put them all on that side.
    burst, chance = np.where(estimates > 0, (high.burst, 1 - share), (low.burst, share))
    deviance = -2 * np.log(chance) / np.maximum(burst, 1e-100)
    if model.variances.by_moments:
        unfitted = _unfitted(high, of_high, dispersions) + _unfitted(low, of_low, dispersions)
        sides = replace(sides, unfitted=1 + unfitted / max(model.variances.dof, 1))
    return replace(
        sides,
        excess=share * means * rise / (1 + (1 - share) * rise),
        mean_squares=share * quadratic * means**2,
        limit=np.maximum(
            deviance - np.log1p(np.pi / 2 * deviance), deviance / 10
        ),  # as a squared z
    )
