"""A result's tables as the page shows them: findings first, in plain titles and known digits."""

from collections.abc import Callable

import numpy as np

from ..._effects.level import LEVEL
from ..._model.record import Either, Record
from ..._results import effect_tables, label_tables, tables
from ..._results.members import Programme
from ..._results.power import DOUBTFUL
from ..._results.ranking import clearest_labels, clearest_lines
from ..._types import Array
from .. import digits
from .blocks import MOST_ROWS, ShownTable, table

_MOST_LISTED = 2000  # loadings, or effects on programmes
Formats = dict[str, tuple[str, Callable[..., str]]]  # from a column to its title and its format


def _yes_or_no(flag: bool) -> str:
    return "yes" if flag else "no"


_TESTS: Formats = {"p_value": ("p", digits.probability), "q_value": ("q", digits.probability)}


def _formatted(source: tables.Table, lines: Array, formats: Formats) -> dict[str, list[str]]:
    """Format those of the columns that the table has, and that are not blank."""
    columns = {
        title: [as_text(source[name][line]) for line in lines.tolist()]
        for name, (title, as_text) in formats.items()
        if name in source
    }
    return {title: cells for title, cells in columns.items() if any(cells)}


def _with_interval(source: tables.Table, lines: Array, title: str) -> dict[str, list[str]]:
    effects, intervals = [], []
    for line in lines.tolist():
        effect, low, high = (float(source[name][line]) for name in ("effect", "low", "high"))
        effect_text, *ends = (
            digits.within(value, (high - low) / 2) for value in (effect, low, high)
        )
        effects.append(effect_text)
        intervals.append("\u00a0to\u00a0".join(ends) if all(ends) else "")
    return {title: effects, "90% interval": intervals}


def _effect_title(result: Either) -> str:
    return "log2 fold change" if tables.are_counts(result) else "change"


def labels(result: Either) -> ShownTable:
    """Return the table of labels: single labels that act or may, then such combinations, and then
    the rest.
    """
    tests, source = tables.tests_of(result), tables.labels(result)
    is_single = label_tables.are_single(tests, tables.effects_if_any(result))[1:]
    is_finding = source["q_value"] < np.where(is_single, DOUBTFUL, LEVEL)
    lines = clearest_labels(tests) - 1
    lines = lines[np.lexsort((~is_single[lines], ~is_finding[lines]))]
    q_values = source["q_value"]
    verdicts = {"yes": q_values < LEVEL, "perhaps": is_finding, "not tested": np.isnan(q_values)}
    source["acts"] = np.select(list(verdicts.values()), list(verdicts), "not seen")
    formats: Formats = {
        "label": ("label", str),
        "acts": ("acts", str),
        "effect": ("shift (sd)", digits.rough),
        **_TESTS,
        "latents": ("latent", str),
        "rows": ("rows", digits.whole),
        "replicates": ("replicates", digits.whole),
        "depth": ("depth", digits.about),
        "responded": ("responded", digits.percent),
        "more_rows": ("more rows needed", digits.about),  # infinite if controls lack too
    }
    return table("labels", _formatted(source, lines, formats), int(is_finding.sum()))


def knock_downs(result: Either) -> ShownTable:
    source = tables.labels(result)
    if "own_effect" not in source:
        return table("knock-downs", {})
    lines = np.flatnonzero(~np.isnan(source["own_effect"]))
    source["clear"] = label_tables.clear_knock_downs(source, LEVEL)
    lines = lines[np.lexsort((source["own_p_value"][lines], ~source["clear"][lines]))]
    tests, effects = tables.tests_of(result), tables.effects_of(result)
    entries = label_tables.own_entries(tests, effects, 1 + lines)
    names: Formats = {"label": ("label", str), "own_feature": ("its own feature", str)}
    verdicts: Formats = {"own_p_value": ("p", digits.probability), "clear": ("clear", _yes_or_no)}
    columns = (
        _formatted(source, lines, names)
        | _with_interval(entries, np.arange(len(lines)), _effect_title(result))
        | _formatted(source, lines, verdicts)
    )
    return table("knock-downs", columns)


def features(result: Either) -> ShownTable:
    conditions = effect_tables.conditions_of(result)
    effects = label_tables.as_listed(tables.effects_of(result), conditions)
    source = label_tables.clearest_features(effects, result.feature_names, LEVEL, MOST_ROWS)
    lines = np.arange(len(source["label"]))
    columns = (
        _formatted(source, lines, {"label": ("label", str), "feature": ("feature", str)})
        | _with_interval(source, lines, _effect_title(result))
        | _formatted(source, lines, _TESTS | {"lfsr": ("risk of a wrong sign", digits.probability)})
    )
    return table("features", columns)


def samples(result: Either) -> ShownTable:
    """Return the table of samples, with the lowest weight first."""
    source = effect_tables.samples(result)
    formats: Formats = {
        "sample": ("sample", str),
        "label": ("label", str),
        "rows": ("rows", digits.whole),
        "weight": ("weight", "{:.2f}".format),
        "resembles": ("resembles", str),
    }
    order = np.argsort(source["weight"], kind="stable")
    return table("samples", _formatted(source, order, formats))


def doses(result: Either) -> ShownTable:
    """Return each label's response at each of its doses."""
    source = effect_tables.doses(result)
    rows, unit = np.arange(len(source["label"])), "log2" if tables.are_counts(result) else "sd"
    columns = _formatted(source, rows, {"label": ("label", str), "dose": ("dose", "{:.3g}".format)})
    responses = _with_interval(source | {"effect": source["response"]}, rows, f"response ({unit})")
    return table("doses", columns | responses)


