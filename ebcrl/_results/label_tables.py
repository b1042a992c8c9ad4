"""The effects stage's tables, as columns by name. A fit and a comparison share them."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._effects.conditions.table import Conditions, Interactions
from .._effects.labels import LabelTests
from .._effects.table import FeatureEffects
from .._effects.testing.p_values import q_values
from .._inputs.labels.controls import label_list
from .._inputs.names.matching import suggestion
from .._types import Array

Table = dict[str, Any]
_NO_INTERACTIONS = Interactions(*(np.empty(0, kind) for kind in (str, int, float, str, float)))


def labels(tests: LabelTests) -> Table:
    table = {
        "label": tests.labels[1:].tolist(),
        "rows": tests.rows[1:],
        "effect": tests.effects[1:],
        "p_value": tests.p_values[1:],
        "q_value": (q_values(tests.p_values) if tests.q_values is None else tests.q_values)[1:],
    }
    return table if tests.replicates is None else table | {"replicates": tests.replicates[1:]}


def knock_downs(tests: LabelTests, effects: FeatureEffects | None, names: list[str]) -> Table:
    """Further columns of the table of labels, if any label has an own feature."""
    if tests.own_features is None or effects is None:
        return {}
    places = tests.own_features[1:]
    has_own = places >= 0
    entries = effects.entries(
        lines_of(effects, tests.labels[1:][has_own].tolist()), places[has_own]
    )
    table: Table = {"own_feature": [names[place] if place >= 0 else "" for place in places]}
    for column, source in (("own_effect", "effect"), ("own_p_value", "p_value")):
        table[column] = np.full(len(places), np.nan)
        table[column][has_own] = entries[source]
    return table


def interactions(conditions: Conditions) -> Table:
    found = conditions.interactions or _NO_INTERACTIONS
    return {
        "label": found.labels.tolist(),
        "rows": found.rows,
        "departure": found.departures,
        "kind": found.kinds.tolist(),
        "p_value": found.p_values,
        "q_value": q_values(found.p_values),
    }


def contexts(conditions: Conditions) -> Table:
    found = conditions.contexts
    if found is None:
        raise ValueError("There is no table of contexts, since context was not given.")
    return {
        "label": found.features.labels.tolist(),
        "context": found.names[found.context].tolist(),
        "rows": found.rows,
        "effect": found.lengths,
        "p_value": found.p_values,
        "q_value": q_values(found.p_values),
    }


# For the experiments that have them.
OF_CONDITIONS = {"interactions": interactions, "contexts": contexts}


def of_conditions(conditions: Conditions) -> dict[str, Table]:
    present = {name: table for name, table in OF_CONDITIONS.items() if getattr(conditions, name)}
    return {name: table(conditions) for name, table in present.items()}


def refuse_labels_unless_features(what: str, chosen: Any) -> None:
    if chosen is not None and what != "features":
        raise ValueError(f"labels chooses lines of the table 'features', but what is {what!r}.")


def lines_of(effects: FeatureEffects, chosen: Any) -> Array:
    """Of one label or several, or of all for None."""
    if chosen is None:
        return np.arange(len(effects.labels))
    places = {label: line for line, label in enumerate(effects.labels.tolist())}
    wanted = label_list("labels", chosen)
    for label in wanted:
        if label not in places:
            raise ValueError(
                f"labels names {label!r}, but the table has lines only for the single labels that "
                f"are no controls. {suggestion(label, list(places))}"
            )
    return np.array([places[label] for label in wanted], int)


def _named(effects: FeatureEffects, names: list[str], lines: Array, places: Array) -> Table:
    # As objects, so that all the lines of a label share one string.
    return {
        "label": effects.labels.astype(object)[lines],
        "feature": np.array(names, object)[places],
        **effects.entries(lines, places),
    }


def features(
    effects: FeatureEffects, conditions: Conditions, names: list[str], lines: Array
) -> Table:
    """Of these `lines` of the single labels. With contexts, each has a line in each."""
    found = conditions.contexts
    if found is not None:
        of_labels = [np.flatnonzero(found.label == line) for line in lines]
        effects, lines = found.features, np.concatenate([lines[:0], *of_labels])
    places, lines = np.tile(np.arange(len(names)), len(lines)), np.repeat(lines, len(names))
    table = _named(effects, names, lines, places)
    if found is None:
        return table
    return {"label": None, "context": found.names.astype(object)[found.context[lines]]} | table


def chosen_features(
    effects: FeatureEffects, conditions: Conditions, names: list[str], chosen: Any
) -> Table:
    return features(effects, conditions, names, lines_of(effects, chosen))


def as_listed(effects: FeatureEffects, conditions: Conditions) -> FeatureEffects:
    """The lines of the table of features, with any context as a part of the label."""
    found = conditions.contexts
    if found is None:
        return effects
    places = np.char.add(" in ", found.names[found.context])
    return replace(found.features, labels=np.char.add(found.features.labels, places))


def clearest_features(effects: FeatureEffects, names: list[str], level: float, most: int) -> Table:
    """The pairs whose q-value is below `level`, from the least p-value up."""
    lines, places = np.nonzero(effects.q_values < level)
    order = np.argsort(effects.p_values[lines, places], kind="stable")[:most]
    return _named(effects, names, lines[order], places[order])


def clear_knock_downs(table: Table, level: float) -> Array:
    """Of bool, for a table of `knock_downs`: the label moves its own feature, by its q-value."""
    return q_values(table["own_p_value"]) < level
