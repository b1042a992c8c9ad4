"""A result in words: what was found, what to doubt, and then the diagnostics."""

from textwrap import shorten

import numpy as np

from .._common.names import listing
from .._common.report import DomainCheck
from .._effects.conditions.table import Conditions
from .._effects.labels import LabelTests
from .._effects.table import FeatureEffects
from .._model.record import Compared, Findings, Record
from .._results import label_tables, tables
from .._results.effects import own_effects
from .._results.latents import shrinkage
from .._results.loadings import moves_when_targeted, top_features, variance_shares
from .._results.ranking import clearest_labels, clearest_latents, clearest_lines

SIGN_NOTE = "Targeting raises a latent, so a knock-down reads as a rise."
FALSE_DISCOVERIES = 0.05
_MOST_LINES = 5  # of each list and table, so that it all fits one screen
_MOST_REMARKS = 7
_WIDEST = 300  # characters in a remark
_TOP_FEATURES = 5
_READING = ("Controls", "Omitted", "Targets", "Graph", "Doses", "Responded")


class Text(str):
    """A string that a prompt shows as it is."""

    def __repr__(self) -> str:
        return str(self)


def _of_labels(tests: LabelTests) -> str:
    table = label_tables.labels(tests)
    lines = clearest_labels(tests) - 1
    clear = [table["label"][line] for line in lines if table["q_value"][line] < FALSE_DISCOVERIES]
    sentence = f"{len(clear)} of {len(table['label'])} labels differ from the controls (q < 0.05)"
    return f"{sentence}: {listing(clear)}." if clear else f"{sentence}."


def _of_features(shared: FeatureEffects, conditions: Conditions, names: list[str]) -> str:
    effects = label_tables.as_listed(shared, conditions)
    count = int((effects.q_values < FALSE_DISCOVERIES).sum())
    table = label_tables.clearest_features(effects, names, FALSE_DISCOVERIES, _MOST_LINES)
    pairs = [
        f"{label} {'raises' if effect > 0 else 'lowers'} {feature}"
        for label, feature, effect in zip(
            table["label"], table["feature"], table["effect"], strict=True
        )
    ]
    sentence = f"{count} of {effects.q_values.size} effects of a label on a feature have q < 0.05"
    return f"{sentence}: {listing(pairs, count)}." if pairs else f"{sentence}."


def _of_own_features(tests: LabelTests, effects: FeatureEffects, names: list[str]) -> list[str]:
    table = label_tables.knock_downs(tests, effects, names)
    if not table:
        return []
    has_own, changes = ~np.isnan(table["own_effect"]), table["own_effect"]
    moved = label_tables.clear_knock_downs(table, FALSE_DISCOVERIES)
    n_lowered, n_raised = (int((moved & own).sum()) for own in (changes < 0, changes > 0))
    sentence = f"Of {has_own.sum()} labels with an own feature, {n_lowered} lower it"
    sentence += f" and {n_raised} raise it" if n_raised else ""
    unmoved = tests.labels[1:][has_own & ~moved].tolist()
    return [f"{sentence}. Not clearly moved by: {listing(unmoved)}." if unmoved else f"{sentence}."]


def _of_interactions(table: label_tables.Table) -> str:
    n_tested, n_seen = int((~np.isnan(table["p_value"])).sum()), len(table["label"])
    clear = [
        f"{table['label'][line]} ({table['kind'][line]})"
        for line in clearest_lines(table, FALSE_DISCOVERIES, "departure")
    ]
    sentence = f"{len(clear)} of {n_tested} combinations depart from adding up (q < 0.05)"
    sentence = f"{sentence}: {listing(clear)}." if clear else f"{sentence}."
    if n_tested == n_seen:
        return sentence
    untested = (
        f"{n_seen - n_tested} combinations have no test of adding up: they are rare, or their "
        "labels were not seen alone."
    )
    return f"{sentence} {untested}" if n_tested else untested


def _of_contexts(table: label_tables.Table) -> str:
    lines = clearest_lines(table, FALSE_DISCOVERIES, "effect")
    clear = list(dict.fromkeys(table["label"][line] for line in lines))
    n_labels = len(set(table["label"]))
    sentence = f"{len(clear)} of {n_labels} labels act differently in some context (q < 0.05)"
    return f"{sentence}: {listing(clear)}." if clear else f"{sentence}."


def _of_conditions(conditions: Conditions) -> list[str]:
    in_words = {"interactions": _of_interactions, "contexts": _of_contexts}
    return [in_words[name](table) for name, table in label_tables.of_conditions(conditions).items()]


def _of_only_own(findings: Findings) -> list[str]:
    if findings.only_own is None or not findings.only_own.any():
        return []
    labels = findings.labels[findings.only_own].tolist()
    return [f"These move their own feature, and no programme: {listing(labels, most=8)}."]


def _of_check(tests: LabelTests) -> str:
    p_values = tests.false_p_values
    if p_values is None or len(p_values) == 0:
        return "Check: the controls are too few to be split into false labels."
    n_low = int((p_values < FALSE_DISCOVERIES).sum())
    return f"Check: {n_low} of {len(p_values)} false labels among the controls have p < 0.05."


def _of_tests(record: Record) -> list[str]:
    findings = record._findings
    if findings is None:
        return [f"Labels are not tested: {tables.why_no_findings(record)}."]
    if findings.features is None:
        return [_of_labels(findings)]
    return [
        _of_labels(findings),
        _of_features(findings.features, findings.conditions, record.feature_names),
        *_of_own_features(findings, findings.features, record.feature_names),
        *_of_only_own(findings),
        *_of_conditions(findings.conditions),
        _of_check(findings),
    ]


