"""The measurement stage, step by step."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._compute.pool import Pool
from .._compute.scatter import Scatter
from .._compute.survey import Survey, survey_rows
from .._compute.workspace import Workspace
from .._inputs import values
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._types import Array
from .cleaning import Cleaning, CleanRows
from .completion import complete
from .counts import Counts, library_sizes, warn_if_counts
from .covariates import Regression
from .features import Features, informative_features
from .leading import Leading, leading_factors
from .noise import refuse_diagonal_noise
from .shifts import Contrasts
from .strays import find_strays
from .subspace import Subspace, labelled_subspace, leading_subspace

_CONFOUNDED = "the covariates explain the label wholly; spread it over several batches"


@dataclass(frozen=True)
class Measured:
    problem: Problem  # of the usable rows, complete and clean, and of the kept features and nodes
    survey: Survey  # of those rows
    scatter: Scatter  # of those rows
    subspace: Subspace | None  # None where Algorithm 1 needs none
    cleaning: Cleaning
    clean: CleanRows  # all the rows of X
    is_as_given: bool = False  # for Algorithm 1, which has a measurement model of its own

    def workspace(self, on_device: type[Workspace], pool: Pool) -> Workspace:
        problem, design = self.problem, self.problem.design
        return on_device(problem.rows, pool, design.domain, design.labels, problem.weights)


def _survey(problem: Problem, pool: Pool) -> Survey:
    return survey_rows(problem.rows, pool, problem.design.domain, len(problem.design.labels))


def _checked_survey(given: Problem, options: Options, pool: Pool) -> Survey:
    survey = _survey(given, pool)
    values.refuse_bad_entries(survey, given.names, gaps_allowed=options.method == "adaptive")
    values.refuse_uninformative(survey, given)
    if not options.counts:
        warn_if_counts(survey)
    return survey


def _as_given(given: Problem, survey: Survey, pool: Pool) -> Measured:
    scatter = Scatter(given.rows, pool, survey.mean, survey.domain_sums)
    cleaning = Cleaning(None, None, Features.all_of(given.rows.n_features), None)
    clean = CleanRows(given.rows, np.zeros(given.rows.n_rows, bool), has_gaps=False)
    subspace = None
    if isinstance(given.init, str) and given.init == "invariance":
        leading = leading_factors(given, scatter, survey, "isotropic", given.n_nodes)
        subspace = leading_subspace(given, leading)
    return Measured(given, survey, scatter, subspace, cleaning, clean, is_as_given=True)


class _Reading:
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


def measure(given: Problem, options: Options, pool: Pool) -> Measured:
    """From the checked inputs to clean rows and the subspace of their latents."""
    survey = _checked_survey(given, options, pool)
    if options.method == "paper":
        return _as_given(given, survey, pool)
    has_gaps = bool(survey.n_missing.any())
    every_row, counts = given, None
    usable = np.ones(given.rows.n_rows, bool)
    if options.counts:
        sizes = library_sizes(given.rows, given.library_size, given.names, pool)
        usable = sizes > 0
        counts = Counts(float(np.median(sizes[usable])), given.library_size is not None)
        rows, covariates = (
            counts.logged(given.rows, sizes),
            counts.with_depth(given.covariates, sizes),
        )
        every_row = replace(given, rows=rows, covariates=covariates)

    # Strays would leave their mark on the simplest reading. If that is flawless, there are none.
    reading = None
    if not options.counts and not has_gaps:
        reading = _Reading(given, survey, options, pool)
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
        reading = _Reading(problem, survey, options, pool)

    regression = reading.regression
    subspace = _subspace(reading, options, pool)
    subspace = _with_confounding(subspace, reading.problem, regression)
    subspace = replace(subspace, doubts=doubts + subspace.doubts)
    cleaning = Cleaning(counts, strays, reading.features, regression.adjustment)
    clean = CleanRows(cleaning.adjusted(every_row.rows, every_row.covariates), ~usable, has_gaps)
    problem = subspace.nodes.problem(replace(reading.problem, rows=regression.rows))
    domain_sums = _merged_sums(regression.survey.domain_sums, reading.problem, problem)
    survey = replace(regression.survey, domain_sums=domain_sums)
    return Measured(problem, survey, regression.total, subspace, cleaning, clean)


def _subspace(reading: _Reading, options: Options, pool: Pool) -> Subspace:
    problem, wanted = reading.problem, options.background
    n_spare = problem.rows.n_features - problem.n_nodes
    if wanted and wanted >= min(n_spare, reading.regression.n_free_rows // 2 - problem.n_nodes + 1):
        raise ValueError(
            f"background is {wanted}, but X has too few rows or usable features for so many "
            f"factors beside {problem.n_nodes} latents."
        )
    leading = reading.leading
    no_room = n_spare == 0 or reading.regression.n_free_rows < 2 * (problem.n_nodes + 1)
    only_rounding = values.is_lost_in_rounding(reading.regression.survey, leading.noise.variance)
    if wanted == 0 or no_room or only_rounding or (wanted is None and leading.explains_all):
        return leading_subspace(problem, leading)
    subspace = labelled_subspace(problem, reading.regression, options, pool)
    return replace(subspace, doubts=leading.redundancy + subspace.doubts)


def _with_confounding(subspace: Subspace, problem: Problem, regression: Regression) -> Subspace:
    if regression.adjustment is None:
        return subspace
    confounded = regression.confounded(Contrasts.of(problem.design).weights)
    obstacles = [
        _CONFOUNDED if own else obstacle
        for own, obstacle in zip(confounded, subspace.obstacles, strict=True)
    ]
    return replace(subspace, obstacles=obstacles)


def _merged_sums(sums: Array, before: Problem, after: Problem) -> Array:
    """The sums of each domain, once the domains of nodes that are set aside have joined others."""
    if after.design is before.design:
        return sums
    joins = np.zeros(len(sums), int)
    joins[before.design.domain] = after.design.domain
    merged = np.zeros((len(after.design.labels), sums.shape[1]))
    np.add.at(merged, joins, sums)
    return merged
