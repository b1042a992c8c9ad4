"""Refits to independent replicates or batches, and how often each programme recurs in them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from .._compute.pool import Pool
from .._effects.refits import plain_estimates
from .._inputs.problem import Problem
from .._types import Array
from .labels.shifts import LEVEL
from .model import Programmes

_MOST_PARTS = 3  # more replicates are dealt into as many, each of which then has power
_FEWEST_CONTROLS = 10  # rows, in each part
_CLEAR = 3.0  # standard errors of a part's shift, along that of the other parts


@dataclass(frozen=True)
class Parts:
    """Sets of rows that share no replicate or batch."""

    part: Array  # (usable rows,)
    programmes: list[Programmes]  # with the effects that each part shows


def _of_replicates(replicates: Array, kind: Array) -> Array:
    """Assign each label's replicates to the parts in turn.

    One with several labels goes by its first.
    """
    first_kind = np.full(replicates.max() + 1, kind.max() + 1)
    np.minimum.at(first_kind, replicates, kind)
    order = np.argsort(first_kind, kind="stable")
    turns = np.arange(len(order)) - np.searchsorted(first_kind[order], first_kind[order])
    return turns[np.argsort(order)][replicates]


def _groupings(problem: Problem, usable: Array, kind: Array) -> list[Array]:
    """Return each row's number among the replicates, and in each categorical covariate."""
    found, start = [], 0
    if problem.replicates is not None:
        found.append(_of_replicates(problem.replicates[usable], kind))
    for name, levels in problem.names.covariates.items():
        columns = problem.covariates[usable, start : start + len(levels or [""])]
        start += columns.shape[1]
        if levels and name != problem.names.context:  # effects may differ between contexts
            found.append(columns.argmax(axis=1))
    return found


def _in_part(programmes: Programmes, rows: Array, pool: Pool) -> Programmes:
    tested = programmes.labels.tested
    seen = replace(tested.seen.with_rows(rows), replicates=None)
    terms = replace(tested.terms, combinations=(tested.terms.designed, tested.terms.interacting))
    found, features = plain_estimates(seen, terms.with_rows(rows), pool), tested.effects.features
    units = 1.0 if found.are_logs else features.units
    features = replace(features, estimates=found.values / units, errors=found.errors / units)
    tested = replace(tested, effects=replace(tested.effects, features=features))
    return replace(programmes, labels=replace(programmes.labels, tested=tested))


def independent_parts(programmes: Programmes, usable: Array, pool: Pool) -> Parts | None:
    """Refit the effects to each part. Return None unless two have controls and most nodes."""
    terms = programmes.labels.tested.terms
    node_kinds = terms.members @ programmes.leading > 0  # (kinds, d)
    is_used = (terms.is_control | node_kinds.any(axis=1))[terms.kind]
    for numbers in _groupings(programmes.problem, usable, terms.kind):
        for count in range(_MOST_PARTS, 1, -1):
            part = numbers % count
            rows = [
                np.bincount(terms.kind[part == place], minlength=len(node_kinds))
                for place in range(count)
            ]
            has_most_nodes = (np.array(rows) @ node_kinds > 0).mean(axis=1) > 0.5
            if (has_most_nodes & (np.array(rows) @ terms.is_control >= _FEWEST_CONTROLS)).all():
                refits = [
                    _in_part(programmes, is_used & (part == place), pool) for place in range(count)
                ]
                return Parts(part, refits)
    return None


def _in_parts(parts: Parts) -> Array:
    """Return the share of the parts in which a node's shift is clear along that of the others."""
    shifts = [refit.of_nodes().shifts for refit in parts.programmes]
    scores = np.array([shift.noise.whitened(shift.scores * shift.is_tested) for shift in shifts])
    others = scores.sum(axis=0) - scores
    others *= others**2 > len(scores) - 1  # which leaves out most features that do not move
    along = np.vecdot(scores, others) / np.maximum(np.linalg.norm(others, axis=2), 1e-300)
    is_seen = np.array([shift.is_tested.any(axis=1) for shift in shifts])
    return (along > _CLEAR).sum(axis=0) / np.where(
        is_seen.sum(axis=0) > 1, is_seen.sum(axis=0), np.nan
    )


def programme_recurrence(programmes: Programmes, parts: Parts | None) -> Array:
    """Return the share of the parts that show each programme, or the chance that a half would."""
    problem, labels = programmes.problem, programmes.labels
    of_lines = np.where(programmes.without_own, labels.p_values, labels.tested.effects.p_values)
    clarity = -ndtri(np.maximum(programmes.node_p_values(of_lines), 1e-300))
    n_tests = labels.n_tested if problem.names.targets_learned else problem.n_nodes
    # A half's score differs from the whole's as much as that does from the truth.
    shares = ndtr(clarity + np.sqrt(2) * ndtri(LEVEL / n_tests))
    if parts is not None:
        shares = np.where(np.isnan(seen := _in_parts(parts)), shares, seen)
    return np.where(programmes.leading.any(axis=0), shares, np.nan)
