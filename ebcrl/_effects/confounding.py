"""What hides a label's effect, and what may feign one."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import chdtrc

from .._common.names import listing
from .._inputs.terms import indicators
from .._types import Array
from .model import LinearModel
from .testing.null import Sample

_CLEAR = 1e-4  # the level of both tests of a column that was not passed
_FEWEST_CONTROLS = 20  # with fewer, no covariate's effect among them would show
_RANK_ROWS = 400  # from which the residuals' effective rank is judged


def confounding_covariates(model: LinearModel, names: Array) -> list[str]:
    """Return the covariates without which more cells could be tested. `names` has each column's."""
    equations = model.equations
    hidden = model.columns[np.flatnonzero(np.isnan(equations.variances(model.columns)))]

    def frees(dropped: Array) -> bool:
        is_kept = sparse.diags_array(1.0 * (dropped @ abs(model.covariate_columns) == 0))
        without = replace(equations, gram=sparse.csr_array(is_kept @ equations.gram @ is_kept))
        return bool((without.variances(hidden) > 0).any())

    if hidden.shape[0] == 0 or len(names) == 0 or not frees(np.ones(len(names))):
        return []
    every = list(dict.fromkeys(names.tolist()))
    return [name for name in every if frees(1.0 * (names == name))] or every


def why_untested(covariates: list[str], has_noise: bool) -> str:
    """Return why some labels have no test, as the end of a sentence."""
    if not has_noise:
        return "no two rows have the same labels and covariates, so nothing shows the noise"
    if not covariates:
        return "the design cannot tell them from other labels, or no feature of theirs varies"
    return (
        f"they are confounded with the covariate{'s' * (len(covariates) > 1)} "
        f"{listing(list(map(repr, covariates)))}, which no control row shares with them. "
        "Leave that out if it has no effect, or repeat them beside controls"
    )


def _p_of_no_difference(directions: Array, level: Array) -> float:
    """Test that rows of length 1 and mean 0 have the same mean at each level."""
    level = np.unique(level, return_inverse=True)[1]
    counts = np.bincount(level)
    if not 1 < len(counts) <= len(level) / 2:
        return 1.0
    between = ((indicators(level, len(counts)).T @ directions) ** 2).sum(axis=1) @ (1 / counts)
    few = directions[:: len(directions) // _RANK_ROWS + 1]
    rank = 1 / np.mean((few @ few.T)[~np.eye(len(few), dtype=bool)] ** 2)
    return float(chdtrc((len(counts) - 1) * rank, between * rank))


def _p_of_even_spread(label: Array, level: Array) -> float:
    """Return the p-value of Pearson's test that labels and levels are independent."""
    table = sparse.coo_array((np.ones(len(label)), (label, level)))
    table.sum_duplicates()
    of_labels, of_levels = table.sum(axis=1), table.sum(axis=0)
    shares = table.data**2 / (of_labels[table.coords[0]] * of_levels[table.coords[1]])
    dof = (np.count_nonzero(of_labels) - 1) * (np.count_nonzero(of_levels) - 1)
    return float(chdtrc(max(dof, 1), len(label) * (shares.sum() - 1)))


def confounding_columns(
    columns: dict[str, Array], sample: Sample, kind: Array, replicates: Array | None
) -> list[str]:
    """Return the `columns` by which the controls differ, and over which the labels are uneven.

    Each has a code for every row. One that is constant within each replicate is allowed for.
    """
    if not columns or sample.is_control.sum() < _FEWEST_CONTROLS:
        return []
    rows, residuals = sample.control_residuals
    if len(rows) < _FEWEST_CONTROLS or not residuals.any():
        return []
    directions = residuals / (np.linalg.norm(residuals, axis=1, keepdims=True) + 1e-300)
    directions -= directions.mean(axis=0)
    directions /= np.sqrt(np.mean((directions**2).sum(axis=1)))

    def is_allowed_for(level: Array) -> bool:
        if replicates is None:
            return False
        return len(np.unique(replicates * (level.max() + 1) + level)) == len(np.unique(replicates))

    return [
        name
        for name, level in columns.items()
        if _p_of_no_difference(directions, level[rows]) < _CLEAR
        and _p_of_even_spread(kind, level) < _CLEAR
        and not is_allowed_for(level)
    ]