def _of_latents(record: Record, most: int | None) -> list[str]:
    effects, features = own_effects(record), record.feature_names
    ranked, moves = top_features(record, _TOP_FEATURES), moves_when_targeted(record)
    lines, opposed = [], tables.opposed_labels(record)
    for node in clearest_latents(record)[:most]:
        moved = [
            f"{features[place]} {'up' if moves[place, node] > 0 else 'down'}"
            for place in ranked[node]
        ]
        rise = "" if np.isnan(effects[node]) else f" rises {effects[node]:.1f} sd when targeted"
        against = f" Lowered by {listing(opposed[node])}." if opposed[node] else ""
        lines.append(f"{record.node_names[node]}{rise}: {', '.join(moved)}.{against}")
    return lines


def _of_variance(record: Record) -> str:
    shares = {name: own.sum() for name, own in variance_shares(record).items() if own.any()}
    return "Variance: " + ", ".join(f"{name} {share:.0%}" for name, share in shares.items()) + "."


def _given_graph(record: Record) -> str:
    nodes = record.node_names
    edges = [f"{nodes[j]} -> {nodes[k]}" for j, k in np.argwhere(record._experiment.dag)]
    return f"given: {listing(edges, most=2 * _MOST_LINES) or 'no edges'}"


def found(record: Record, most: int | None = None) -> list[str]:
    """With the `most` latents whose labels act most clearly, or all."""
    choices = {"Graph": _given_graph(record)} | record._report.choices
    return [
        *_of_tests(record),
        *_of_latents(record, most),
        SIGN_NOTE,
        *(f"{key}: {choices[key]}" for key in _READING if key in choices),
        _of_variance(record),
    ]


def doubted(record: Record) -> list[str]:
    report = record._report
    remarks = [*report.doubts, *report.unidentified(record._names), *report.notes]
    earlier = [text for text in report.warnings if not text.startswith("Not identified")]
    return list(dict.fromkeys([*earlier, *remarks]))


def model_choices(record: Record) -> dict[str, str]:
    noise = record.noise_variance
    if isinstance(noise, np.ndarray):
        level = f"{noise[noise > 0].min():.4g} to {noise.max():.4g}"
    else:
        level = f"{noise:.4g}"
    choices = {key: text for key, text in record._report.choices.items() if key not in _READING}
    ending = "Converged" if record.converged else "Stopped"
    return choices | {"Noise variance": level, "Iterations": f"{record.n_iter} ({ending.lower()})"}


def latent_table(record: Record) -> tables.Table:
    before, after, removed = shrinkage(record)
    grounds = record._report.grounds or [""] * len(before)
    return {
        "latent": record.node_names,
        "identified": [
            (f"yes, by {ground}" if ground else "yes") if identified else "no"
            for identified, ground in zip(record.identified, grounds, strict=True)
        ],
        "noise variance": [f"{value:.3g}" for value in before],
        "posterior variance": [f"{value:.3g}" for value in after],
        "shrinkage": [f"{share:z.0%}" for share in removed],
    }


def domain_table(checks: list[DomainCheck]) -> tables.Table:
    """Those that fail come first."""
    checks = sorted(checks, key=lambda check: (check.holds, check.verdict == "holds"))
    return {
        "domain": [check.name for check in checks],
        "rows": [str(check.n_rows) for check in checks],
        "invariance": [check.verdict for check in checks],
        "departure (sd)": [f"{check.departure:.2f}" for check in checks],
        "notes": ["; ".join(check.notes) for check in checks],
    }


def _first(lines: list[str], most: int) -> list[str]:
    if len(lines) <= most + 1:
        return lines
    return [*lines[:most], f"... and {len(lines) - most} more, in the report"]


def _aligned(table: tables.Table) -> list[str]:
    rows = list(zip(*table.values(), strict=True))
    if not rows:
        return []
    shown = [list(table), *rows[: _MOST_LINES + 1]]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    header, *lines = (
        "  ".join(map(str.ljust, row, widths)).rstrip() for row in [list(table), *rows]
    )
    return [header, *_first(lines, _MOST_LINES)]


def _text(headline: str, findings: list[str], doubts: list[str], diagnostics: list[str]) -> Text:
    remarks = [shorten(remark, _WIDEST, placeholder=" ...") for remark in doubts]
    sections = {
        "Findings": findings,
        "What to doubt, and what to try": _first(remarks, _MOST_REMARKS),
        "Diagnostics": diagnostics,
    }
    paragraphs = ["\n  ".join([title, *lines]) for title, lines in sections.items() if lines]
    return Text("\n\n".join([headline, *paragraphs]))


def comparison_summary(compared: Compared) -> Text:
    labels = compared._labels
    of_features = _of_features(compared._features, compared._conditions, compared.feature_names)
    of_own = _of_own_features(labels, compared._features, compared.feature_names)
    of_conditions = _of_conditions(compared._conditions)
    findings = [_of_labels(labels), of_features, *of_own, *of_conditions, _of_check(labels)]
    return _text(repr(compared), findings, compared._warnings, [])


def summary(record: Record) -> Text:
    choices = [f"{key}: {text}" for key, text in model_choices(record).items()]
    diagnostics = [
        *choices,
        *_aligned(latent_table(record)),
        *_aligned(domain_table(record._report.domains)),
    ]
    return _text(repr(record), found(record, _MOST_LINES), doubted(record), diagnostics)
