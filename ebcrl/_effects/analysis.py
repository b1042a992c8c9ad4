"""The regression, its variances and its null, from which any line can be tested."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from .._compute.blocks import dense
from .._compute.pool import Pool, split_rows
from .._inputs.terms import Terms
from .._types import Array
from .design.contexts import with_contexts
from .design.matrix import DesignMatrix
from .estimation.depth import row_scales
from .estimation.lines import Estimates, Lines
from .estimation.regression import Observations, regress
from .estimation.replicates import Units, unless_hiding
from .estimation.scores import linear_scores
from .screening import given_away
from .table import LineTests
from .testing import calibration
from .testing.null import Sample, Scored, chosen_rows
from .testing.own import OwnEntries, own_entries, without_directions
from .testing.p_values import Null, draw_nulls, false_sizes, in_any_feature

Value = TypeVar("Value")
_FEWEST_FREE_ROWS = 20  # of a sample; with fewer, false labels would all be alike
_ENTRIES_AT_ONCE = 2**16  # lines times features


class Analysis:
    """The regression and its null. `given_label` (n,) tells the controls' own labels apart."""

    def __init__(self, seen: Observations, terms: Terms, given_label: Array, pool: Pool) -> None:
        self.terms, self._pool = terms, pool
        chosen = chosen_rows(terms, seen.rows)
        values = np.empty((chosen.sum(), seen.rows.n_features))
        seen.rows.subset(chosen).fill(values, pool, dense)
        self.given_away = given_away(values, terms.kind[chosen], seen.sizes is not None)
        if seen.sizes is not None:
            seen = seen.scaled(row_scales(values, seen.sizes[chosen], seen.sizes))
        design = DesignMatrix.of(terms, seen.covariates, seen.sizes, seen.doses, seen.replicates)
        if seen.context is not None and terms.counts @ terms.is_control:
            apart = with_contexts(design, seen.context)
            design = unless_hiding(apart, design)
        self._units = None
        if seen.replicates is not None:
            design = unless_hiding(design.with_blocks(seen.replicates), design)
            self._units = Units(design, seen.replicates, seen.rows.order)
        self.seen, self.fit = seen, regress(seen, design, pool)
        self.lines = Lines(seen, self.fit, self._units, pool)
        self.sample = Sample(chosen, values, seen, self.fit, self.lines.variances)
        del values
        self._draw_nulls(given_label)

    def _draw_nulls(self, given_label: Array) -> None:
        """Sets the null of each line, and tests the false labels."""
        lines, sample = self.lines, self.sample
        self._sizes = np.zeros(len(lines.effective_rows), int)
        self._nulls = {0: Null(lines.dof, lines.dof)}
        self._false_p_values = np.empty(0)
        if sample.free_shares.sum() >= _FEWEST_FREE_ROWS and lines.variances.linear.any():
            self._sizes = false_sizes(lines.effective_rows, sample)
            typical = float(np.median(lines.n_rows[:-1]))
            picks = calibration.false_labels(sample, self.terms, given_label, typical)
            sizes = sorted({*self._sizes.tolist(), *(() if picks is None else picks.shape[1:])})
            self._nulls = draw_nulls(sample, sizes, self._pool)
            if picks is not None and lines.between is None:
                null = self._nulls[picks.shape[1]]
                self._false_p_values = calibration.false_p_values(sample, picks, null)
        if lines.between is not None:  # the units are too few to show how features covary
            dof = lines.dof
            self._nulls = {
                size: Null(dof, min(own.tail_dof, dof)) for size, own in self._nulls.items()
            }
            scores = lines.between.control_scores
            self._false_p_values = in_any_feature(scores, scores.shape[1], dof, dof)

    @cached_property
    def tail_dofs(self) -> Array:
        return np.array([self._nulls[size].tail_dof for size in self._sizes.tolist()])

    def tail_dofs_at(self, n_rows: Array) -> Array:
        """As `tail_dofs`, for other sets of so many rows."""
        if 0 in self._nulls:  # the sample is too small for false labels
            return np.full(len(n_rows), self.lines.dof)
        sizes = false_sizes(n_rows, self.sample).tolist()
        if missing := sorted(set(sizes) - set(self._nulls)):
            self._nulls |= draw_nulls(self.sample, missing, self._pool)
        return np.array([self._nulls[size].tail_dof for size in sizes])

    @cached_property
    def units(self) -> Array:
        """(features,): in which effects are kept. For values, the deviation of a row."""
        variances = self.lines.variances.linear
        return np.where(variances > 0, np.sqrt(variances), 1.0)

    def map(self, task: Callable[[Array], Value]) -> list[Value]:
        """`task(lines)` for all the lines, a few at a time."""
        step = max(_ENTRIES_AT_ONCE // self.fit.coefficients.shape[1], 1)
        parts = [np.arange(part.start, part.stop) for part in split_rows(len(self._sizes), step)]
        return list(self._pool.map(task, parts, title="Testing the labels"))

    @property
    def _has_covariance(self) -> bool:
        return any(null.statistics is not None for null in self._nulls.values())

    def _p_values(self, lines: Array, found: Estimates, linear: Array, counted: Array) -> Array:
        """Of no effect on the `counted` entries."""
        n_tested = (~np.isnan(found.errors)).sum(axis=1)
        scores, statistics = found.scores * counted, np.zeros((len(lines), 3))
        if self._has_covariance:
            solved = self.sample.covariance.solve(linear)
            normal = found.normal_scores
            statistics = self.sample.statistics(linear, normal, solved, found.contrast, counted)
        p_values = np.full(len(lines), np.nan)
        for size, null in self._nulls.items():
            own = (self._sizes[lines] == size) & (n_tested > 0)
            p_values[own] = null.p_values(Scored(scores[own], statistics[own]), n_tested[own])
        return p_values

    def _of_all_features(self, lines: Array) -> Array:
        found = self.lines.estimates(lines)
        linear = linear_scores(found.contrast, self.lines.variances)
        return self._p_values(lines, found, linear, np.ones(linear.shape, bool))

    def p_values(self) -> Array:
        """(lines,): of no effect on any feature."""
        return np.concatenate(self.map(self._of_all_features))

    def _tests(self, lines: Array, named: Array) -> tuple[Array, ...]:
        found = self.lines.estimates(lines)
        linear = linear_scores(found.contrast, self.lines.variances)
        counted = np.ones(linear.shape, bool)
        p_values = self._p_values(lines, found, linear, counted)

        features, *of_own = own_entries(found.scores, named[lines], self.sample.spikes)
        counted[np.arange(len(lines)), features] = False
        free = [~counted * 1.0]
        if found.are_logs:  # to knock down an abundant gene raises all the others' shares
            free.append(np.nan_to_num(1 / found.errors))
        solve = self.sample.covariance.solve if self._has_covariance else np.asarray
        linear = without_directions(linear, free, solve)
        others = self._p_values(lines, found, linear, counted)
        return p_values, features, *of_own, others, named[lines] >= 0

    def tests(self, own_features: dict[str, int]) -> tuple[LineTests, OwnEntries]:
        named = np.full(len(self._sizes), -1)
        named[: len(self.terms.singles)] = [own_features.get(own, -1) for own in self.terms.singles]
        parts = self.map(partial(self._tests, named=named))
        p_values, *of_own = map(np.concatenate, zip(*parts, strict=True))
        tests = LineTests(
            has_noise=bool(self.fit.design.free_rows.any()),
            p_values=p_values,
            n_replicates=None if self._units is None else self._units.n_replicates,
            compares_units=self.lines.between is not None,
            false_p_values=self._false_p_values,
        )
        return tests, OwnEntries(*of_own)
