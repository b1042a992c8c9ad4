"""The first half of the stage: from the usable rows to rows that hold only signal and noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._cleaning.stage import Usable, checked_survey, survey_of, usable_rows, without_strays
from .._compute.pool import Pool
from .._compute.scatter import Scatter
from .._compute.survey import Survey
from .._effects.terms import Terms
from .._inputs import values
from .._inputs.options import Options
from .._inputs.problem import Problem
from .cleaning import Cleaning, CleanRows
from .completion import complete
from .features import Features, informative_features
from .leading import Leading, leading_factors
from .noise import refuse_diagonal_noise
from .regression import Regression


@dataclass(frozen=True)
class Reading:
    """Rows with the idle features set aside, the gaps filled and the covariates regressed out."""

    problem: Problem
    features: Features
    survey: Survey  # before the regression
    whole: Scatter  # likewise
    regression: Regression
    noise_model: str

    @classmethod
    def of(
        cls, problem: Problem, terms: Terms, survey: Survey, options: Options, pool: Pool
    ) -> "Reading":
        features = informative_features(problem.rows, pool, survey, problem.n_nodes)
        kept, surveyed = features.kept, problem
        if len(kept) < problem.rows.n_features:
            problem = problem.with_features(kept)
            refuse_diagonal_noise(problem, options.noise)
        if survey.n_missing[kept].any():
            problem = replace(problem, rows=complete(problem, pool, survey.mean[kept], options))
        if problem is not surveyed:
            survey = survey_of(problem, pool)
        whole = Scatter(problem.rows, pool, survey.mean, survey.domain_sums)
        regression = Regression(problem, terms, survey, whole, pool)
        return cls(problem, features, survey, whole, regression, options.noise)

    @cached_property
    def leading(self) -> Leading:
        problem, regression = self.problem, self.regression
        return leading_factors(
            problem, regression.total, regression.survey, self.noise_model, problem.n_nodes
        )


@dataclass(frozen=True)
class Cleaned:
    usable: Usable
    reading: Reading  # of the usable rows

    @property
    def cleaning(self) -> Cleaning:
        usable, reading = self.usable, self.reading
        return Cleaning(
            usable.counts,
            usable.strays,
            reading.features,
            reading.regression.adjustment,
            corrections=usable.corrections,
        )

    @property
    def clean(self) -> CleanRows:
        """All the rows."""
        every_row = self.usable.every_row
        rows = self.cleaning.adjusted(every_row.rows, every_row.covariates)
        corrections = self.usable.row_corrections
        opposed = None if corrections is None else corrections.opposed
        return CleanRows(rows, self.usable.blank, self.usable.has_gaps, opposed=opposed)


def node_terms(problem: Problem) -> Terms:
    return Terms.of_nodes(problem.full_design or problem.design)


def read(usable: Usable, options: Options, pool: Pool) -> Reading:
    problem = usable.every_row.with_rows(usable.rows)
    survey = usable.survey if problem is usable.given else survey_of(problem, pool)
    return Reading.of(problem, node_terms(problem), survey, options, pool)


def clean(
    given: Problem, labels: Terms, options: Options, pool: Pool
) -> tuple[Usable, Reading | None]:
    """From the checked inputs to usable rows. Also returns their reading, if it came on the way."""
    survey = checked_survey(given, options.counts, options.method == "adaptive", pool)
    values.refuse_too_few_features(survey, given)
    usable = usable_rows(given, survey, options.counts, pool)

    # Strays would leave their mark on the simplest reading. If that is flawless, there are none.
    reading = None
    if not options.counts and not usable.has_gaps and not given.learns_targets:
        reading = read(usable, options, pool)
        if reading.leading.explains_all and reading.leading.is_even:
            return usable, reading
    usable = without_strays(usable, labels.with_rows(usable.rows).rows_of_lines(), pool)
    return usable, reading if usable.strays is None else None


def with_nodes(usable: Usable, given: Problem) -> Usable:
    """Once the targets are learned. The rows stay as they were cleaned."""
    rows, covariates = usable.every_row.rows, usable.every_row.covariates
    return replace(usable, every_row=replace(given, rows=rows, covariates=covariates))


def merged_survey(survey: Survey, before: Problem, after: Problem) -> Survey:
    """Of the same rows, once some domains have joined others."""
    if after.design is before.design:
        return survey
    joins = np.zeros(len(survey.domain_sums), int)
    joins[before.design.domain] = after.design.domain
    merged = np.zeros((len(after.design.labels), len(survey.lowest)))
    np.add.at(merged, joins, survey.domain_sums)
    return replace(survey, domain_sums=merged)
