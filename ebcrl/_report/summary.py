"""A result on one screen: what was found, what to doubt, and then the diagnostics."""

import numpy as np

from .._common.names import listing
from .._model.record import Compared, Either, Record
from .._results import effect_tables, tables
from .._results.members import programmes_of
from . import doubts, programme_sentences, sentences
from .diagnostics import READING, domain_table, latent_table, model_choices

_MOST_LINES = 5  # of each list and table, so that it all fits one screen
_MOST_REMARKS = 7  # so that the summary fits on one screen


class Text(str):
    """A string that a prompt shows as it is."""

    def __repr__(self) -> str:
        return str(self)


def _of_effects(result: Either) -> list[str]:
    tests, effects = tables.tests_of(result), tables.effects_of(result)
    conditions, names = effect_tables.conditions_of(result), result.feature_names
    return [
        *sentences.of_shift(conditions, names),
        sentences.of_labels(tests, effects),
        *sentences.of_doubtful(tests, effects),
        sentences.of_features(effects, conditions, names),
        *sentences.of_one_group(result),
        *sentences.of_conditions(conditions),
        sentences.of_check(tests),
        *sentences.of_own_features(tests, effects, names),
    ]


def _of_tests(record: Record) -> list[str]:
    findings = record._findings
    if findings is None:
        return [f"Labels are not tested: {record._report.why_untested}."]
    if findings.features is None:
        return [sentences.of_labels(findings, None)]
    return _of_effects(record) + sentences.of_only_own(record)


def reading(record: Record) -> list[str]:
    """Return how the fit read its experiment, and what it learned of it."""
    nodes = record.node_names
    edges = [f"{nodes[j]} -> {nodes[k]}" for j, k in np.argwhere(record._experiment.dag)]
    given = f"given: {listing(edges, most=2 * _MOST_LINES) or 'no edges'}"
    choices = {"Graph": given} | record._report.choices
    if len(nodes) == 1:
        del choices["Graph"]
    return [f"{key}: {choices[key]}" for key in READING if key in choices]


def findings(result: Either, most: int) -> list[str]:
    """Return the findings, with the `most` programmes whose labels act most clearly."""
    if isinstance(result, Compared):
        return ([f"Scale: {result._scale}"] if result._scale else []) + _of_effects(result)
    programmes = programmes_of(result)
    return [
        *_of_tests(result),
        programme_sentences.of_count(result, programmes),
        *programme_sentences.of_programmes(result, programmes[:most]),
        *programme_sentences.of_shared(result)[:2],
        *reading(result),
        *programme_sentences.of_loops(result),
        programme_sentences.of_variance(result),
    ]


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


def _diagnostics(record: Record) -> list[str]:
    """Return the model's choices, and the first rows of its tables of latents and domains."""
    choices = [f"{key}: {text}" for key, text in model_choices(record).items()]
    domains = domain_table(record._report.domains)
    return [*choices, *_aligned(latent_table(record)), *_aligned(domains)]


def summary(result: Either) -> Text:
    """Return the summary of a fit or a comparison."""
    remarks = _first(doubts.of(result) + doubts.notes(result), _MOST_REMARKS)
    sections = {
        "Findings": findings(result, _MOST_LINES),
        "What to doubt, and what to try": remarks + sentences.of_next_experiments(result),
        "Diagnostics": _diagnostics(result) if isinstance(result, Record) else [],
    }
    paragraphs = ["\n  ".join([title, *lines]) for title, lines in sections.items() if lines]
    return Text("\n\n".join([repr(result), *paragraphs]))
