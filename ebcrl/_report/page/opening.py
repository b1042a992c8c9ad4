"""The first screen: the main result in a sentence and a picture."""

from dataclasses import dataclass

import numpy as np

from ..._common.names import counted, listing
from ..._effects.labels import NO_CHANGE
from ..._effects.level import LEVEL
from ..._model.record import Either, Record
from ..._results import effect_tables, label_tables, quality, tables
from ..._results.members import Programme
from .. import programme_sentences, sentences
from ..pictures import graph, overview
from .blocks import Picture, picture


@dataclass(frozen=True)
class Opening:
    """The page's header. It shows the overview, or the graph if no effects were measured."""

    headline: str
    gist: list[str]
    alarms: list[str]
    overview: Picture | None
    graph: Picture | None
    has_edges: bool


def _headline(result: Either, programmes: list[Programme]) -> str:
    """Return how many labels act, and on how many programmes or features."""
    moved = counted(len(programmes), "programme")
    if not tables.has_tests(result):
        return f"{moved} in {counted(len(result.feature_names), 'feature')}"
    tests = tables.tests_of(result)
    noun = "covariate" if tests.reference == NO_CHANGE else "label"
    is_single = label_tables.are_single(tests, tables.effects_if_any(result))
    is_single &= ~np.isnan(tests.p_values)
    n_acting, n_labels = int((tests.acts & is_single).sum()), int(is_single.sum())
    if n_labels == 0:
        return f"No single {noun} could be tested"
    if n_acting == 0:
        tested = f"the {noun}" if n_labels == 1 else f"any of {n_labels} {noun}s"
        return f"No clear effect of {tested}"
    act, move = ("acts", "moves") if n_acting == 1 else ("act", "move")
    acting = f"{n_acting:,} of {counted(n_labels, noun)} {act}"
    if n_labels == 1:
        acting = f"{tests.labels[is_single][0]} acts"
    if not isinstance(result, Record):
        is_moved = (tables.effects_of(result).q_values < LEVEL).any(axis=0)
        moved = counted(int(is_moved.sum()), "gene" if tables.are_counts(result) else "feature")
    elif not programmes:
        moved = "no programme"
    elif not result.identified.any():
        moved = counted(len(programmes), "possible programme")
    return f"{acting}, and {move} {moved}"


def _of_programmes(record: Record, programmes: list[Programme]) -> list[str]:
    """Return sentences that name the programmes, and the edges among them."""
    words = []
    if programmes:
        titles = [programme_sentences.title_of(record, programme) for programme in programmes]
        n_identified = sum(bool(record.identified[programme.node]) for programme in programmes)
        words.append(f"Programmes: {listing(titles)} ({n_identified or 'none'} identified).")
    if edges := programme_sentences.edge_names(record, "\u2192"):
        source = "Given edges" if record._experiment.confidence is None else "Edges"
        if record._experiment.confidence is not None and not record.identified.any():
            source = "Tentative edges"
        words.append(f"{source}: {listing(edges, most=3)}.")
    return words + programme_sentences.of_loops(record, "\u2192")


def _of_knock_downs(result: Either) -> list[str]:
    """Return how many labels move their own feature, if that could be tested."""
    table = tables.labels(result) if tables.has_tests(result) else {}
    if not (n_tested := (~np.isnan(table.get("own_p_value", []))).sum()):
        return []
    n_moved = label_tables.clear_knock_downs(table, LEVEL).sum()
    return [f"{n_moved} of {counted(n_tested, 'label')} whose own feature was measured move it."]


def _of_surprises(result: Either) -> list[str]:
    """Return sentences on the combinations and contexts that depart from the simple model."""
    words, found = [], effect_tables.of_conditions(result)
    if departing := sentences.departing_combinations(found.get("interactions")):
        words.append(f"Not additive: {listing(departing, most=2)}.")
    if differing := sentences.labels_that_differ(found.get("contexts")):
        words.append(f"Different by context: {listing(differing, most=3)}.")
    return words


def _alarms(result: Either) -> list[str]:
    """Return the doubts that change how the picture is to be read."""
    if not tables.has_tests(result):
        return []
    alarms, effects = [], tables.effects_if_any(result)
    if quality.fails_calibration(tables.tests_of(result)):
        alarms.append("The tests fail their check on the controls.")
    if effects and tables.are_counts(result) and quality.common_shifts(effects).any():
        alarms.append("A line of one colour may only be a change in total counts.")
    if effect_tables.conditions_of(result).shared_shift is not None:
        alarms.append("Nearly all labels share one shift, and their departures from it are shown.")
    return alarms


def opening(result: Either, programmes: list[Programme]) -> Opening:
    """Return what the page shows first."""
    record = result if isinstance(result, Record) else None
    gist = _of_programmes(record, programmes) if record else []
    has_effects = tables.effects_if_any(result) is not None
    chosen = overview.choose(result, programmes) if has_effects else None
    return Opening(
        headline=_headline(result, programmes),
        gist=gist + _of_knock_downs(result) + _of_surprises(result),
        alarms=_alarms(result),
        overview=picture(overview.draw, result, chosen) if chosen else None,
        graph=None if has_effects else picture(graph.graph, result),
        has_edges=bool(record and record.dag.any()),
    )
