"""The combinations and doses whose predicted change is nearest to a wanted one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._common.names import listing
from ..._effects.design.cells import ALL_CONTEXTS
from ..._inputs import checks
from ..._inputs.names.matching import as_name, suggestion
from ..._model.prediction.predictor import Predictor
from ..._model.prediction.requests import Condition
from ..._types import Array
from ..label_tables import Table

_SHORTLIST = 300  # sets of each size that are predicted in full, far more than anyone will run
_MOST_NAMED = 2  # features in a reason


@dataclass(frozen=True)
class Goal:
    features: Array  # the columns that it is about
    changes: Array  # on the scale of `predict`
    names: list[str]

    @classmethod
    def read(cls, goal: Any, names: list[str]) -> "Goal":
        """Read a value for each feature, or a Series or dict of some. NaN means any value."""
        places, values = np.arange(len(names)), goal
        if hasattr(goal, "items"):
            keys, values = (
                [as_name(key) for key, _ in goal.items()],
                [change for _, change in goal.items()],
            )
            known = {name: place for place, name in enumerate(names)}
            is_numbered = keys == list(map(str, range(len(names)))) and "0" not in known
            if not is_numbered:  # as a Series is whose index was never set
                for key in keys:
                    if key not in known:
                        raise ValueError(
                            f"goal has the feature {key!r}, which X did not have. "
                            f"{suggestion(key, names)}"
                        )
                if len(set(keys)) < len(keys):
                    raise ValueError("goal names a feature twice.")
                places = np.array([known[key] for key in keys], int)
        try:
            values = np.asarray(values, float)
        except (TypeError, ValueError):
            raise ValueError("goal must hold numbers: the wanted change of each feature.") from None
        if values.shape not in ((len(places),), (1, len(places))):
            raise ValueError(
                f"goal has shape {values.shape}, but needs a change for each of the {len(names)} "
                "features. To name only some, pass a Series or a dict."
            )
        is_given = ~np.isnan(values := values.ravel())
        if not is_given.any():
            raise ValueError("goal is empty: it needs the wanted change of some feature.")
        changes, places = checks.finite_array("goal", values[is_given]), places[is_given]
        return cls(places, changes, [names[place] for place in places])


def _shortlist(singles: Array, goal: Array, most_members: int) -> list[tuple[int, ...]]:
    """Return the sets of each size whose summed effects come nearest, by a beam search."""
    products, toward = singles @ singles.T, singles @ goal
    beam: list[tuple[int, ...]] = [()]
    distances, found = np.zeros(1), []
    for _ in range(min(most_members, len(singles))):
        overlaps = np.array([products[list(members)].sum(axis=0) for members in beam])
        grown = distances[:, None] + 2 * (overlaps - toward) + np.diag(products)
        best: dict[tuple[int, ...], float] = {}
        for line, label in zip(
            *np.unravel_index(np.argsort(grown, axis=None), grown.shape), strict=True
        ):
            if label not in beam[line]:
                best.setdefault(tuple(sorted([*beam[line], int(label)])), grown[line, label])
            if len(best) == _SHORTLIST:
                break
        beam, distances = list(best), np.array(list(best.values()))
        found += beam
    return found


def _default_candidates(predictor: Predictor, goal: Goal) -> list[Condition]:
    """Return sets of up to two labels, or of as many as were seen together, at each seen dose."""
    units = predictor.units[goal.features]
    found = []
    doses: list[float | None] = [*predictor.doses] or [None]
    for dose in doses:
        labels = predictor.labels_at(dose)
        means, _ = predictor.effects([Condition((label,), ALL_CONTEXTS, dose) for label in labels])
        singles = np.nan_to_num(means[:, goal.features] / units)
        for places in _shortlist(singles, goal.changes / units, predictor.most_members):
            found.append(Condition(tuple(labels[place] for place in places), ALL_CONTEXTS, dose))
    return list(dict.fromkeys(found + predictor.seen_combinations))


def _reason(goal: Goal, wanted: Array, misses: Array, is_seen: bool) -> str:
    """Say how much of the way a candidate goes, and where it falls short. All are in deviations."""
    source = "Measured" if is_seen else "Predicted"
    whole, worst = np.linalg.norm(wanted), np.argsort(-np.abs(misses), kind="stable")[:_MOST_NAMED]
    gaps = listing(
        [
            f"{goal.names[feature]} too {'high' if misses[feature] > 0 else 'low'}"
            for feature in worst
        ]
    )
    if np.linalg.norm(misses) >= whole:
        return f"{source} to come no nearer than doing nothing, with {gaps}."
    return f"{source} to go {1 - np.linalg.norm(misses) / whole:.0%} of the way, with {gaps}."


def nearest(predictor: Predictor, goal: Goal, candidates: list[Condition] | None, n: int) -> Table:
    """Return the `n` candidates with the least predicted distance, in deviations of a row.

    A feature that has no estimate counts as unchanged.
    """
    is_usable = predictor.units[goal.features] > 0
    if not is_usable.any():
        raise ValueError(
            "goal has only features that did not vary, so no label is known to move them."
        )
    goal = Goal(
        goal.features[is_usable], goal.changes[is_usable], np.array(goal.names)[is_usable].tolist()
    )
    if candidates is None:
        candidates = _default_candidates(predictor, goal)
    units = predictor.units[goal.features]
    means, deviations = (
        np.nan_to_num(values[:, goal.features] / units) for values in predictor.effects(candidates)
    )
    wanted = goal.changes / units
    misses = means - wanted
    scores = np.sqrt((misses**2).mean(axis=1))
    # The variance of the sum of squares, taken to that of its root so that it stays finite at 0.
    of_squares = (4 * misses**2 * deviations**2 + 2 * deviations**4).sum(axis=1)
    expected = np.maximum((misses**2 + deviations**2).sum(axis=1), 1e-300)
    errors = np.sqrt(of_squares / expected / len(wanted)) / 2
    best = np.argsort(scores, kind="stable")[:n].tolist()
    chosen = [candidates[line] for line in best]
    predictor.warn_of_assumptions(
        [condition for condition in chosen if not predictor.is_seen(condition)]
    )
    table: Table = {"label": [predictor.vocabulary.name(condition) for condition in chosen]}
    if predictor.doses:
        table["dose"] = [
            np.nan if condition.dose is None else condition.dose for condition in chosen
        ]
    reasons = [
        _reason(goal, wanted, misses[line], predictor.is_seen(candidates[line])) for line in best
    ]
    return table | {"score": scores[best], "std": errors[best], "reason": reasons}
