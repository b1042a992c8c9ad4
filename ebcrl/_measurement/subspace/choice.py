"""Whether the latents span the leading factors of X, or what the labels change."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from ..._common.wording import spell
from ..._compute.pool import Pool
from ..._effects.analysis import Analysis
from ..._effects.design.matrix import DesignMatrix
from ..._effects.stage import Tested
from ..._inputs import values
from ..._inputs.options import Options
from ..._inputs.problem import Problem
from ..._inputs.terms import bonferroni, indicators
from ..._programmes.model import Programmes
from ..._types import Array
from ..rows.prepared import Prepared
from ..rows.regression import LabelRegression
from ..scale import scale_of
from .estimate import Subspace, labelled_subspace, leading_subspace
from .nodes import LEVEL

_CONFOUNDED = (
    "the covariates explain the label wholly, as when it has a batch to itself, so its effect "
    "cannot be told from theirs. Spread it over several batches, beside controls"
)


def _labels_of_nodes(problem: Problem, tested: Tested) -> sparse.csr_array:
    """Return indicators (nodes, labels) of the single labels that target each node alone."""
    targets = problem.design.nodes_of_singles(tested.terms.singles)
    node = np.array([nodes[0] if len(nodes) == 1 else -1 for nodes in targets])
    return sparse.csr_array(indicators(node, problem.n_nodes).T)


def _node_p_values(prepared: Prepared, tested: Tested | None, pool: Pool) -> Array:
    """Return each node's p-value of no shift.

    Its labels are pooled and tested anew, unless their own tests settle it.
    """
    problem, design = prepared.problem, prepared.regression.design
    if tested is not None:
        labels = _labels_of_nodes(problem, tested)
        n_labels = np.diff(labels.indptr)
        p_values = np.nan_to_num(bonferroni(labels, tested.effects.p_values), nan=1.0)
        is_targeted = design.terms.counts @ design.terms.parts > 0
        if not (is_targeted & (n_labels != 1) & (p_values >= LEVEL)).any():
            return p_values
    p_values = Analysis(prepared.usable, design.terms, pool).p_values()
    return np.nan_to_num(p_values[: problem.n_nodes], nan=1.0)


def _subspace(
    prepared: Prepared, programmes: Programmes | None, options: Options, pool: Pool
) -> Subspace:
    tested = programmes.labels.tested if programmes else None
    test_nodes = partial(_node_p_values, prepared, tested, pool)
    problem, wanted = prepared.problem, options.background
    n_spare = problem.rows.n_features - problem.n_nodes
    if wanted and wanted >= min(
        n_spare, prepared.regression.n_free_rows // 2 - problem.n_nodes + 1
    ):
        raise ValueError(
            f"{spell('background')} is {wanted}, but {spell('X')} has too few rows or usable "
            f"features for so many factors beside {problem.n_nodes} latents."
        )
    regression = prepared.regression
    n_unshifted = int(np.isinf(regression.standard_errors[: problem.n_nodes]).sum())
    no_room = n_spare == 0 or regression.n_free_rows < 2 * (n_unshifted + 1)
    if wanted == 0 or no_room:
        return leading_subspace(problem, prepared.leading)
    # So few rows cannot show a fault of the leading directions.
    has_few_rows = regression.n_free_rows < 2 * (problem.n_nodes + 1)
    # Under the count model the span is only a start, and a variance alone shows no latent.
    is_start = tested is not None and scale_of(options).is_start
    if has_few_rows or is_start or _has_known_background(prepared, tested):
        return labelled_subspace(prepared, test_nodes, programmes, options, pool)
    leading = prepared.leading
    only_rounding = values.is_lost_in_rounding(regression.survey, leading.noise.variance)
    if only_rounding or (wanted is None and leading.explains_all):
        return leading_subspace(problem, leading)
    subspace = labelled_subspace(prepared, test_nodes, programmes, options, pool)
    return replace(subspace, doubts=leading.redundancy + subspace.doubts)


def _has_known_background(prepared: Prepared, tested: Tested | None) -> bool:
    """Return whether the effects already show a background, which spares wide X the passes that
    would reject the simplest model.
    """
    problem = prepared.problem
    if tested is None or not problem.names.targets_learned or prepared.regression.total.is_formed:
        return False
    return len(tested.effects.noise.strengths) > problem.n_nodes


def _with_confounding(subspace: Subspace, regression: LabelRegression) -> Subspace:
    design, n_nodes = regression.design, len(subspace.obstacles)
    hidden = np.isnan(design.error_variances[:n_nodes])
    if regression.adjustment is None or not hidden.any():
        return subspace
    without = DesignMatrix.of(design.terms, np.empty((len(design.group), 0)))
    confounded = hidden & ~np.isnan(without.error_variances[:n_nodes])
    obstacles = [
        _CONFOUNDED if is_confounded else obstacle
        for is_confounded, obstacle in zip(confounded, subspace.obstacles, strict=True)
    ]
    return replace(subspace, obstacles=obstacles)


def find_subspace(
    prepared: Prepared, programmes: Programmes | None, options: Options, pool: Pool
) -> Subspace:
    subspace = _subspace(prepared, programmes, options, pool)
    subspace = _with_confounding(subspace, prepared.regression)
    return replace(subspace, doubts=prepared.usable.doubts + subspace.doubts)
