"""The labels' effects and tests in words. The summary and the page share them."""

import numpy as np

from .._common.names import counted, listing
from .._effects.conditions.table import Conditions
from .._effects.labels import CONTROLS, NO_CHANGE, SHARED_SHIFT, LabelTests
from .._effects.level import LEVEL
from .._effects.table import FeatureEffects
from .._model.record import Either, Record
from .._results import effect_tables, label_tables, power, quality, tables
from .._results.ranking import clearest_labels, clearest_lines
from .._results.suggestions.table import for_doubts
from . import digits

_MOST_SUGGESTED = 3  # suggest() has the others
_MOST_NAMED, _MOST_LISTED = 5, 20  # more would bury the sentence


def _ending(sentence: str, items: list[str], total: int | None = None) -> str:
    return f"{sentence}: {listing(items, total)}." if items else f"{sentence}."


def of_rows(tests: LabelTests, effects: FeatureEffects | None) -> list[str]:
    """Return a sentence on the numbers of rows, unless only covariates were tested."""
    if tests.reference == NO_CHANGE:
        return []
    rows = tests.rows[label_tables.are_single(tests, effects)]
    spread = "" if rows.min() == rows.max() else f", from {rows.min():,} to {rows.max():,}"
    usual = counted(round(np.median(rows)), "row")
    return [f"A usual label has {usual}{spread}. The controls have {tests.rows[0]:,}."]


def of_depths(tests: LabelTests, effects: FeatureEffects | None) -> list[str]:
    if tests.depths is None or np.isnan(tests.depths[0]):
        return []
    sentence = f"A control row has {digits.about(tests.depths[0])} counts"
    odd = quality.of_other_depth(tests) & label_tables.are_single(tests, effects)
    if not odd.any():
        return [f"{sentence}, and every label is within a factor of two of that."]
    return [_ending(f"{sentence}. These have under half or over twice", tests.labels[odd].tolist())]


_DIFFER = {
    CONTROLS: "labels differ from the controls",
    SHARED_SHIFT: "labels depart from that shift",
    NO_CHANGE: "covariates change some feature",
}
_DIFFERS = {
    CONTROLS: "differs from the controls",
    SHARED_SHIFT: "departs from that shift",
    NO_CHANGE: "changes some feature",
}


def of_labels(tests: LabelTests, effects: FeatureEffects | None) -> str:
    """Return how many labels differ, out of those that were tested, and why others were not."""
    is_single, acts = label_tables.are_single(tests, effects), tests.acts
    lines, is_tested = clearest_labels(tests), ~np.isnan(tests.p_values)
    clear, words = tests.labels[lines[(acts & is_single)[lines]]].tolist(), []
    if n_tested := (is_single & is_tested).sum():
        if n_tested == 1:
            name, differs = tests.labels[is_single & is_tested][0], _DIFFERS[tests.reference]
            words.append(
                f"{name} {differs} (q < 0.05)." if clear else f"{name} has no clear effect."
            )
        else:
            count = f"{len(clear)} of {n_tested} {_DIFFER[tests.reference]} (q < 0.05)"
            words.append(_ending(count, clear))
    if n_combinations := (is_tested & ~is_single).sum():
        count = f"{(acts & ~is_single).sum()} of {n_combinations} combinations"
        words.append(f"So do {count}." if n_tested else f"{count} differ (q < 0.05).")
    if untested := tests.labels[1:][~is_tested[1:]].tolist():
        words.append(
            f"These cannot be tested, since {tests.why_untested}. They are: {listing(untested)}."
        )
    return " ".join(words)


def of_shift(conditions: Conditions, names: list[str]) -> list[str]:
    if (shift := conditions.shared_shift) is None:
        return []
    moved = label_tables.clearest_features(shift.features, names, LEVEL, _MOST_NAMED)["feature"]
    count = int((shift.features.q_values < LEVEL).sum())
    sentence = (
        f"Nearly all labels ({(shift.shares > 0.5).sum()} of {len(shift.shares)}) share one shift "
        f"from the controls, in {counted(count, 'feature')}"
    )
    return [
        f"{_ending(sentence, moved.tolist(), count)} A plate's edge or a vehicle can cause that, "
        "so the tables give each label's departure from it."
    ]


def of_one_group(result: Either) -> list[str]:
    if not effect_tables.has_table(result, "one_group"):
        return []
    features = list(dict.fromkeys(effect_tables.one_group(result)["feature"]))
    named = listing(features, most=_MOST_LISTED)
    return [
        f"Present in one group only, and so not tested there: {named}. "
        "The table 'one_group' has them all."
    ]


def of_doubtful(tests: LabelTests, effects: FeatureEffects | None) -> list[str]:
    is_single = label_tables.are_single(tests, effects)
    is_doubtful = power.are_doubtful(tests) & is_single
    if not is_doubtful.any():
        return []
    lines = clearest_labels(tests)
    named = listing(tests.labels[lines[is_doubtful[lines]]].tolist())
    n_idle = power.doubtful_by_chance(tests.p_values[is_single], is_doubtful[is_single])
    expected = f"about {n_idle:.0f}" if n_idle >= 1 else "fewer than one"
    return [f"Doubtful: {named}. Chance would give {expected} such."]


def of_next_experiments(result: Either) -> list[str]:
    """Return a sentence on each of the first experiments that the result's doubts call for."""
    found = for_doubts(result)[:_MOST_SUGGESTED]
    return [f"Worth running next: {suggestion.label}. {suggestion.reason}" for suggestion in found]


