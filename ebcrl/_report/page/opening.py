"""The first screen: the main result in a sentence and a picture."""

from functools import partial

import numpy as np

from ..._common.names import counted, listing
from ..._effects.level import LEVEL
from ..._model.record import Record
from ..._results import label_tables, quality, tables
from ..._results.members import Programme
from .. import sentences
from ..pictures import graph, overview
from .markup import Html, element, joined, picture

_OF_OVERVIEW = (
    "The clearest labels and features; white is no clear effect, and a dot marks a label's own "
    "gene. An arrow says that one programme acts on another, and is faint if it seldom recurs."
)


def headline(record: Record, programmes: list[Programme]) -> str:
    findings, moved = record._findings, counted(len(programmes), "programme")
    if findings is None:
        return f"{moved} in {counted(len(record.mixing), 'feature')}"
    is_single = label_tables.are_single(findings, findings.features)
    is_single &= ~np.isnan(findings.p_values)
    n_acting, n_labels = int((findings.acts & is_single).sum()), int(is_single.sum())
    if n_labels == 0:
        return "No single label could be tested"
    if n_acting == 0:
        return f"No clear effect of {'the label' if n_labels == 1 else f'any of {n_labels} labels'}"
    verbs = ("acts", "moves") if n_acting == 1 else ("act", "move")
    acting = f"{n_acting:,} of {counted(n_labels, 'label')} {verbs[0]}"
    if n_labels == 1:
        acting = f"{findings.labels[is_single][0]} acts"
    if not programmes:
        return f"{acting}, and {verbs[1]} no programme"
    if not record.identified.any():
        moved = counted(len(programmes), "possible programme")
    return f"{acting}, and {verbs[1]} {moved}"


def _of_programmes(record: Record, programmes: list[Programme]) -> list[str]:
    words = []
    if programmes:
        titles = [sentences.title_of(record, own) for own in programmes]
        n_identified = sum(bool(record.identified[own.node]) for own in programmes)
        words.append(f"Programmes: {listing(titles)} ({n_identified or 'none'} identified).")
    if firm := sentences.edge_names(record, "\u2192"):
        source = "Given edges" if record._experiment.confidence is None else "Edges"
        words.append(f"{source}: {listing(firm, most=3)}.")
    return words + sentences.of_loops(record, "\u2192")


def _of_knock_downs(record: Record) -> list[str]:
    table = {} if record._findings is None else tables.labels(record)
    if "own_effect" not in table:
        return []
    n_moved = label_tables.clear_knock_downs(table, LEVEL).sum()
    n_named = (~np.isnan(table["own_effect"])).sum()
    return [f"{n_moved} of {counted(n_named, 'label')} whose own gene was measured move it."]


def _of_surprises(record: Record) -> list[str]:
    words, found = [], tables.of_conditions(record)
    if departing := sentences.departing_combinations(found.get("interactions")):
        words.append(f"Not additive: {listing(departing, most=2)}.")
    if differing := sentences.labels_that_differ(found.get("contexts")):
        words.append(f"Different by context: {listing(differing, most=3)}.")
    return words


def _alarms(record: Record) -> list[str]:
    """The doubts that change how the picture is to be read."""
    findings, alarms = record._findings, []
    if findings is None:
        return []
    if quality.fails_calibration(findings):
        alarms.append("The tests fail their check on the controls.")
    effects = findings.features
    if effects and tables.are_counts(record) and quality.common_shifts(effects).any():
        alarms.append("A line of one colour may only be a change in total counts.")
    if findings.conditions.shared_shift is not None:
        alarms.append("Nearly all labels share one shift, and their departures from it are shown.")
    return alarms


def _caution(record: Record, n_doubts: int) -> Html:
    if n_doubts == 0:
        return Html()
    alarms = [element("strong", f" {alarm}", class_="caution") for alarm in _alarms(record)]
    link = element("a", f"{counted(n_doubts, 'thing')} to doubt", href="#doubts")
    return joined([*alarms, " ", link, "."])


def _main_picture(record: Record, programmes: list[Programme]) -> Html:
    if not tables.has_features(record):
        return picture(partial(graph.graph, record), "The graph of the programmes")
    chosen = overview.choose(record, programmes)
    if chosen is None:
        return Html()
    draw = partial(overview.draw, record, chosen)
    return picture(draw, "The labels' effects on the features, by programme", _OF_OVERVIEW)


def opening(record: Record, programmes: list[Programme], n_doubts: int) -> Html:
    gist = _of_programmes(record, programmes) + _of_knock_downs(record) + _of_surprises(record)
    return element(
        "header",
        element("h1", headline(record, programmes)),
        element("p", " ".join(gist), _caution(record, n_doubts)),
        _main_picture(record, programmes),
    )
