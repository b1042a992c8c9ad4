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
from .factors import Factors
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
    label_factors: Factors | None = None  # within the labels, if targets were learned on wide X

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
            usable.counts, usable.strays, reading.features, reading.regression.adjustment
        )

    @property
    def clean(self) -> CleanRows:
        """All the rows."""
        every_row = self.usable.every_row
        rows = self.cleaning.adjusted(every_row.rows, every_row.covariates)
        return CleanRows(rows, self.usable.blank, self.usable.has_gaps)


def node_terms(problem: Problem) -> Terms:
    return Terms.of_nodes(problem.full_design or problem.design)


def _reading(usable: Usable, labels: Terms, options: Options, pool: Pool) -> Reading:
    problem = usable.every_row.with_rows(usable.rows)
    survey = usable.survey if problem is usable.given else survey_of(problem, pool)
    terms = labels.with_rows(usable.rows) if problem.learns_targets else node_terms(problem)
    return Reading.of(problem, terms, survey, options, pool)


def read(given: Problem, labels: Terms, options: Options, pool: Pool) -> Cleaned:
    """From the checked inputs to clean rows. Its regression is on the nodes, if they are known."""
    survey = checked_survey(given, options.counts, options.method == "adaptive", pool)
    values.refuse_too_few_features(survey, given)
    usable = usable_rows(given, survey, options.counts, pool)

    # Strays would leave their mark on the simplest reading. If that is flawless, there are none.
    reading = None
    if not options.counts and not usable.has_gaps and not given.learns_targets:
        reading = _reading(usable, labels, options, pool)
        if reading.leading.explains_all and reading.leading.is_even:
            return Cleaned(usable, reading)
    usable = without_strays(usable, labels.with_rows(usable.rows).rows_of_lines(), pool)
    if reading is None or usable.strays is not None:
        reading = _reading(usable, labels, options, pool)
    return Cleaned(usable, reading)


def merged_survey(survey: Survey, before: Problem, after: Problem) -> Survey:
    """Of the same rows, once some domains have joined others."""
    if after.design is before.design:
        return survey
    joins = np.zeros(len(survey.domain_sums), int)
    joins[before.design.domain] = after.design.domain
    merged = np.zeros((len(after.design.labels), len(survey.lowest)))
    np.add.at(merged, joins, survey.domain_sums)
    return replace(survey, domain_sums=merged)


def read_again(
    earlier: Cleaned, given: Problem, labels: Terms, options: Options, pool: Pool
) -> Cleaned:
    """Once the targets are learned. The rows stay as they were cleaned."""
    before, kept = earlier.reading, earlier.reading.features.kept
    rows, covariates = earlier.usable.every_row.rows, earlier.usable.every_row.covariates
    usable = replace(earlier.usable, every_row=replace(given, rows=rows, covariates=covariates))
    if usable.has_gaps or len(kept) <= given.n_nodes:  # the nodes then change the reading
        return Cleaned(usable, _reading(usable, labels, options, pool))
    problem = usable.every_row.with_rows(usable.rows).with_features(kept)
    refuse_diagonal_noise(problem, options.noise)
    survey = survey_of(problem, pool)
    regression = Regression(problem, node_terms(problem), survey, before.whole, pool)
    return Cleaned(usable, replace(before, problem=problem, survey=survey, regression=regression))
