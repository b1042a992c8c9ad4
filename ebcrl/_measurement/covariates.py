"""The regression of X on the domains and the covariates together.

Only variation within a domain tells the covariates' effects. So a batch that holds most of a
label's rows does not absorb what the label does.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._compute import blocks
from .._compute.pool import Pool
from .._compute.rows import AdjustedRows, ChangedRows, Rows
from .._compute.scatter import ResidualScatter, Scatter
from .._compute.survey import Survey
from .._inputs.problem import Problem
from .._types import Array

_NO_VARIATION = 1e-9  # within domains, as a share of a covariate's variance


def _less_means(block: Any, domain: Array, means: Array) -> Array:
    return blocks.dense(block) - means[domain]


def _less_product(block: Any, weights: Array, centre: Array) -> Array:
    return blocks.cross_product(block, weights) - np.outer(weights.sum(axis=0), centre)


@dataclass(frozen=True)
class Adjustment:
    """Brings each row to the average covariates of the fit."""

    centre: Array  # (q,)
    effects: Array  # (q, features)
    variances: Array  # (features,): that they gave in the fit

    def applied(self, rows: Rows, covariates: Array) -> Rows:
        return AdjustedRows(rows, covariates - self.centre, self.effects)


class Regression:
    """`survey` and `whole` are those of the problem's rows. With no covariates it reads nothing."""

    def __init__(self, problem: Problem, survey: Survey, whole: Scatter, pool: Pool) -> None:
        self._problem, self._survey, self._whole = problem, survey, whole
        design, covariates = problem.design, problem.covariates
        centre, spread = covariates.mean(axis=0), covariates.std(axis=0)
        spread[spread <= 1e-12 * np.abs(centre)] = np.inf  # a constant has no effect
        standard = (covariates - centre) / spread
        by_domain = np.zeros((len(design.labels), len(centre)))
        np.add.at(by_domain, design.domain, standard)
        by_domain /= design.counts[:, None]
        within = standard - by_domain[design.domain]

        variances, axes = np.linalg.eigh(within.T @ within / len(within))
        varies = variances > _NO_VARIATION
        whiten = axes[:, varies] / np.sqrt(variances[varies])
        self._white_effects = np.zeros((0, problem.rows.n_features))
        if varies.any():
            task = partial(_less_product, centre=survey.mean)
            self._white_effects = problem.rows.add_up(pool, task, within @ whiten) / len(within)
        self._white_by_domain = by_domain @ whiten
        self._fixed_by_domain = by_domain @ axes[:, ~varies]
        effects = whiten @ self._white_effects / spread[:, None]
        per_spread = whiten @ self._white_effects
        explained = (per_spread * (standard.T @ standard @ per_spread)).sum(axis=0) / len(standard)
        self.adjustment = Adjustment(centre, effects, explained) if len(centre) else None
        self.n_free_rows = max(len(within) - len(by_domain) - int(varies.sum()), 1)

    @cached_property
    def rows(self) -> Rows:
        rows, covariates = self._problem.rows, self._problem.covariates
        return rows if self.adjustment is None else self.adjustment.applied(rows, covariates)

    @cached_property
    def means(self) -> Array:
        """(domains, features): of the adjusted rows."""
        return self.raw_means - self._white_by_domain @ self._white_effects

    @cached_property
    def raw_means(self) -> Array:
        return self._survey.domain_sums / self._problem.design.counts[:, None]

    @cached_property
    def survey(self) -> Survey:
        if self.adjustment is None:
            return self._survey
        return replace(self._survey, domain_sums=self.means * self._problem.design.counts[:, None])

    def _between(self, means: Array) -> Array:
        shares = self._problem.design.counts / self._survey.n_rows
        return np.sqrt(shares)[:, None] * (means - self._survey.mean)

    @cached_property
    def _explained(self) -> Array:
        return np.vstack([self._between(self.raw_means), self._white_effects])

    @cached_property
    def total(self) -> Scatter:
        """Of the adjusted rows."""
        if self.adjustment is None:
            return self._whole
        between = self._between(self.means)
        return ResidualScatter(self._whole, self.rows, self._survey.mean, self._explained, between)

    @cached_property
    def residuals(self) -> Rows:
        """The adjusted rows about their domain's mean."""
        less_means = partial(_less_means, means=self.means)
        return ChangedRows(self.rows, less_means, self._problem.design.domain)

    @cached_property
    def within(self) -> Scatter:
        """Of the residuals."""
        residuals = self.residuals
        centre = np.zeros(residuals.n_features)
        return ResidualScatter(self._whole, residuals, centre, self._explained, self.means[:0])

    def error_variances(self, contrasts: Array) -> Array:
        """Of `contrasts @ means`, for rows of variance 1. Confounding raises them."""
        from_means = contrasts**2 @ (1 / self._problem.design.counts)
        from_effects = ((contrasts @ self._white_by_domain) ** 2).sum(axis=1)
        return from_means + from_effects / self._survey.n_rows

    def confounded(self, contrasts: Array) -> Array:
        """Whether a covariate that never varies within a domain could give each contrast."""
        return (np.abs(contrasts @ self._fixed_by_domain) > 1e-3).any(axis=1)
