"""The best unmixing of one family, from several starts."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .._common.moments import Moments
from .._types import Array
from .conditions import Conditions
from .descent import Family, descend
from .misfit import Misfit
from .starts import target_changes

_CLEAR_CHANGE = 50.0  # chi-square
_TIE = 6.0
_MOST_SWAPS = 6
_SAME = 0.9  # cosine


@dataclass(frozen=True)
class Solution:
    unmixing: Array
    misfit: Misfit
    cost: float
    unchanged: Array  # (d,): targeted, to no clear effect on itself
    tied: Array  # (d,): an equally good solution has another row here


def _cost(solution: Solution) -> float:
    return solution.cost


def _differs(left: Array, right: Array) -> Array:
    return np.abs((left * right).sum(axis=1)) < _SAME


def _solutions(
    conditions: Conditions, base: Moments, family: Family, starts: Iterable[Array]
) -> Iterator[Solution]:
    for start in starts:
        # First as if all interventions were hard, then as if none were.
        for cuts in (1.0, 0.0) if conditions.is_cut.any() else (1.0,):
            rough = descend(conditions, base, family, start, robust=False, cuts=cuts)
            unmixing = descend(conditions, base, family, rough)
            misfit = Misfit(conditions, base.mapped(unmixing))
            changes = target_changes(conditions, misfit.moments)
            # Without a control, relabellings can tie. Prefer targets that change.
            cost = (
                misfit.loss - 3 * np.log1p(changes).sum() + family.penalty(misfit.moments.noise)[0]
            )
            unchanged = conditions.targeted.copy()
            unchanged[conditions.targeted] = changes < _CLEAR_CHANGE
            yield Solution(unmixing, misfit, cost, unchanged, np.zeros(len(start), bool))


def _swaps(conditions: Conditions, best: Solution) -> Iterator[Array]:
    """Exchanges of rows that no invariance ties to their nodes, or that their targeting spares."""
    n_groups = np.ptp(conditions.mean_group, axis=1) + 1
    loose = n_groups == len(conditions.labels)
    pairs = list(combinations(np.flatnonzero(loose), 2))
    if not best.misfit.all_holds and best.unchanged.any():
        suspects = np.argsort(-best.misfit.blame)[:4]
        pairs += [(j, k) for j in np.flatnonzero(best.unchanged) for k in suspects if j != k]
    for j, k in pairs[:_MOST_SWAPS]:
        swapped = best.unmixing.copy()
        swapped[[j, k]] = swapped[[k, j]]
        yield swapped


def best_solution(
    conditions: Conditions, base: Moments, family: Family, starts: Iterable[Array]
) -> Solution:
    found: list[Solution] = []
    for solution in _solutions(conditions, base, family, starts):
        found.append(solution)
        best = min(found, key=_cost)
        n_agreeing = sum(not _differs(best.unmixing, other.unmixing).any() for other in found)
        needed = 1 if best.misfit.all_holds else 3
        if n_agreeing >= needed + 3 * best.unchanged.any():
            break
    for swapped in _swaps(conditions, best):
        found.append(next(_solutions(conditions, base, family, [swapped])))
    best = min(found, key=_cost)
    for other in found:
        if other.cost < best.cost + _TIE:
            best.tied[_differs(best.unmixing, other.unmixing)] = True
    return best
