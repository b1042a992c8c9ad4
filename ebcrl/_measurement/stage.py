"""The measurement stage, step by step."""

from dataclasses import dataclass, replace

import numpy as np

from .._compute.pool import Pool
from .._compute.scatter import Scatter
from .._compute.survey import Survey
from .._compute.workspace import Workspace
from .._inputs import values
from .._inputs.options import Options
from .._inputs.problem import Problem
from .cleaning import Cleaning, CleanRows
from .covariates import Regression
from .features import Features
from .leading import leading_factors
from .reading import Cleaned, Reading, checked_survey, merged_survey, read, read_again
from .shifts import Contrasts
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
    as_labelled: Problem | None = None  # before doses and escapers were taken out, if they were

    def workspace(self, on_device: type[Workspace], pool: Pool) -> Workspace:
        problem, design = self.problem, self.problem.design
        return on_device(problem.rows, pool, design.domain, design.labels, problem.weights)


def _as_given(given: Problem, survey: Survey, pool: Pool) -> Measured:
    scatter = Scatter(given.rows, pool, survey.mean, survey.domain_sums)
    cleaning = Cleaning(None, None, Features.all_of(given.rows.n_features), None)
    clean = CleanRows(given.rows, np.zeros(given.rows.n_rows, bool), has_gaps=False)
    subspace = None
    if isinstance(given.init, str) and given.init == "invariance":
        leading = leading_factors(given, scatter, survey, "isotropic", given.n_nodes)
        subspace = leading_subspace(given, leading)
    return Measured(given, survey, scatter, subspace, cleaning, clean, is_as_given=True)


def measure(given: Problem, options: Options, pool: Pool, by_label: Cleaned | None) -> Measured:
    """From the checked inputs to clean rows and the subspace of their latents.

    `by_label` is the reading from which the targets were learned, if they were.
    """
    if options.method == "paper":
        return _as_given(given, checked_survey(given, options, pool), pool)
    if by_label is None:
        cleaned = read(given, options, pool)
    else:
        cleaned = read_again(by_label, given, options, pool)
    reading, regression = cleaned.reading, cleaned.reading.regression
    subspace = _subspace(reading, options, pool)
    subspace = _with_confounding(subspace, reading.problem, regression)
    subspace = replace(subspace, doubts=cleaned.doubts + subspace.doubts)
    problem = subspace.nodes.problem(replace(reading.problem, rows=regression.rows))
    survey = merged_survey(regression.survey, reading.problem, problem)
    return Measured(problem, survey, regression.total, subspace, cleaned.cleaning, cleaned.clean)


def _subspace(reading: Reading, options: Options, pool: Pool) -> Subspace:
    problem, wanted = reading.problem, options.background
    n_spare = problem.rows.n_features - problem.n_nodes
    if wanted and wanted >= min(n_spare, reading.regression.n_free_rows // 2 - problem.n_nodes + 1):
        raise ValueError(
            f"background is {wanted}, but X has too few rows or usable features for so many "
            f"factors beside {problem.n_nodes} latents."
        )
    regression, earlier = reading.regression, reading.label_factors
    no_room = n_spare == 0 or regression.n_free_rows < 2 * (problem.n_nodes + 1)
    if wanted == 0 or no_room:
        return leading_subspace(problem, reading.leading)
    if _has_known_background(reading):
        return labelled_subspace(problem, regression, earlier, options, pool)
    leading = reading.leading
    only_rounding = values.is_lost_in_rounding(regression.survey, leading.noise.variance)
    if only_rounding or (wanted is None and leading.explains_all):
        return leading_subspace(problem, leading)
    subspace = labelled_subspace(problem, regression, earlier, options, pool)
    return replace(subspace, doubts=leading.redundancy + subspace.doubts)


def _has_known_background(reading: Reading) -> bool:
    """Then wide X is spared the passes that would only reject the simplest reading."""
    factors = reading.label_factors
    if factors is None:
        return False
    only_rounding = values.is_lost_in_rounding(reading.survey, factors.noise.variance)
    return len(factors.strengths) > reading.problem.n_nodes and not only_rounding


def _with_confounding(subspace: Subspace, problem: Problem, regression: Regression) -> Subspace:
    if regression.adjustment is None:
        return subspace
    confounded = regression.confounded(Contrasts.of(problem.design).weights)
    obstacles = [
        _CONFOUNDED if own else obstacle
        for own, obstacle in zip(confounded, subspace.obstacles, strict=True)
    ]
    return replace(subspace, obstacles=obstacles)
