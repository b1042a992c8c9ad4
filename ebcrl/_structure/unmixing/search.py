"""The best unmixing of one family, from several starts."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np

from ..._common.moments import Moments
from ..._types import Array
from ..invariance.conditions import Conditions
from ..invariance.misfit import Misfit
from .descent import descend
from .families import Family
from .starts import target_changes

# Without a control, relabellings can meet the conditions alike. The one whose targets change wins.
_WORTH_OF_CHANGE = 3.0  # chi-square, for each e-fold of a target's own change
_TIE = 6.0  # chi-square: odds of under 20 to 1 between two solutions
_MOST_SWAPS = 6  # each costs a descent
_SAME = 0.9  # the cosine above which two rows are one solution


@dataclass(frozen=True)
class Solution:
    unmixing: Array
    misfit: Misfit
    cost: float


def _cost(solution: Solution) -> float:
    return solution.cost


def _differing_rows(left: Solution, right: Solution) -> Array:
    return np.abs((left.unmixing * right.unmixing).sum(axis=1)) < _SAME


def _solutions(
    conditions: Conditions, base: Moments, family: Family, starts: Iterable[Array]
) -> Iterator[Solution]:
    # First as if all interventions were hard, then as if none were.
    weights_of_cuts = (1.0, 0.0) if conditions.is_cut.any() else (1.0,)
    for start in starts:
        for cuts in weights_of_cuts:
            rough = descend(conditions, base, family, start, cuts=cuts)
            unmixing = descend(conditions, base, family, rough)
            misfit = Misfit(conditions, base.mapped(unmixing))
            changes = target_changes(conditions, misfit.moments)
            penalty, _ = family.penalty(misfit.moments.noise)
            cost = misfit.loss - _WORTH_OF_CHANGE * np.log1p(changes).sum() + penalty
            yield Solution(unmixing, misfit, cost)


def _swaps(conditions: Conditions, unmixing: Array) -> Iterator[Array]:
    """Yield exchanges of rows that no invariance ties to their nodes."""
    n_groups = np.ptp(conditions.mean_group, axis=1) + 1
    loose = np.flatnonzero(n_groups == len(conditions.labels))
    for j, k in islice(combinations(loose, 2), _MOST_SWAPS):
        swapped = unmixing.copy()
        swapped[[j, k]] = swapped[[k, j]]
        yield swapped


def best_solution(
    conditions: Conditions, base: Moments, family: Family, starts: Iterable[Array]
) -> tuple[Solution, Array]:
    """Return the best solution from the starts, and the rows in which an equally good one differs
    from it.
    """
    found: list[Solution] = []
    for solution in _solutions(conditions, base, family, starts):
        found.append(solution)
        best = min(found, key=_cost)
        # Covariances alone can hold at a wrong solution too, though less well.
        if best.misfit.all_holds and best.misfit.targets_shift:
            break
    for swapped in _swaps(conditions, best.unmixing):
        found.append(next(_solutions(conditions, base, family, [swapped])))

    best = min(found, key=_cost)
    ties = [_differing_rows(best, other) for other in found if other.cost < best.cost + _TIE]
    return best, np.any([np.zeros(len(best.unmixing), bool), *ties], axis=0)