def of_features(shared: FeatureEffects, conditions: Conditions, names: list[str]) -> str:
    effects = label_tables.as_listed(shared, conditions)
    count = int((effects.q_values < LEVEL).sum())
    table = label_tables.clearest_features(effects, names, LEVEL, _MOST_NAMED)
    pairs = [
        f"{label} {'raises' if effect > 0 else 'lowers'} {feature}"
        for label, feature, effect in zip(
            table["label"], table["feature"], table["effect"], strict=True
        )
    ]
    n_tested = int((~np.isnan(effects.errors)).sum())
    if n_tested == 0:
        return "No effect on a feature could be tested."
    sentence = f"{count:,} of {n_tested:,} effects of a label on a feature have q < 0.05"
    n_untested = int(np.isnan(effects.errors).all(axis=0).sum())
    untested = f" Not tested, for too few counts or values: {counted(n_untested, 'feature')}."
    return _ending(sentence, pairs, count) + (untested if n_untested else "")


def of_own_features(tests: LabelTests, effects: FeatureEffects, names: list[str]) -> list[str]:
    table = label_tables.knock_downs(tests, effects, names)
    if not table:
        return []
    has_own, changes = ~np.isnan(table["own_p_value"]), table["own_effect"]
    if np.isnan(changes).all():
        return []
    usual = f"The median change is {np.median(changes[~np.isnan(changes)]):+z.2g}."
    if not has_own.any():
        return [f"No label's effect on its own feature could be tested. {usual}"]
    moved = label_tables.clear_knock_downs(table, LEVEL)
    counts = {"lower": (moved & (changes < 0)).sum(), "raise": (moved & (changes > 0)).sum()}
    found = " and ".join(f"{count} {verb} it" for verb, count in counts.items() if count)
    words = [
        f"Of {counted(has_own.sum(), 'label')} with an own feature, {found or 'none moves it'}."
    ]
    if unmoved := tests.labels[1:][has_own & ~moved].tolist():
        words.append(f"Not clearly moved by: {listing(unmoved)}." if found else usual)
    if (moved & ~tests.acts[1:]).any():
        words.append("A test of one named feature finds more than that of a whole label does.")
    return [" ".join(words)]


def of_only_own(result: Either) -> list[str]:
    """Return a sentence on the labels that clearly move their own feature, and nothing else."""
    table = tables.labels(result) if isinstance(result, Record) else {}
    if "only_own" not in table:
        return []
    is_single = label_tables.are_single(tables.tests_of(result), tables.effects_of(result))[1:]
    is_named = table["only_own"] & is_single & label_tables.clear_knock_downs(table, LEVEL)
    if not (labels := np.array(table["label"])[is_named].tolist()):
        return []
    return [f"These move their own feature, and no programme: {listing(labels, most=8)}."]


def departing_combinations(table: label_tables.Table | None) -> list[str]:
    if table is None:
        return []
    lines = clearest_lines(table, LEVEL, "departure")
    return [f"{table['label'][line]} ({table['kind'][line]})" for line in lines]


def labels_that_differ(table: label_tables.Table | None) -> list[str]:
    """Return the labels whose effects differ between contexts."""
    if table is None:
        return []
    lines = clearest_lines(table, LEVEL, "effect")
    return list(dict.fromkeys(table["label"][line] for line in lines))


def of_interactions(table: label_tables.Table) -> str:
    n_tested, n_seen = int((~np.isnan(table["p_value"])).sum()), len(table["label"])
    clear = departing_combinations(table)
    sentence = f"{len(clear)} of {n_tested} combinations depart from adding up (q < 0.05)"
    sentence = _ending(sentence, clear)
    if n_tested == n_seen:
        return sentence
    untested = (
        f"Not tested for adding up: {counted(n_seen - n_tested, 'combination')} with too few rows, "
        "or with a label that was not seen alone."
    )
    return f"{sentence} {untested}" if n_tested else untested


def of_contexts(table: label_tables.Table) -> str:
    clear = labels_that_differ(table)
    n_labels = len(set(np.array(table["label"])[~np.isnan(table["p_value"])]))
    if n_labels == 0:
        return "No label could be compared between contexts."
    sentence = f"{len(clear)} of {n_labels} labels act differently in some context (q < 0.05)"
    return _ending(sentence, clear)


OF_CONDITION = {"interactions": of_interactions, "contexts": of_contexts}  # by the table's name


def of_conditions(conditions: Conditions) -> list[str]:
    found = label_tables.of_conditions(conditions)
    return [OF_CONDITION[name](table) for name, table in found.items()]


def of_check(tests: LabelTests) -> str:
    p_values = quality.false_labels(tests)
    if len(tests.confounders):
        columns = listing(list(map(repr, tests.confounders.tolist())))
        return (
            f"Check: the controls differ by {columns}, over which the labels are spread unevenly."
        )
    if len(p_values) == 0:
        return "Check: the controls are too few to be split into false labels."
    verdict = "as chance allows"
    if quality.fails_calibration(tests):
        verdict = "far too many for chance"
    elif quality.is_suspect(tests):
        verdict = (
            f"where chance gives {LEVEL * len(p_values):.1f}. That is suspect but no proof, so "
            "take care with findings near the limit"
        )
    return (
        f"Check: {(p_values < LEVEL).sum()} of {len(p_values)} false labels among the controls "
        f"have p < 0.05, {verdict}."
    )
