"""The few labels and features that show the main result, with each programme's together."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from .._effects.labels import LabelTests
from .._effects.level import LEVEL
from .._effects.table import FeatureEffects
from .._model.record import Either
from .._types import Array
from . import label_tables
from .effect_tables import conditions_of
from .members import Programme
from .ranking import clearest_labels
from .tables import are_counts, effects_of, tests_of


@dataclass(frozen=True)
class Overview:
    programmes: list[Programme | None]  # None stands for the labels that act, and have none
    sizes: list[int]  # how many of the labels belong to each
    labels: list[str]
    features: list[str]
    effects: Array  # (labels, features): log2 folds, or deviations of a row; NaN unless q < 0.05
    is_own: Array  # likewise, of bool


def in_turns(queues: Sequence[Array], most: int) -> list[list[int]]:
    """Let each queue take its next item that none has taken yet, until `most` are taken."""
    owners: dict[int, int] = {}
    for items in zip_longest(*(queue.tolist() for queue in queues)):
        for place, item in enumerate(items):
            if item is not None and len(owners) < most:
                owners.setdefault(item, place)
    return [[item for item in owners if owners[item] == place] for place in range(len(queues))]


def acting_groups(
    result: Either, programmes: list[Programme]
) -> list[tuple[Programme | None, Array]]:
    """Return the lines of the single labels that act, by programme."""
    tests = tests_of(result)
    is_shown = tests.acts & label_tables.are_single(tests, effects_of(result))
    groups: list[tuple[Programme | None, Array]] = [
        (programme, programme.lines[is_shown[programme.lines]]) for programme in programmes
    ]
    for _, lines in groups:
        is_shown[lines] = False
    others = clearest_labels(tests)
    groups.append((None, others[is_shown[others]]))
    return [(programme, lines) for programme, lines in groups if len(lines)]


def _listed_lines(result: Either, lines: Array) -> Array:
    """Return these labels' rows in the table of features, with one for each of their contexts."""
    singles = label_tables.lines_of(effects_of(result), tests_of(result).labels[lines].tolist())
    return label_tables.in_each_context(conditions_of(result), singles)


def _clearest_features(effects: FeatureEffects, lines: list[int], most: int) -> Array:
    """Return each label's clearest feature, and then the clearest of all the labels together."""
    squares = np.where(effects.q_values[lines] < LEVEL, effects.scores[lines] ** 2, 0)
    energies = squares.sum(axis=0)
    leaders = np.zeros(len(energies), bool)
    leaders[squares.argmax(axis=1)] = True
    order = np.lexsort((-energies, ~leaders))
    return order[energies[order] > 0][:most]


def _own_features(tests: LabelTests, labels: Array) -> Array:
    if tests.own_features is None:
        return np.full(len(labels), -1)
    own_feature = dict(zip(tests.labels[1:], tests.own_features[1:], strict=True))
    return np.array([own_feature.get(label, -1) for label in labels])


def overview_of(
    result: Either, programmes: list[Programme], most_labels: int, most_features: int
) -> Overview | None:
    """Choose the labels and features to show, or return None if no label clearly moves a
    feature.
    """
    tests, shared, conditions = tests_of(result), effects_of(result), conditions_of(result)
    effects = label_tables.as_listed(shared, conditions)
    groups = acting_groups(result, programmes)
    queues = [_listed_lines(result, lines) for _, lines in groups]
    taken = zip(groups, in_turns(queues, most_labels), strict=True)
    shown = [(programme, lines) for (programme, _), lines in taken if lines]
    clearest = [_clearest_features(effects, lines, most_features) for _, lines in shown]
    features = [feature for of_group in in_turns(clearest, most_features) for feature in of_group]
    if not features:
        return None

    lines = [line for _, of_group in shown for line in of_group]
    entries = np.ix_(lines, features)
    values = effects.shrunk[entries].astype(float)
    if are_counts(result):
        values *= effects.units[features]
    contexts = conditions.contexts
    singles = (shared if contexts is None else contexts.features).labels[lines]
    names = result.feature_names
    return Overview(
        programmes=[programme for programme, _ in shown],
        sizes=[len(of_group) for _, of_group in shown],
        labels=effects.labels[lines].tolist(),
        features=[names[feature] for feature in features],
        effects=np.where(effects.q_values[entries] < LEVEL, values, np.nan),
        is_own=_own_features(tests, singles)[:, None] == features,
    )
