"""The measurement stage, step by step."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from .._cleaning.stage import Usable, checked_survey
from .._common.moments import chi_square_limit
from .._compute.pool import Pool
from .._compute.rows import Rows
from .._compute.scatter import Scatter
from .._compute.survey import Survey
from .._compute.workspace import Workspace
from .._effects.design import DesignMatrix
from .._effects.stage import Tested, analyse
from .._effects.terms import indicators, least_of_members
from .._inputs import values
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._programmes.model import Programmes
from .._programmes.separation import NodeShifts
from .._types import Array
from .cleaning import Cleaning, CleanRows
from .features import Features
from .leading import leading_factors
from .nodes import LEVEL
from .reading import Cleaned, Reading, merged_survey
from .regression import Regression
from .subspace import Subspace, labelled_subspace, leading_subspace

_FEW_ROWS = 50
_MISSED_SHARE = 0.1  # of the shifts' energy, which the leading directions' own errors may leave
_CONFOUNDED = "the covariates explain the label wholly; spread it over several batches"


@dataclass(frozen=True)
class Progress:
    changes: list[float]  # of each iteration
    noise_variances: list[float]
    tol: float


@dataclass(frozen=True)
class Measured:
    problem: Problem  # of the usable rows, complete and clean, and of the kept features and nodes
    survey: Survey  # of those rows
    scatter: Scatter  # of those rows
    subspace: Subspace | None  # None where Algorithm 1 needs none
    cleaning: Cleaning
    clean: CleanRows  # all the rows of X
    usable: Array  # (n,) of bool: those that have a say
    labelled_rows: Rows  # the usable ones, with all that their labels did
    is_as_given: bool = False  # for Algorithm 1, which has a measurement model of its own
    as_labelled: Problem | None = None  # before doses and escapers were taken out, if they were
    level: Array | None = None  # of each usable row's noise, if they differ
    count_progress: Progress | None = None  # of the count model's EM
    of_features: NodeShifts | None = None  # the kept nodes' shifts, by the effects stage
    lone: Array | None = None  # (kept nodes,) of bool: their labels move a single feature

    def workspace(self, on_device: type[Workspace], pool: Pool) -> Workspace:
        problem, design = self.problem, self.problem.design
        return on_device(
            problem.rows, pool, design.domain, design.labels, problem.weights, self.level
        )


def as_given(given: Problem, pool: Pool) -> tuple[Usable, Measured]:
    """For Algorithm 1, which cleans nothing."""
    survey = checked_survey(given, counts=False, gaps_allowed=False, pool=pool)
    values.refuse_too_few_features(survey, given)
    scatter = Scatter(given.rows, pool, survey.mean, survey.domain_sums)
    cleaning = Cleaning(None, None, Features.all_of(given.rows.n_features), None)
    none = np.zeros(given.rows.n_rows, bool)
    clean = CleanRows(given.rows, none, has_gaps=False)
    subspace = None
    if isinstance(given.init, str) and given.init == "invariance":
        leading = leading_factors(given, scatter, survey, "isotropic", given.n_nodes)
        subspace = leading_subspace(given, leading)
    measured = Measured(
        given, survey, scatter, subspace, cleaning, clean, ~none, given.rows, is_as_given=True
    )
    return Usable(given, survey, given, none, none, []), measured


def measure(
    cleaned: Cleaned, programmes: Programmes | None, options: Options, pool: Pool
) -> Measured:
    """From clean rows to the subspace of their latents."""
    reading, regression, usable = cleaned.reading, cleaned.reading.regression, cleaned.usable
    subspace = _subspace(cleaned, programmes, options, pool)
    subspace = _with_confounding(subspace, regression)
    subspace = replace(subspace, doubts=usable.doubts + subspace.doubts)
    problem = subspace.nodes.problem(replace(reading.problem, rows=regression.rows))
    survey = merged_survey(regression.survey, reading.problem, problem)
    measured = Measured(
        problem,
        survey,
        regression.total,
        subspace,
        cleaned.cleaning,
        cleaned.clean,
        usable.rows,
        regression.labelled_rows,
    )
    if programmes is None:
        return measured
    nodes = subspace.nodes
    of_features, lone = programmes.of_nodes(nodes.acts_on), programmes.are_lone[nodes.kept]
    return replace(measured, of_features=of_features, lone=lone)


def _labels_of_nodes(problem: Problem, tested: Tested) -> sparse.csr_array:
    """(nodes, lines): the single labels that target each node alone."""
    node = np.arange(problem.n_nodes)
    if problem.design.given_names:
        targets = map(problem.design.nodes_of, tested.terms.singles)
        node = np.array([own[0] if len(own) == 1 else -1 for own in targets])
    return sparse.csr_array(indicators(node, problem.n_nodes).T)


def _node_p_values(cleaned: Cleaned, tested: Tested | None, pool: Pool) -> Array:
    """Of no shift. A node's labels are pooled and tested anew, unless their own tests settle it."""
    problem, design = cleaned.reading.problem, cleaned.reading.regression.design
    if tested is not None:
        labels = _labels_of_nodes(problem, tested)
        n_labels = np.diff(labels.indptr)
        own = np.nan_to_num(tested.effects.tests.p_values, nan=1.0)
        p_values = np.minimum(least_of_members(labels, own) * np.maximum(n_labels, 1), 1)
        is_targeted = design.terms.counts @ design.terms.parts > 0
        if not (is_targeted & (n_labels != 1) & (p_values >= LEVEL)).any():
            return p_values
    p_values = analyse(cleaned.usable, design.terms, pool).tests({})[0].p_values
    return np.nan_to_num(p_values[: problem.n_nodes], nan=1.0)


