"""The fitted model beside its null from false labels, which tests whole labels."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._cleaning.stage import Usable
from .._common.spikes import Spikes
from .._compute.blocks import dense
from .._compute.pool import Pool
from .._inputs.terms import Terms
from .._types import Array
from .contrasts import Contrasts
from .design.cells import Layout, split
from .estimation.assay import Assay
from .estimation.depth import row_scales
from .estimation.fitting import fit_cells
from .estimation.regression import Observations
from .estimation.scores import TwoSides, linear_scores
from .level import LEVEL
from .model import LinearModel
from .screening import given_away
from .shrinkage import low_rank_part
from .table import Effects, Estimates
from .tabulation import feature_table, toward_zero
from .testing import calibration
from .testing.covariance import ShrunkCovariance
from .testing.null import Sample, Scored, chosen_rows
from .testing.own import OwnEntries, own_entries
from .testing.p_values import Null, draw_nulls, false_sizes, in_any_feature, q_values

_FEWEST_FREE_ROWS = 20  # of a sample; with fewer, false labels would all be alike


def _observations(usable: Usable) -> Observations:
    """Return the rows for the regression.

    Counts stay raw, and values are taken as they were mended.
    """
    given, kept = usable.given, usable.rows
    rows, centre, sizes = usable.every_row.rows, usable.survey.origin, None
    if usable.sizes is not None:
        rows, centre = given.rows, np.zeros_like(centre)
        sizes = usable.sizes[kept] / np.median(usable.sizes[kept])
    doses, replicates, context = (
        None if of_rows is None else of_rows[kept]
        for of_rows in (given.doses, given.replicates, given.context)
    )
    covariates = given.covariates[kept]
    if given.control_is_zero:  # and so it is in each context
        covariates = covariates[:, : covariates.shape[1] - len(given.names.contexts)]
    return Observations(
        rows.subset(kept), covariates, centre, usable.has_gaps, sizes, doses, replicates, context
    )


def _values(seen: Observations, chosen: Array, pool: Pool) -> Array:
    return seen.rows.subset(chosen).fill(
        np.empty((chosen.sum(), seen.rows.n_features)), pool, dense
    )


class Analysis:
    """The fit of the usable rows, whose labels are `terms`. `weighs` is as in `fit_cells`."""

    def __init__(self, usable: Usable, terms: Terms, pool: Pool, weighs: bool = True) -> None:
        seen, self.terms, self._pool = _observations(usable), terms, pool
        chosen = chosen_rows(terms, seen.rows)
        values = _values(seen, chosen, pool)
        self.given_away = given_away(values, terms.kind[chosen], seen.sizes is not None)
        self._means, given_share = usable.survey.mean, None
        if seen.sizes is not None and usable.sizes is not None:
            if usable.given.library_size is not None:
                given_share = np.nansum(self._means) / usable.sizes.mean()
            self._means = self._means * np.median(usable.sizes[usable.rows]) / usable.sizes.mean()
            seen = seen.scaled(row_scales(values, seen.sizes[chosen], seen.sizes))
        self.seen, self.assay = seen, Assay.of(values, seen, terms, given_share)
        fitted = fit_cells(seen, split(terms, seen.context, seen.doses), self.assay, pool, weighs)

        if fitted.seen.rows is not seen.rows:  # their offsets have come off
            values = _values(fitted.seen, chosen, pool)
        self.sample = Sample(chosen, values, fitted.seen, fitted.fit, fitted.variances)
        del values
        model = LinearModel.of(fitted, self._means, self.assay.least_null_share)
        # The model has the sums now, in half the memory.
        self.fitted = fitted = replace(fitted, sets=fitted.sets[np.arange(0)])
        redundancy, n_features = self.sample.spikes.redundancy, seen.rows.n_features
        # Samples are levelled, which takes off what their features' errors share.
        correlation = (
            0.0 if self.assay.rows_are_samples else np.sqrt(max(redundancy - 1, 0) / n_features)
        )
        self.model = replace(model, redundancy=redundancy, correlation=correlation)
        self.of_labels = self.model.pooled_by(model.cells.label, len(model.members))
        self._nulls: dict[int, Null] = {}
        self.false_p_values = np.empty(0)
        self._draw_nulls(usable.given.design.label_ranks[usable.rows])

    def _draw_nulls(self, given_label: Array) -> None:
        """Draw a null for each size of label, and test the false labels among the controls."""
        sample, model, terms = self.sample, self.model, self.terms
        if sample.free_shares.sum() >= _FEWEST_FREE_ROWS and model.variances.linear.any():
            typical = float(np.median(self.of_labels.sets.n_rows)) if model.n_cells else 1.0
            picks = calibration.false_labels(sample, terms, given_label, typical)
            n_rows = [Contrasts(each).effective_rows for each in (model, self.of_labels)]
            wanted = np.concatenate(n_rows) if model.n_cells else np.array([len(terms.kind) / 4])
            sizes = sorted(
                {*false_sizes(wanted, sample).tolist(), *(() if picks is None else picks.shape[1:])}
            )
            nulls = draw_nulls(sample, sizes, self._pool)
            tails = np.array([sizes, [nulls[size].tail_dof for size in sizes]])
            self.model, self.of_labels = (
                replace(each, tails=tails) for each in (model, self.of_labels)
            )
            if not model.strata:  # units are too few to show how features covary
                self._nulls = nulls
                if picks is not None:
                    self.false_p_values = calibration.false_p_values(
                        sample, picks, nulls[picks.shape[1]]
                    )
        if model.strata and (samples := self.fitted.samples) is not None:
            scores = samples.scores()[samples.units.parent == len(model.members)]
            counts, dof = (~np.isnan(scores)).sum(axis=1), model.strata[-1].dof
            self.false_p_values = in_any_feature(np.nan_to_num(scores), counts, dof, dof)[
                counts > 0
            ]

    def refitted(self, rows: Array, layout: Layout) -> LinearModel:
        """Return the model of some combinations and their members, whose `rows` these are."""
        assay = replace(self.assay, is_mostly_null=False)
        fitted = fit_cells(self.seen.with_rows(rows), layout, assay, self._pool)
        model, main = LinearModel.of(fitted, self._means, assay.least_null_share), self.model
        # The residuals of other rows than the controls hold the interactions that are sought.
        tails = main.tails if self.sample.is_control[self.sample.drawable].all() else None
        return replace(model, redundancy=main.redundancy, correlation=main.correlation, tails=tails)

    def _p_values(
        self, found: Estimates, sides: TwoSides, linear: Array, solved: Array, counted: Array
    ) -> Array:
        """Return the p-values of no effect on the `counted` entries."""
        scores = found.scores * counted
        if not self._nulls:
            return replace(found, scores=scores).p_values
        n_tested = (~np.isnan(found.errors)).sum(axis=1)
        statistics = self.sample.statistics(linear, found.scores, solved, sides, counted)
        sizes = np.array(list(self._nulls))
        places = np.searchsorted(sizes, false_sizes(found.effective_rows, self.sample), "right") - 1
        p_values = np.full(len(scores), np.nan)
        for place, null in enumerate(self._nulls.values()):
            has_own = (np.maximum(places, 0) == place) & (n_tested > 0)
            p_values[has_own] = null.p_values(
                Scored(scores[has_own], statistics[has_own]), n_tested[has_own]
            )
        return p_values

    def _test(
        self, contrasts: Contrasts, named: Array, chosen: slice
    ) -> tuple[Estimates, tuple[Array, ...]]:
        """Return the estimates, and then the p-values and the fields of `OwnEntries`."""
        found, sides = contrasts.scored(chosen)
        linear = linear_scores(sides, contrasts.model.variances) * ~np.isnan(found.errors)
        features, *of_own = own_entries(found.scores, named[chosen], self.sample.spikes)
        is_own = features[:, None] == np.arange(linear.shape[1])
        free = [is_own * 1.0]
        if found.are_logs:  # to knock down an abundant gene raises all the others' shares
            free.append(np.nan_to_num(1 / found.errors))
        noise = self.sample.covariance if self._nulls else ShrunkCovariance.white(linear.shape[1])
        solved, rest, solved_rest = noise.solve_beside(linear, np.stack(free, axis=1))
        p_values = self._p_values(found, sides, linear, solved, np.ones_like(is_own))
        others = self._p_values(found, sides, rest, solved_rest, ~is_own)
        return found, (p_values, features, *of_own, others, named[chosen] >= 0)

    def tests(self, contrasts: Contrasts, named: Array) -> tuple[Estimates, Array, OwnEntries]:
        """Test each contrast as a whole, and beside the feature that is `named` its own, or -1."""
        test, title = partial(self._test, contrasts, named), "Testing the labels"
        found, of_parts = zip(*self._pool.map(test, contrasts.batches(), title=title), strict=True)
        p_values, *of_own = map(np.concatenate, zip(*of_parts, strict=True))
        return Estimates.joined(list(found)), p_values, OwnEntries(*of_own)

    def p_values(self) -> Array:
        """Return each label's p-value of no effect on any feature."""
        return self.tests(Contrasts(self.of_labels), np.full(self.of_labels.n_cells, -1))[1]

    def effects(
        self, contrasts: Contrasts, names: list[str], own_features: dict[str, int]
    ) -> Effects:
        """Test, shrink and tabulate the contrasts, which are one for each of the `names`."""
        model, sample, pool = contrasts.model, self.sample, self._pool
        is_single = np.arange(len(names)) < len(names) - len(self.terms.designed)
        named = np.array([own_features.get(name, -1) for name in names])
        found, p_values, of_own = self.tests(contrasts, np.where(is_single, named, -1))

        errors = np.sqrt(np.nan_to_num(contrasts.design_variances, nan=np.inf))
        of_labels = Spikes.of_loadings(
            model.equations.shared_errors(contrasts.columns) / errors[:, None]
        )
        n_acting = int((q_values(p_values) < LEVEL).sum())
        low_rank = low_rank_part(found.scores, of_labels, sample.spikes, n_acting)
        shrunk, lengths = toward_zero(found, p_values, sample.spikes, pool, low_rank)
        features = feature_table(model, names, is_single, found, p_values, shrunk, pool)
        whole = sample.covariance.whole() if sample.free_shares.any() else sample.spikes
        return Effects(p_values, of_own, features, found.are_logs, lengths, sample.spikes, whole)
