"""A card for each programme: its labels, its features, its edges and how it recurs."""

import numpy as np

from ..._common.names import counted, listing
from ..._model.record import Record
from ..._results import label_tables, tables
from ..._results.loadings import moves_when_targeted, relative_loadings
from ..._results.members import Programme
from ..._results.ranking import leading_labels
from ..._types import Array
from .. import digits
from ..pictures.style import has_long_names
from ..sentences import SELDOM, title_of
from .markup import Html, element, joined, note

_MOST_FEATURES, _MOST_LABELS, _MOST_EDGES = 8, 10, 6  # that fit on a card


def _bars(names: list[str], sizes: Array, texts: list[str]) -> Html:
    widths = 100 * np.abs(sizes) / max(np.abs(sizes).max(), 1e-300)
    cells = []
    for name, size, width, text in zip(names, sizes, widths, texts, strict=True):
        bar = element("i", class_="up" if size > 0 else "down", style=f"width:{width:.0f}%")
        cells += [element("span", name), element("span", bar), element("span", text)]
    return element("div", *cells, class_="bars")


class Cards:
    def __init__(self, record: Record) -> None:
        self._record, self._leaders = record, leading_labels(record)
        self._table, self._edges = tables.programmes(record), tables.claimed_edges(record)
        self._moves = np.copysign(relative_loadings(record), moves_when_targeted(record))
        self._features = record.feature_names

    def _standing(self, node: int) -> Html:
        recurs, is_identified = self._table["recurs"][node], self._table["identified"][node]
        words = [] if np.isnan(recurs) else [f"Recurs in {recurs:.0%} of the parts."]
        words.append("Identified." if is_identified else "Not identified: see the doubts.")
        is_firm = is_identified and not recurs < SELDOM
        return note(" ".join(words)) if is_firm else element("p", " ".join(words), class_="caution")

    def _labels(self, programme: Programme) -> str:
        findings, node = self._record._findings, programme.node
        if findings is None:
            return self._table["labels"][node] or "None targets it."
        labels = listing(findings.labels[programme.lines].tolist(), most=_MOST_LABELS)
        opposed = self._table["opposed"][node]
        return (labels or "None targets it.") + (f". The other way: {opposed}" if opposed else "")

    def _changes(self, programme: Programme) -> Html:
        """As measured under its clearest label, or else as the model has them."""
        places, leader = programme.features[:_MOST_FEATURES], self._leaders.get(programme.node)
        names = [self._features[place] for place in places]
        if not names:
            return joined(["No single one is clear."])
        if leader is None:
            moves = self._moves[places, programme.node]
            return _bars(names, moves, ["up" if own > 0 else "down" for own in moves])
        effects = tables.features_of(self._record)
        entries = effects.entries(label_tables.lines_of(effects, leader), places)
        changes, margins = entries["effect"], (entries["high"] - entries["low"]) / 2
        unit = "log2 fold changes"
        if not tables.are_counts(self._record):  # values compare only in deviations
            changes, margins = changes / effects.units[places], margins / effects.units[places]
            unit = "changes in standard deviations"
        bars = _bars(names, np.nan_to_num(changes), list(map(digits.within, changes, margins)))
        return joined([bars, note(f"These are {unit} under {leader}.")])

    def _links(self, node: int) -> str:
        edges, name = self._edges, self._record.node_names[node]
        words = []
        for verb, own, other in (("Acts on", "parent", "child"), ("Follows", "child", "parent")):
            lines = [line for line, end in enumerate(edges[own]) if end == name]
            ends = [edges[other][line] + self._doubt_of_edge(line) for line in lines]
            words += [f"{verb} {listing(ends, most=_MOST_EDGES)}."] if ends else []
        return " ".join(words) or "None."

    def _doubt_of_edge(self, line: int) -> str:
        confidence = self._edges["confidence"][line]
        doubts = [] if np.isnan(confidence) else [f"{confidence:.0%} sure"]
        doubts += [] if self._edges["oriented"][line] else ["perhaps the other way"]
        return f" ({', '.join(doubts)})" if doubts else ""

    def card(self, programme: Programme) -> Html:
        features = "Top features"
        if programme.are_members:
            features = counted(len(programme.features), "clear feature")
        facts = {
            "Labels": self._labels(programme),
            features: self._changes(programme),
            "Edges": self._links(programme.node),
        }
        pairs = [joined([element("dt", key), element("dd", own)]) for key, own in facts.items()]
        heading = element("h3", title_of(self._record, programme))
        standing = self._standing(programme.node)
        return element("article", heading, standing, element("dl", *pairs), class_="card")


def cards(record: Record, programmes: list[Programme]) -> Html:
    layout = "cards wide" if has_long_names(record) else "cards"
    return element("div", *map(Cards(record).card, programmes), class_=layout)
