"""The findings in words. The summary and the page share them."""

import numpy as np

from .._common.names import counted, listing
from .._effects.conditions.table import Conditions
from .._effects.labels import CONTROLS, NO_CHANGE, SHARED_SHIFT, LabelTests
from .._effects.level import LEVEL
from .._effects.table import FeatureEffects
from .._model.record import Compared, Findings, Record
from .._results import effect_tables, label_tables, power, quality, tables
from .._results.effects import own_effects
from .._results.loadings import moves_when_targeted, variance_shares
from .._results.members import Programme
from .._results.ranking import clearest_labels, clearest_lines
from .._results.suggestions.table import for_doubts
from . import digits

SIGN_NOTE = "Targeting raises a latent, so a knock-down reads as a rise."
SELDOM = 0.5  # the share of parts of the rows, below which a finding is only a guess
_MOST_SUGGESTED = 3  # suggest() has the others
_MOST_NAMED, _MOST_LISTED = 5, 20  # more would bury the sentence


def _ending(sentence: str, items: list[str], total: int | None = None) -> str:
    return f"{sentence}: {listing(items, total)}." if items else f"{sentence}."


def of_rows(tests: LabelTests, effects: FeatureEffects | None) -> str:
    rows = tests.rows[label_tables.are_single(tests, effects)]
    spread = "" if rows.min() == rows.max() else f", from {rows.min():,} to {rows.max():,}"
    usual = counted(round(np.median(rows)), "row")
    return f"A usual label has {usual}{spread}. The controls have {tests.rows[0]:,}."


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


def of_labels(tests: LabelTests, effects: FeatureEffects | None) -> str:
    """Return how many labels differ, out of those that were tested, and why others were not."""
    is_single, acts = label_tables.are_single(tests, effects), tests.acts
    lines, is_tested = clearest_labels(tests), ~np.isnan(tests.p_values)
    clear, words = tests.labels[lines[(acts & is_single)[lines]]].tolist(), []
    if n_tested := (is_single & is_tested).sum():
        words.append(
            _ending(f"{len(clear)} of {n_tested} {_DIFFER[tests.reference]} (q < 0.05)", clear)
        )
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


def of_one_group(result: Record | Compared) -> list[str]:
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
    return [f"Doubtful: {named}. Chance would give about {n_idle:.0f} such."]


def of_next_experiments(result: Record | Compared) -> list[str]:
    """Return a sentence on each of the first experiments that the result's doubts call for."""
    found = for_doubts(result)[:_MOST_SUGGESTED]
    return [f"Worth running next: {own.label}. {own.reason}" for own in found]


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
    if not has_own.any():
        return ["No label's effect on its own feature could be tested."]
    moved = label_tables.clear_knock_downs(table, LEVEL)
    n_lowered, n_raised = (int((moved & own).sum()) for own in (changes < 0, changes > 0))
    sentence = f"Of {counted(has_own.sum(), 'label')} with an own feature, {n_lowered} lower it"
    sentence += f" and {n_raised} raise it" if n_raised else ""
    unmoved = tests.labels[1:][has_own & ~moved].tolist()
    return [f"{sentence}. Not clearly moved by: {listing(unmoved)}." if unmoved else f"{sentence}."]


def of_only_own(findings: Findings) -> list[str]:
    if findings.only_own is None or not findings.only_own.any():
        return []
    is_single = label_tables.are_single(findings, findings.features)
    labels = findings.labels[findings.only_own & is_single].tolist()
    return [f"These move their own feature, and no programme: {listing(labels, most=8)}."]


def departing_combinations(table: label_tables.Table | None) -> list[str]:
    if table is None:
        return []
    lines = clearest_lines(table, LEVEL, "departure")
    return [f"{table['label'][line]} ({table['kind'][line]})" for line in lines]


def labels_that_differ(table: label_tables.Table | None) -> list[str]:
    """Between contexts."""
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
    verdict = "too many for chance" if quality.fails_calibration(tests) else "as chance allows"
    return (
        f"Check: {(p_values < LEVEL).sum()} of {len(p_values)} false labels among the controls "
        f"have p < 0.05, {verdict}."
    )


def title_of(record: Record, programme: Programme) -> str:
    names, alike = record.node_names, programme.alike
    others = names[alike[0]] if len(alike) == 1 else f"{len(alike)} others"
    return f"{names[programme.node]} \u2248 {others}" if len(alike) else names[programme.node]


def of_programmes(record: Record, programmes: list[Programme]) -> list[str]:
    effects, features = own_effects(record), record.feature_names
    moves, opposed = moves_when_targeted(record), tables.opposed_labels(record)
    lines = []
    for programme in programmes:
        node = programme.node
        moved = [
            f"{features[place]} {'up' if moves[place, node] > 0 else 'down'}"
            for place in programme.features[:_MOST_NAMED]
        ]
        alike = [record.node_names[other] for other in programme.alike]
        name = record.node_names[node] + (f", like {listing(alike)}," if alike else "")
        rise = f" rises {digits.rough(effects[node])} sd when targeted"
        rise = "" if np.isnan(effects[node]) else rise
        against = f" Lowered by {listing(opposed[node])}." if opposed[node] else ""
        lines.append(f"{name}{rise}: {', '.join(moved) or 'no single feature is clear'}.{against}")
    return lines


def edge_names(record: Record, arrow: str = "->") -> list[str]:
    """Return the edges of the result's graph, with the surest first."""
    edges = tables.claimed_edges(record)
    order = np.argsort(np.negative(edges["confidence"]), kind="stable")
    arrows = np.where(edges["oriented"], arrow, "--")
    return [f"{edges['parent'][line]} {arrows[line]} {edges['child'][line]}" for line in order]


def of_loops(record: Record, arrow: str = "->") -> list[str]:
    """Return a sentence that names the edges on a loop, if any is more likely than not."""
    edges = tables.edges(record)
    lines = np.flatnonzero(edges["loop"] & (edges["confidence"] > 0.5))
    named = [f"{edges['parent'][line]} {arrow} {edges['child'][line]}" for line in lines]
    return [f"Feedback: these edges lie on a loop: {listing(named, most=8)}."] if named else []


def of_shared(record: Record) -> list[str]:
    """Return a sentence on each response that labels share."""
    table, sentences = tables.shared(record), []
    for movers, features in zip(table["moved_by"], table["top_features"], strict=True):
        named = ", ".join(features.split(", ")[:_MOST_NAMED])
        sentences.append(
            f"A shared response, moved by {listing(movers.split(', '))}: {named}. It makes no edge."
        )
    return sentences


def of_variance(record: Record) -> str:
    shares = {name: own.sum() for name, own in variance_shares(record).items() if own.any()}
    return "Variance: " + ", ".join(f"{name} {share:.0%}" for name, share in shares.items()) + "."