def programmes(record: Record, shown: list[Programme]) -> ShownTable:
    nodes = np.array([programme.node for programme in shown], int)
    lines = np.append(nodes, np.setdiff1d(np.arange(len(record.identified)), nodes))
    formats: Formats = {
        "latent": ("latent", str),
        "features": ("clear features", digits.whole),
        "recurs": ("recurs", digits.percent),
        "identified": ("identified", _yes_or_no),
        "labels": ("labels", str),
        "opposed": ("opposed labels", str),
    }
    return table("programmes", _formatted(tables.programmes(record), lines, formats), len(nodes))


def edges(record: Record) -> ShownTable:
    source = tables.edges(record)
    lines = np.lexsort((-np.abs(source["strength"]), -source["confidence"]))
    formats: Formats = {
        "parent": ("from", str),
        "child": ("to", str),
        "strength": ("strength", digits.rough),
        "confidence": ("confidence", digits.percent),
        "recurs": ("recurs", digits.percent),
        "evidence": ("evidence", str),
        "following": ("features that follow", digits.whole),
        "features": ("of", digits.whole),
        "oriented": ("direction", lambda oriented: "" if oriented else "unsure"),
        "loop": ("on a loop", lambda is_on_loop: "yes" if is_on_loop else ""),
    }
    n_likely = int((~(source["confidence"] <= 0.5)).sum())  # a given edge has no confidence
    return table("edges", _formatted(source, lines, formats), n_likely)


def shared(record: Record) -> ShownTable:
    source = tables.shared(record)
    formats: Formats = {
        "response": ("response", str),
        "moved_by": ("moved by", str),
        "features": ("clear features", digits.whole),
        "top_features": ("top features", str),
        "background": ("background", _yes_or_no),
    }
    return table("shared", _formatted(source, np.arange(len(source["response"])), formats))


def network(source: tables.Table, n_likely: int) -> ShownTable:
    """Return the likely edges, and folded away the other pairs that have a clear effect."""
    is_listed = (source["lfsr"] < tables.FALSE_SIGNS) | (np.arange(len(source["lfsr"])) < n_likely)
    formats: Formats = {
        "parent": ("from", str),
        "child": ("to", str),
        "effect": ("effect", digits.rough),
        "lfsr": ("risk of a wrong sign", digits.probability),
        "direct_effect": ("direct effect", digits.rough),
        "confidence": ("confidence", digits.percent),
    }
    lines = np.flatnonzero(is_listed)[:MOST_ROWS]
    return table("network", _formatted(source, lines, formats), n_likely)


def loadings(record: Record, shown: list[Programme]) -> ShownTable:
    """Return the clear features of each programme, as far as there is room."""
    source, n_features = tables.loadings(record), len(record.mixing)
    is_clear = ~(source["lfsr"] >= tables.FALSE_SIGNS)
    most = _MOST_LISTED // max(len(shown), 1)
    blocks = [programme.node * n_features + np.arange(n_features) for programme in shown]
    lines = np.concatenate([np.empty(0, int), *(block[is_clear[block]][:most] for block in blocks)])
    formats: Formats = {
        "latent": ("programme", str),
        "rank": ("rank", str),
        "feature": ("feature", str),
        "when_targeted": ("when targeted", str),
        "lfsr": ("risk of a wrong sign", digits.probability),
    }
    return table("loadings", _formatted(source, lines, formats))


def effects(record: Record, shown: list[Programme]) -> ShownTable:
    """Return the effects of the acting labels on the programmes, where the interval leaves
    out 0.
    """
    source, n_nodes = tables.effects(record), len(record.identified)
    is_shown = np.isin(np.arange(n_nodes), [programme.node for programme in shown])
    is_listed = np.outer(tables.findings_of(record).acts[1:], is_shown).ravel()
    lines = np.flatnonzero(is_listed & (source["low"] * source["high"] > 0))
    clarity = np.abs(source["effect"][lines]) / (source["high"] - source["low"])[lines]
    lines = lines[np.argsort(-clarity, kind="stable")][:_MOST_LISTED]
    columns = (
        _formatted(source, lines, {"label": ("label", str), "latent": ("programme", str)})
        | _with_interval(source, lines, "effect (sd)")
        | _formatted(source, lines, {"targeted": ("its own programme", _yes_or_no)})
    )
    return table("effects", columns)


def conditions(name: str, source: tables.Table) -> ShownTable:
    """Return the table "interactions" or "contexts"."""
    found = clearest_lines(source, LEVEL, "departure" if name == "interactions" else "effect")
    by_p_value = np.argsort(source["p_value"], kind="stable")
    lines = np.append(found, by_p_value[~np.isin(by_p_value, found)]).astype(int)
    formats: Formats = {
        "label": ("label", str),
        "context": ("context", str),
        "kind": ("kind", str),
        "departure": ("departure (sd)", digits.rough),
        "effect": ("shift (sd)", digits.rough),
        **_TESTS,
        "rows": ("rows", digits.whole),
    }
    return table(name, _formatted(source, lines, formats), len(found))


def variance(record: Record) -> ShownTable:
    source = tables.variance(record)
    formats: Formats = {"part": ("part", str), "share": ("share of the variance", "{:z.1%}".format)}
    return table("variance", _formatted(source, np.argsort(-source["share"]), formats))
