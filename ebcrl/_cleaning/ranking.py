"""Ranks the rows by their content, so that no random choice depends on their order in X."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ebcrl_kernels.survey import distance_keys

from .._compute.blocks import as_entries
from .._compute.order import RowOrder
from .._compute.pool import Pool
from .._compute.rows import OrderedRows
from .._compute.survey import Survey
from .._inputs.problem import Problem
from .._types import Array
from .copies import row_hashes


def _keys(block: Any, ranges: tuple[Array, Array, Array]) -> Array:
    return distance_keys(as_entries(block), *ranges)


def _tie_breakers(problem: Problem) -> list[Array]:
    """Return all that can tell apart two rows with equal measurements."""
    design = problem.design
    label = design.label_ranks if design.given_names else design.domain
    optional = (problem.library_size, problem.doses, problem.replicates)
    given = [values for values in optional if values is not None]
    return [label, problem.weights, *problem.covariates.T, *given]


def with_row_order(
    problem: Problem, survey: Survey, seed: int, pool: Pool
) -> tuple[Problem, Array]:
    """Return the problem with ranked rows, and an integer for each row that only its copies share.

    A row's rank goes by its distance from the middle of the features' ranges. Unlike a hash, that
    stays the same when the features change their order or their units.
    """
    rows, origin = problem.rows, survey.origin
    inverse = 1 / np.where(survey.varies, survey.highest - survey.lowest, np.inf)
    middle = ((survey.lowest - origin) + (survey.highest - origin)) / 2 * inverse
    task = partial(_keys, ranges=(origin, inverse, middle))
    keys = rows.fill(np.empty(rows.n_rows, np.int64), pool, task)
    ranked, identities = np.argsort(keys), keys.view(np.uint64)

    equals_next = np.diff(keys[ranked]) == 0
    is_tied = np.append(equals_next, False) | np.append(False, equals_next)
    if is_tied.any():
        tied = np.sort(ranked[is_tied])  # rows that nothing tells apart keep their order
        mask = np.zeros(rows.n_rows, bool)
        mask[tied] = True
        identities = identities.copy()
        identities[mask] += row_hashes(rows.subset(mask), pool)
        columns = [keys, identities, *_tie_breakers(problem)]
        ranked[is_tied] = tied[np.lexsort([column[tied] for column in reversed(columns)])]
    return replace(problem, rows=OrderedRows(rows, RowOrder(ranked, seed))), identities
