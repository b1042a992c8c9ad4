"""The effects stage's regression, on the clean rows that the latents are measured in.

The labels and the covariates are fitted together. So a batch that holds most of a label's rows
does not absorb what the label does.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from ..._cleaning.stage import survey_of
from ..._compute import blocks
from ..._compute.pool import Pool
from ..._compute.rows import AdjustedRows, ChangedRows, Rows
from ..._compute.scatter import ResidualScatter, Scatter
from ..._compute.survey import Survey
from ..._effects.contrasts import Contrasts
from ..._effects.design.cells import split
from ..._effects.design.matrix import DesignMatrix
from ..._effects.estimation.fitting import with_variances
from ..._effects.estimation.regression import Fit, Observations, design_sums
from ..._effects.model import LinearModel
from ..._inputs.problem import Problem
from ..._inputs.terms import Terms, indicators
from ..._types import Array


def _less_fit(block: Any, group: Array, design: sparse.csr_array, coefficients: Array) -> Array:
    residuals = design[group] @ coefficients
    return np.subtract(blocks.dense(block), residuals, out=residuals)


def explained_variances(covariates: Array, effects: Array) -> Array:
    centred = covariates - covariates.mean(axis=0)
    return (effects * (centred.T @ centred @ effects)).sum(axis=0) / len(centred)


@dataclass(frozen=True)
class Adjustment:
    """Brings each row to the average covariates of the fit."""

    centre: Array  # (q,)
    effects: Array  # (q, features)
    variances: Array  # (features,): that they gave in the fit

    def applied(self, rows: Rows, covariates: Array) -> Rows:
        return AdjustedRows(rows, covariates - self.centre, self.effects)


class LabelRegression:
    """`survey` and `whole` are those of the problem's rows. Its sums may spare a pass."""

    def __init__(
        self, problem: Problem, terms: Terms, survey: Survey, whole: Scatter, pool: Pool
    ) -> None:
        self._problem, self._survey, self._whole, self._pool = problem, survey, whole, pool
        self.design = design = DesignMatrix.of(terms, problem.covariates)
        if design.group is problem.design.domain:
            self._sums = design.matrix.T @ (
                survey.domain_sums - np.outer(design.counts, survey.mean)
            )
        else:
            self._sums = design_sums(problem.rows, design.group, design.matrix, survey.origin, pool)
            self._sums -= np.outer(design.counts @ design.matrix, survey.mean - survey.origin)
        self._coefficients = design.equations.solve(self._sums)
        self.n_free_rows = max(round(design.free_rows.sum()), 1)
        self.adjustment = self._adjustment() if problem.covariates.shape[1] else None

    def _adjustment(self) -> Adjustment:
        covariates, design = self._problem.covariates, self.design
        effects = self._coefficients[design.intercept + 1 :] / design.covariate_units[:, None]
        explained = explained_variances(covariates, effects)
        return Adjustment(covariates.mean(axis=0), effects, explained)

    def shifts(self, lines: Array) -> Array:
        """Return each label's shift of each feature."""
        return self.design.contrasts[lines] @ self._coefficients

    @cached_property
    def standard_errors(self) -> Array:
        """Return each shift's standard error for rows of variance 1.

        It is infinite if the rows do not show the shift.
        """
        design = self.design
        variances = design.error_variances
        if np.isnan(variances).any():  # a named node gets a latent, even if it shares its shift
            rows = (design.counts @ design.sets)[:-1]
            plain = np.where(
                (rows > 0) & (rows < len(design.group)), 2 / np.maximum(rows, 1), np.inf
            )
            variances = np.where(np.isnan(variances), plain, variances)
        return np.sqrt(variances)

    @cached_property
    def inflation(self) -> Array:
        """Return factors (nodes, features) of at least 1, which are larger where a node rests on
        noisier rows than usual.
        """
        seen = Observations(self._problem.rows, self._problem.covariates, self._survey.origin)
        fitted = with_variances(seen, split(self.design.terms), self._fit, self._pool)
        nodes = Contrasts(LinearModel.of(fitted, self._survey.mean, least_null_share=np.nan))
        sides, is_known = nodes.two_sides(slice(self._problem.n_nodes))
        return np.maximum(sides.variance_ratio * is_known, 1)

    def on_sample(self, n_rows: int) -> "LabelRegression":
        """Return the regression on about so many rows, or on all if they are not clearly more."""
        share = n_rows / self._survey.n_rows
        if share > 0.5:
            return self
        kept = self._problem.rows.order.lots < share
        problem = self._problem.with_rows(kept)
        survey = survey_of(problem, self._pool)
        scatter = Scatter(problem.rows, self._pool, survey.mean, survey.domain_sums)
        return LabelRegression(
            problem, self.design.terms.with_rows(kept), survey, scatter, self._pool
        )

    @cached_property
    def _fit(self) -> Fit:
        coefficients = self._coefficients.copy()
        coefficients[self.design.intercept] += self._survey.mean
        return Fit(self.design, coefficients, are_logs=False)

    @cached_property
    def further_targets(self) -> Array:
        """Return the targets (n, d) of a rare combination, beyond those of the domain which it has
        joined.
        """
        design, full = self._problem.design, self._problem.full_design
        if full is None:
            return np.empty((len(design.domain), 0))
        return full.labels[full.domain] - design.labels[design.domain]

    @cached_property
    def _nuisance(self) -> tuple[Array, Array]:
        """Return the matrices (n, k) and (k, features) whose product comes off the rows."""
        further = self.further_targets
        effects = self._coefficients[: further.shape[1]]
        if self.adjustment is None:
            return further.astype(float), effects
        centred = self._problem.covariates - self.adjustment.centre
        return np.hstack([centred, further]), np.vstack([self.adjustment.effects, effects])

    @cached_property
    def labelled_rows(self) -> Rows:
        """Return the rows at the average covariates."""
        rows, covariates = self._problem.rows, self._problem.covariates
        return rows if self.adjustment is None else self.adjustment.applied(rows, covariates)

    @cached_property
    def rows(self) -> Rows:
        """Return the adjusted rows, without the shifts of targets outside each row's domain."""
        if self._problem.full_design is None:
            return self.labelled_rows
        return AdjustedRows(self._problem.rows, *self._nuisance)

    @cached_property
    def survey(self) -> Survey:
        """Return the survey with the sums of `rows`."""
        left, right = self._nuisance
        if len(right) == 0:
            return self._survey
        design = self._problem.design
        removed = indicators(design.domain, len(design.labels)).T @ left @ right
        return replace(self._survey, domain_sums=self._survey.domain_sums - removed)

    @cached_property
    def total(self) -> Scatter:
        """Return the scatter of `rows`: that of the residuals plus that of the labels' effects."""
        if self.rows is self._problem.rows:
            return self._whole
        design, n_rows = self.design, self._survey.n_rows
        further = sparse.csr_array(self.further_targets[design.example])
        further.resize((further.shape[0], design.intercept))
        labels = design.matrix[:, : design.intercept] - further
        effects = self._coefficients[: design.intercept]
        totals = design.counts @ labels
        gram = labels.T @ sparse.diags_array(design.counts, dtype=float) @ labels
        change = -self._sums
        change[: design.intercept] += gram @ effects - np.outer(totals, totals @ effects / n_rows)
        return ResidualScatter(
            self._whole, self.rows, self.survey.mean, self._coefficients, change / n_rows
        )

    @cached_property
    def residuals(self) -> Rows:
        coefficients = self._fit.coefficients
        less_fit = partial(_less_fit, design=self.design.matrix, coefficients=coefficients)
        return ChangedRows(self._problem.rows, less_fit, self.design.group)

    @cached_property
    def within(self) -> Scatter:
        """Return the scatter of the residuals."""
        centre, change = np.zeros(self._sums.shape[1]), -self._sums / self._survey.n_rows
        return ResidualScatter(self._whole, self.residuals, centre, self._coefficients, change)
