"""The effects stage's tables, as columns by name. A fit and a comparison share them."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from .._effects.conditions.table import Conditions, Interactions
from .._effects.labels import LabelTests
from .._effects.table import FeatureEffects
from .._effects.testing.p_values import q_values
from .._inputs.labels.controls import label_list
from .._inputs.names.matching import suggestion
from .._types import Array
from .power import more_rows

Table = dict[str, Any]
_NO_INTERACTIONS = Interactions(*(np.empty(0, kind) for kind in (str, int, float, str, float)))


def labels(tests: LabelTests) -> Table:
    table = {
        "label": tests.labels[1:].tolist(),
        "rows": tests.rows[1:],
        "effect": tests.effects[1:],
        "p_value": tests.p_values[1:],
        "q_value": tests.q_values[1:],
    }
    return table if tests.replicates is None else table | {"replicates": tests.replicates[1:]}


def for_planning(tests: LabelTests) -> Table:
    """Return the last columns of the table of labels."""
    of_counts = {} if tests.depths is None else {"depth": tests.depths[1:]}
    return of_counts | {"more_rows": more_rows(tests)[1:]}


def are_single(tests: LabelTests, effects: FeatureEffects | None) -> Array:
    """Return a mask of the labels that are neither the controls nor a combination, as far as the
    result tells.
    """
    is_label = np.arange(len(tests.labels)) > 0
    return (
        is_label
        if effects is None
        else is_label & np.isin(tests.labels, effects.labels[effects.is_single])
    )


def own_entries(tests: LabelTests, effects: FeatureEffects, lines: Array) -> Table:
    """Return these labels' effects on their own features.

    Those were named beforehand, so the effects are not shrunk.
    """
    places = cast(Array, tests.own_features)[lines]
    return effects.entries(lines_of(effects, tests.labels[lines].tolist()), places, shrunk=False)


def knock_downs(tests: LabelTests, effects: FeatureEffects | None, names: list[str]) -> Table:
    """Return further columns of the table of labels, if any label has an own feature."""
    if tests.own_features is None or effects is None:
        return {}
    places = tests.own_features[1:]
    has_own = places >= 0
    entries = own_entries(tests, effects, 1 + np.flatnonzero(has_own))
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


def lines_of(effects: FeatureEffects, chosen: Any, argument: str = "labels") -> Array:
    """Return the rows in the table of features of one label or several, or of all for None."""
    if chosen is None:
        return np.arange(len(effects.labels))
    places = {label: line for line, label in enumerate(effects.labels.tolist())}
    wanted = label_list(argument, chosen)
    for label in wanted:
        if label not in places:
            raise ValueError(
                f"{argument} names {label!r}, but the table has lines only for single labels "
                f"that are no controls, and for combinations with enough rows. "
                f"{suggestion(label, list(places))}"
            )
    return np.array([places[label] for label in wanted], int)


def _named(effects: FeatureEffects, names: list[str], lines: Array, places: Array) -> Table:
    # As objects, so that all the lines of a label share one string.
    return {
        "label": effects.labels.astype(object)[lines],
        "feature": np.array(names, object)[places],
        **effects.entries(lines, places),
    }


def in_each_context(conditions: Conditions, lines: Array) -> Array:
    """Return the rows that these labels have in the table of features, with one for each
    context.
    """
    found = conditions.contexts
    if found is None:
        return lines
    return np.concatenate([lines[:0], *(np.flatnonzero(found.label == line) for line in lines)])


def features(
    effects: FeatureEffects, conditions: Conditions, names: list[str], lines: Array
) -> Table:
    """Return the table of the chosen labels' effects on every feature, in each context if any."""
    found = conditions.contexts
    if found is not None:
        effects, lines = found.features, in_each_context(conditions, lines)
    table = {"label": np.repeat(effects.labels.astype(object)[lines], len(names))}
    if found is not None:
        table["context"] = np.repeat(found.names.astype(object)[found.context[lines]], len(names))
    table["feature"] = np.tile(np.array(names, object), len(lines))
    return table | effects.all_entries(lines)


def as_listed(effects: FeatureEffects, conditions: Conditions) -> FeatureEffects:
    """Return the lines of the table of features, with any context as a part of the label."""
    found = conditions.contexts
    if found is None:
        return effects
    places = np.char.add(" in ", found.names[found.context])
    return replace(found.features, labels=np.char.add(found.features.labels, places))


def clearest_features(effects: FeatureEffects, names: list[str], level: float, most: int) -> Table:
    """Return the pairs whose q-value is below `level`, the clearest first.

    A label's further pairs count for less and less, or a few strong labels would take all places.
    """
    lines, places = np.nonzero(effects.q_values < level)
    clarity = np.abs(effects.scores[lines, places])
    ranks = np.empty(len(lines), int)
    ranks[np.lexsort((-clarity, lines))] = np.arange(len(lines)) - np.searchsorted(lines, lines)
    order = np.argsort(-clarity / np.sqrt(1 + ranks), kind="stable")[:most]
    return _named(effects, names, lines[order], places[order])


def clear_knock_downs(table: Table, level: float) -> Array:
    """Return a mask of the labels in a table of `knock_downs` that move their own feature, by its
    q-value.
    """
    return q_values(table["own_p_value"]) < level
