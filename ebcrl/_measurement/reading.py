"""The first half of the stage: from X to rows that hold only signal and noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._compute.pool import Pool
from .._compute.scatter import Scatter
from .._compute.survey import Survey, survey_rows
from .._inputs import values
from .._inputs.options import Options
from .._inputs.problem import Problem
from .cleaning import Cleaning, CleanRows
from .completion import complete
from .counts import Counts, library_sizes, warn_if_counts
from .covariates import Regression
from .factors import Factors
from .features import Features, informative_features
from .leading import Leading, leading_factors
from .noise import refuse_diagonal_noise
from .strays import find_strays


def _survey(problem: Problem, pool: Pool) -> Survey:
    return survey_rows(problem.rows, pool, problem.design.domain, len(problem.design.labels))


def checked_survey(given: Problem, options: Options, pool: Pool) -> Survey:
    survey = _survey(given, pool)
    values.refuse_bad_entries(survey, given.names, gaps_allowed=options.method == "adaptive")
    values.refuse_uninformative(survey, given)
    if not options.counts:
        warn_if_counts(survey)
    return survey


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
    def of(cls, problem: Problem, survey: Survey, options: Options, pool: Pool) -> "Reading":
        features = informative_features(problem.rows, pool, survey, problem.n_nodes)
        kept, surveyed = features.kept, problem
        if len(kept) < problem.rows.n_features:
            problem = problem.with_features(kept)
            refuse_diagonal_noise(problem, options.noise)
        if survey.n_missing[kept].any():
            problem = replace(problem, rows=complete(problem, pool, survey.mean[kept], options))
        if problem is not surveyed:
            survey = _survey(problem, pool)
        whole = Scatter(problem.rows, pool, survey.mean, survey.domain_sums)
        regression = Regression(problem, survey, whole, pool)
        return cls(problem, features, survey, whole, regression, options.noise)

    @cached_property
    def leading(self) -> Leading:
        problem, regression = self.problem, self.regression
        return leading_factors(
            problem, regression.total, regression.survey, self.noise_model, problem.n_nodes
        )


@dataclass(frozen=True)
class Cleaned:
    reading: Reading  # of the usable rows
    cleaning: Cleaning
    clean: CleanRows  # all the rows
    doubts: list[str]
    every_row: Problem  # logged and mended


def read(given: Problem, options: Options, pool: Pool) -> Cleaned:
    """From the checked inputs to clean rows."""
    survey = checked_survey(given, options, pool)
    has_gaps = bool(survey.n_missing.any())
    every_row, counts = given, None
    usable = np.ones(given.rows.n_rows, bool)
    if options.counts:
        sizes = library_sizes(given.rows, given.library_size, given.names, pool)
        usable = sizes > 0
        counts = Counts(float(np.median(sizes[usable])), given.library_size is not None)
        rows = counts.logged(given.rows, sizes).held(pool)
        every_row = replace(given, rows=rows, covariates=counts.with_depth(given.covariates, sizes))

    # Strays would leave their mark on the simplest reading. If that is flawless, there are none.
    reading = None
    if not options.counts and not has_gaps:
        reading = Reading.of(given, survey, options, pool)
    strays, doubts = None, []
    flawless = reading is not None and reading.leading.explains_all and reading.leading.is_even
    if not flawless and (findings := find_strays(every_row.with_rows(usable), pool)):
        strays, found = findings
        doubts = found.describe(given.names, np.flatnonzero(usable))
        usable[usable] = ~found.rows
        every_row = replace(every_row, rows=strays.mended(every_row.rows))
        reading = None
    if reading is None:
        problem = every_row.with_rows(usable)
        survey = survey if problem is given else _survey(problem, pool)
        reading = Reading.of(problem, survey, options, pool)

    cleaning = Cleaning(counts, strays, reading.features, reading.regression.adjustment)
    clean = CleanRows(cleaning.adjusted(every_row.rows, every_row.covariates), ~usable, has_gaps)
    return Cleaned(reading, cleaning, clean, doubts, every_row)


def merged_survey(survey: Survey, before: Problem, after: Problem) -> Survey:
    """Of the same rows, once some domains have joined others."""
    if after.design is before.design:
        return survey
    joins = np.zeros(len(survey.domain_sums), int)
    joins[before.design.domain] = after.design.domain
    merged = np.zeros((len(after.design.labels), len(survey.lowest)))
    np.add.at(merged, joins, survey.domain_sums)
    return replace(survey, domain_sums=merged)


def read_again(earlier: Cleaned, given: Problem, options: Options, pool: Pool) -> Cleaned:
    """After a reading with a domain for each label. Its passes over X are not repeated."""
    before, kept = earlier.reading, earlier.reading.features.kept
    if earlier.clean.has_gaps or len(kept) <= given.n_nodes:  # the nodes then change the reading
        return read(given, options, pool)
    every_row = replace(given, rows=earlier.every_row.rows, covariates=earlier.every_row.covariates)
    problem = every_row.with_rows(~earlier.clean.blank).with_features(kept)
    refuse_diagonal_noise(problem, options.noise)
    survey = merged_survey(before.survey, before.problem, problem)
    regression = Regression(problem, survey, before.whole, pool)
    reading = replace(before, problem=problem, survey=survey, regression=regression)
    cleaning = replace(earlier.cleaning, adjustment=regression.adjustment)
    clean = replace(earlier.clean, rows=cleaning.adjusted(every_row.rows, every_row.covariates))
    return Cleaned(reading, cleaning, clean, earlier.doubts, every_row)