def _subspace(
    cleaned: Cleaned, programmes: Programmes | None, options: Options, pool: Pool
) -> Subspace:
    reading, tested = cleaned.reading, programmes.labels.tested if programmes else None
    test_nodes = partial(_node_p_values, cleaned, tested, pool)
    problem, wanted = reading.problem, options.background
    n_spare = problem.rows.n_features - problem.n_nodes
    if wanted and wanted >= min(n_spare, reading.regression.n_free_rows // 2 - problem.n_nodes + 1):
        raise ValueError(
            f"background is {wanted}, but X has too few rows or usable features for so many "
            f"factors beside {problem.n_nodes} latents."
        )
    regression = reading.regression
    n_unshifted = int(np.isinf(regression.standard_errors[: problem.n_nodes]).sum())
    no_room = n_spare == 0 or regression.n_free_rows < 2 * (n_unshifted + 1)
    if wanted == 0 or no_room:
        return leading_subspace(problem, reading.leading)
    # So few rows can show no background, and no fault of the simplest reading either.
    enough_rows = max(2 * (problem.n_nodes + 1), _FEW_ROWS * (n_unshifted == 0))
    has_few_rows = regression.n_free_rows < enough_rows
    if has_few_rows or _has_known_background(reading, tested):
        return labelled_subspace(problem, regression, test_nodes, programmes, options, pool)
    leading = reading.leading
    only_rounding = values.is_lost_in_rounding(regression.survey, leading.noise.variance)
    if only_rounding or (wanted is None and leading.explains_all and _holds_shifts(reading)):
        return leading_subspace(problem, leading)
    subspace = labelled_subspace(problem, regression, test_nodes, programmes, options, pool)
    return replace(subspace, doubts=leading.redundancy + subspace.doubts)


def _holds_shifts(reading: Reading) -> bool:
    """Whether the leading directions do. A faint background may have as many as there are nodes."""
    measurement, regression = reading.leading.measurement, reading.regression
    nodes = np.arange(reading.problem.n_nodes)
    scores = regression.shifts(nodes) / regression.standard_errors[nodes, None]
    outside = scores - scores @ measurement.projector @ measurement.mixing.T
    whole, beside = (((own / measurement.deviations) ** 2).sum() for own in (scores, outside))
    by_chance = scores.size - len(nodes) ** 2
    is_clear = beside > chi_square_limit(by_chance)
    return not (is_clear and beside - by_chance > _MISSED_SHARE * (whole - scores.size))


def _has_known_background(reading: Reading, tested: Tested | None) -> bool:
    """Then wide X is spared the passes that would only reject the simplest reading."""
    problem = reading.problem
    if tested is None or not problem.names.targets_learned or reading.whole.is_formed:
        return False
    return len(tested.effects.noise.strengths) > problem.n_nodes


def _with_confounding(subspace: Subspace, regression: Regression) -> Subspace:
    design, n_nodes = regression.design, len(subspace.obstacles)
    hidden = np.isnan(design.error_variances[:n_nodes])
    if regression.adjustment is None or not hidden.any():
        return subspace
    without = DesignMatrix.of(design.terms, np.empty((len(design.group), 0)))
    confounded = hidden & ~np.isnan(without.error_variances[:n_nodes])
    obstacles = [
        _CONFOUNDED if own else obstacle
        for own, obstacle in zip(confounded, subspace.obstacles, strict=True)
    ]
    return replace(subspace, obstacles=obstacles)
