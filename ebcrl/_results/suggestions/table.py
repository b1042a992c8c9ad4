"""The table that `suggest` returns."""

from collections.abc import Callable
from typing import Any

from ..._inputs import checks
from ..._model.prediction.predictor import Predictor
from ..._model.prediction.requests import Condition
from ..._model.record import Compared, Record
from .. import tables
from ..label_tables import Table
from . import learning
from .goal import Goal, nearest
from .learning import Suggestion


def _members(label: str) -> frozenset[str]:
    return frozenset(label.split("+"))


def _best_first(found: list[Suggestion]) -> list[Suggestion]:
    """Return each experiment once, with its best reason."""
    distinct: dict[frozenset[str], Suggestion] = {}
    for own in sorted(found, key=lambda own: -own.score):
        distinct.setdefault(_members(own.label), own)
    return list(distinct.values())


def for_doubts(result: Record | Compared) -> list[Suggestion]:
    """Return the experiments that the result's own doubts call for, the most telling first."""
    if isinstance(result, Compared):
        found = learning.for_labels(result._labels, result._features)
    else:
        found, findings = learning.for_nodes(result) + learning.for_edges(result), result._findings
        found += [] if findings is None else learning.for_labels(findings, findings.features)
    return _best_first(found)


def _read_candidates(predictor: Predictor, candidates: Any) -> list[Condition]:
    try:
        return list(dict.fromkeys(predictor.vocabulary.read(candidates, None, None)))
    except ValueError as error:
        raise ValueError(f"candidates must be labels that predict takes as A. {error}") from None


def suggestions(
    result: Record | Compared,
    find_predictor: Callable[[], Predictor],
    goal: Any,
    candidates: Any,
    n: int,
) -> Table:
    """Return the `n` best experiments, among the `candidates` if those are given."""
    n = checks.integer("n", n, 1)
    if goal is not None:
        wanted, predictor = Goal.read(goal, result.feature_names), find_predictor()
        if candidates is None:
            return nearest(predictor, wanted, None, n)
        asked = _read_candidates(predictor, candidates)
        return nearest(
            predictor,
            wanted,
            [condition for each in asked for condition in predictor.at_seen_doses(each)],
            n,
        )

    found = for_doubts(result)
    if isinstance(result, Compared) or tables.has_features(result) or candidates is not None:
        predictor, allowed = find_predictor(), None
        if candidates is not None:
            allowed = _read_candidates(predictor, candidates)
            names = {_members(predictor.vocabulary.name(condition)) for condition in allowed}
            found = [suggestion for suggestion in found if _members(suggestion.label) in names]
        found += learning.for_interactions(predictor, allowed, n)
    best = _best_first(found)[:n]
    return {name: [getattr(suggestion, name) for suggestion in best] for name in Suggestion._fields}
