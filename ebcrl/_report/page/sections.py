"""The page's sections, each of which answers one of a scientist's questions.

Each function gathers what its template in `templates/sections` shows, or returns None if the
result has nothing to say to the question.
"""

from dataclasses import dataclass
from typing import Any

from ..._common.names import listing
from ..._model.record import Either, Record
from ..._results import effect_tables, quality, tables
from ..._results.members import Programme
from ..._results.overview import acting_groups, in_turns
from .. import doubts, sentences, summary
from ..diagnostics import domain_table, latent_table, model_choices
from ..pictures import doses, experiment, graph, network, samples, volcano
from ..pictures.style import has_long_names
from ..programme_sentences import of_count, of_loops, of_variance
from . import columns
from .blocks import picture, table
from .cards import cards

_VOLCANOES = 6  # two rows of panels
_MOST_NAMED = 12  # samples; the picture marks them all
Content = dict[str, Any] | None


@dataclass(frozen=True)
class Section:
    """A question, and the values for the template called `name`."""

    name: str
    question: str
    content: Content


def _samples(result: Either) -> Content:
    if not effect_tables.has_table(result, "samples"):
        return None
    found = effect_tables.required_samples(result)
    if found.components is None:
        return None
    return {
        "doubts": found.doubts(),
        "apart": listing(found.names[found.lie_apart].tolist(), most=_MOST_NAMED),
        "picture": picture(samples.samples, result),
        "table": columns.samples(result),
    }


def _experiment(result: Either) -> Content:
    if isinstance(result, Record) and result._findings is None:
        return {"why_untested": result._report.why_untested}
    tests, effects = tables.tests_of(result), tables.effects_if_any(result)
    lines = [*sentences.of_rows(tests, effects), *sentences.of_depths(tests, effects)]
    if effects is not None:
        lines += sentences.of_own_features(tests, effects, result.feature_names)
    return {
        "why_untested": "",
        "lines": [*lines, sentences.of_check(tests)],
        "picture": picture(experiment.experiment, result) if experiment.draws(result) else None,
        "has_false_labels": len(quality.false_labels(tests)) > 0,
        "knock_downs": columns.knock_downs(result),
    }


def _labels(result: Either) -> Content:
    if not tables.has_tests(result):
        return None
    tests, effects = tables.tests_of(result), tables.effects_if_any(result)
    lines = [
        *sentences.of_shift(effect_tables.conditions_of(result), result.feature_names),
        sentences.of_labels(tests, effects),
        *sentences.of_only_own(result),
        *sentences.of_doubtful(tests, effects),
    ]
    return {"lines": lines, "table": columns.labels(result)}


def _features(result: Either, programmes: list[Programme]) -> Content:
    if (effects := tables.effects_if_any(result)) is None:
        return None
    tests, conditions = tables.tests_of(result), effect_tables.conditions_of(result)
    groups = in_turns([rows for _, rows in acting_groups(result, programmes)], _VOLCANOES)
    shown = [str(tests.labels[row]) for rows in groups for row in rows]
    return {
        "lines": [
            sentences.of_features(effects, conditions, result.feature_names),
            *sentences.of_one_group(result),
        ],
        "picture": picture(volcano.volcano, result, shown) if shown else None,
        "table": columns.features(result),
    }


def _network(result: Either) -> Content:
    if not effect_tables.has_table(result, "network"):
        return None
    source = effect_tables.network(result)
    n_likely = int((source["confidence"] > network.LIKELY).sum())
    return {
        "n_likely": n_likely,
        "n_pairs": len(source["parent"]),
        "picture": picture(network.of_table, source) if n_likely else None,
        "table": columns.network(source, n_likely),
    }


def _programmes(record: Either, programmes: list[Programme]) -> Content:
    if not isinstance(record, Record):
        return None
    has_edges, is_learned = record.dag.any(), record._experiment.confidence is not None
    lines = [of_count(record, programmes), *(loops := of_loops(record, "\u2192"))]
    if len(programmes) > 1 and not (loops or has_edges):
        subject = "These data show" if is_learned else "The graph has"
        lines.append(f"{subject} no edge between the programmes.")
    return {
        "lines": lines,
        "picture": picture(graph.of_linked_nodes, record) if has_edges else None,
        "edges": columns.edges(record),
        "graph_is_learned": is_learned,
        "shared": columns.shared(record),
        "cards": cards(record, programmes),
        "has_long_names": has_long_names(record),
        "latents": columns.programmes(record, programmes),
        "loadings": columns.loadings(record, programmes),
        "effects": columns.effects(record, programmes) if tables.has_tests(record) else None,
    }


def _conditions(result: Either) -> Content:
    tests = [
        {
            "sentence": sentences.OF_CONDITION[name](source),
            "table": columns.conditions(name, source),
        }
        for name, source in effect_tables.of_conditions(result).items()
    ]
    if not effect_tables.has_table(result, "doses"):
        return {"tests": tests, "doses": None} if tests else None
    drawn = picture(doses.doses, result) if doses.labels_with_curves(result) else None
    return {"tests": tests, "doses": columns.doses(result), "picture": drawn}


def _doubts(result: Either, doubted: list[str]) -> Content:
    experiments = sentences.of_next_experiments(result)
    return {"doubts": doubted, "notes": doubts.notes(result), "experiments": experiments}


def _diagnostics(record: Either) -> Content:
    if not isinstance(record, Record):
        return None
    return {
        "lines": [*summary.reading(record), of_variance(record)],
        "choices": [f"{key}: {text}" for key, text in model_choices(record).items()],
        "latents": table("latents", latent_table(record)),
        "domains": table("domains", domain_table(record._report.domains)),
        "variance": columns.variance(record),
        "settings": [f"{key}: {text}" for key, text in record._report.settings.items()],
    }


def sections(result: Either, programmes: list[Programme], doubted: list[str]) -> list[Section]:
    """Return the sections that the result has something to say to, in the order of the page."""
    features = "genes" if tables.are_counts(result) else "features"
    every = [
        Section("samples", "Are the samples in order?", _samples(result)),
        Section("experiment", "Did the experiment work?", _experiment(result)),
        Section("labels", "Which perturbations acted?", _labels(result)),
        Section("features", f"On which {features}?", _features(result, programmes)),
        Section("network", "Which targets regulate which?", _network(result)),
        Section(
            "programmes",
            "What are the programmes, and what causes what?",
            _programmes(result, programmes),
        ),
        Section(
            "conditions", "Which combinations, doses or contexts surprise?", _conditions(result)
        ),
        Section("doubts", "What should be doubted?", _doubts(result, doubted)),
        Section("diagnostics", "Diagnostics", _diagnostics(result)),
    ]
    return [section for section in every if section.content]
