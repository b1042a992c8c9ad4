"""A card for each programme: its labels, its features, its edges and how it recurs."""

from dataclasses import dataclass

import numpy as np

from ..._common.names import counted, listing
from ..._model.record import Record
from ..._results import label_tables, tables
from ..._results.loadings import moves_when_targeted, relative_loadings
from ..._results.members import Programme
from ..._results.programmes import SELDOM
from ..._results.ranking import leading_labels
from ..._types import Array
from .. import digits
from ..programme_sentences import title_of

_MOST_FEATURES, _MOST_LABELS, _MOST_EDGES = 8, 10, 6  # that fit on a card


@dataclass(frozen=True)
class Bar:
    """One feature's change, with its length as a percentage of the card's largest."""

    feature: str
    rises: bool
    percent: int
    text: str


@dataclass(frozen=True)
class Card:
    """What the page says of one programme."""

    title: str
    standing: str
    is_firm: bool
    labels: str
    features_title: str
    bars: list[Bar]
    about_bars: str
    edges: str


def _bars(names: list[str], sizes: Array, texts: list[str]) -> list[Bar]:
    percents = np.rint(100 * np.abs(sizes) / max(np.abs(sizes).max(), 1e-300)).astype(int)
    return list(map(Bar, names, (sizes > 0).tolist(), percents.tolist(), texts))


class _CardWriter:
    """Holds the tables that all the cards of a fit read."""

    def __init__(self, record: Record) -> None:
        self._record, self._leaders = record, leading_labels(record)
        self._table, self._edges = tables.programmes(record), tables.claimed_edges(record)
        self._moves = np.copysign(relative_loadings(record), moves_when_targeted(record))
        self._features = record.feature_names

    def _standing(self, node: int) -> tuple[str, bool]:
        """Return how far the programme can be trusted, and whether it is firm."""
        recurs, is_identified = self._table["recurs"][node], self._table["identified"][node]
        if is_identified and recurs < SELDOM:
            return f"Its shift is faint, and recurs in only {recurs:.0%} of the parts.", False
        of_parts = "" if np.isnan(recurs) else f" It recurs in {recurs:.0%} of the parts."
        standing = "Identified." if is_identified else "Not identified: see the doubts."
        return standing + of_parts, bool(is_identified)

    def _labels(self, programme: Programme) -> str:
        findings, node = self._record._findings, programme.node
        if findings is None:
            return self._table["labels"][node] or "None targets it."
        labels = listing(findings.labels[programme.lines].tolist(), most=_MOST_LABELS)
        opposed = self._table["opposed"][node]
        return (labels or "None targets it.") + (f". The other way: {opposed}" if opposed else "")

    def _changes(self, programme: Programme) -> tuple[list[Bar], str]:
        """Return the features' changes under its clearest label, or else as the model has them."""
        places, leader = programme.features[:_MOST_FEATURES], self._leaders.get(programme.node)
        names = [self._features[place] for place in places]
        if not names:
            return [], "No single one is clear."
        if leader is None:
            moves = self._moves[places, programme.node]
            return _bars(names, moves, ["up" if move > 0 else "down" for move in moves]), ""
        effects = tables.features_of(self._record)
        entries = effects.entries(label_tables.lines_of(effects, leader), places)
        changes, margins = entries["effect"], (entries["high"] - entries["low"]) / 2
        unit = "log2 fold changes"
        if not tables.are_counts(self._record):  # values compare only in deviations
            changes, margins = changes / effects.units[places], margins / effects.units[places]
            unit = "changes in standard deviations"
        bars = _bars(names, np.nan_to_num(changes), list(map(digits.within, changes, margins)))
        return bars, f"These are {unit} under {leader}."

    def _links(self, node: int) -> str:
        edges, name = self._edges, self._record.node_names[node]
        words = []
        for verb, this_end, other in (
            ("Acts on", "parent", "child"),
            ("Follows", "child", "parent"),
        ):
            lines = [line for line, end in enumerate(edges[this_end]) if end == name]
            ends = [edges[other][line] + self._doubt_of_edge(line) for line in lines]
            words += [f"{verb} {listing(ends, most=_MOST_EDGES)}."] if ends else []
        experiment = self._record._experiment
        if experiment.loops is not None and experiment.confidence is not None:
            partners = (experiment.loops & (experiment.confidence > 0.5))[node]
            named = np.array(self._record.node_names)[partners].tolist()
            words += [f"On a loop through {listing(named, most=_MOST_EDGES)}."] if named else []
        return " ".join(words) or "None."

    def _doubt_of_edge(self, line: int) -> str:
        confidence = self._edges["confidence"][line]
        doubts = [] if np.isnan(confidence) else [f"{confidence:.0%} sure"]
        doubts += [] if self._edges["oriented"][line] else ["perhaps the other way"]
        return f" ({', '.join(doubts)})" if doubts else ""

    def card(self, programme: Programme) -> Card:
        features = "Top features"
        if programme.are_members:
            features = counted(len(programme.features), "clear feature")
        return Card(
            title_of(self._record, programme),
            *self._standing(programme.node),
            self._labels(programme),
            features,
            *self._changes(programme),
            self._links(programme.node),
        )


def cards(record: Record, programmes: list[Programme]) -> list[Card]:
    """Return a card for each programme."""
    return list(map(_CardWriter(record).card, programmes))
