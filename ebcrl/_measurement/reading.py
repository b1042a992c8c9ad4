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
from .features import informative_features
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


class Reading:
    """Rows with the idle features set aside, the gaps filled and the covariates regressed out."""

    def __init__(self, problem: Problem, survey: Survey, options: Options, pool: Pool) -> None:
        self._noise_model = options.noise
        self.features = informative_features(problem.rows, pool, survey, problem.n_nodes)
        kept, surveyed = self.features.kept, problem
        if len(kept) < problem.rows.n_features:
            problem = problem.with_features(kept)
            refuse_diagonal_noise(problem, options.noise)
        if survey.n_missing[kept].any():
            problem = replace(problem, rows=complete(problem, pool, survey.mean[kept], options))
        if problem is not surveyed:
            survey = _survey(problem, pool)
        self.problem = problem
        whole = Scatter(problem.rows, pool, survey.mean, survey.domain_sums)
        self.regression = Regression(problem, survey, whole, pool)

    @cached_property
    def leading(self) -> Leading:
        problem, regression = self.problem, self.regression
        return leading_factors(
            problem, regression.total, regression.survey, self._noise_model, problem.n_nodes
        )


@dataclass(frozen=True)
class Cleaned:
    reading: Reading  # of the usable rows
    cleaning: Cleaning
    clean: CleanRows  # all the rows
    doubts: list[str]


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
        rows = counts.logged(given.rows, sizes)
        every_row = replace(given, rows=rows, covariates=counts.with_depth(given.covariates, sizes))

    # Strays would leave their mark on the simplest reading. If that is flawless, there are none.
    reading = None
    if not options.counts and not has_gaps:
        reading = Reading(given, survey, options, pool)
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
        reading = Reading(problem, survey, options, pool)

    cleaning = Cleaning(counts, strays, reading.features, reading.regression.adjustment)
    clean = CleanRows(cleaning.adjusted(every_row.rows, every_row.covariates), ~usable, has_gaps)
    return Cleaned(reading, cleaning, clean, doubts)
