"""The programmes as a reader meets them: each with its labels and its clear features."""

from dataclasses import dataclass

import numpy as np

from .._model.record import Record
from .._types import Array
from .label_tables import are_single, lines_of
from .loadings import FALSE_SIGNS, top_features
from .ranking import clearest_labels, clearest_latents, leading_labels
from .tables import features_of


@dataclass(frozen=True)
class Programme:
    node: int
    alike: Array  # the nodes that were set aside for moving X as this one does
    lines: Array  # of the table of labels, the clearest first
    features: Array  # likewise
    are_members: bool  # the features are just those that clearly belong to it


def _lines(record: Record, nodes: Array) -> Array:
    """Return the nodes' single labels, or else the combinations through which alone they
    were seen.
    """
    findings = record._findings
    if findings is None:
        return np.empty(0, int)
    lines = clearest_labels(findings)
    lines = lines[findings.targets[np.ix_(lines, nodes)].any(axis=1)]
    singles = lines[are_single(findings, findings.features)[lines]]
    return singles if findings.acts[singles].any() else lines


def _is_programme(record: Record, lines: Array) -> bool:
    """Return whether these labels move more than their own features, or nothing could be tested."""
    findings = record._findings
    if findings is None or len(lines) == 0:
        return True
    moves_others = findings.acts.copy()
    if findings.only_own is not None:
        moves_others &= ~findings.only_own
    return bool(moves_others[lines].any())


def _largest_changes(record: Record, label: str) -> Array:
    """Return the features that it clearly moves."""
    effects = features_of(record)
    (line,) = lines_of(effects, label)
    order = np.argsort(-np.abs(effects.shrunk[line] * effects.scores[line]), kind="stable")
    return order[effects.false_sign_rates[line, order] < FALSE_SIGNS]


def programmes_of(record: Record) -> list[Programme]:
    """Return the programmes, the clearest first.

    Nodes that show nothing, or only a knock-down, are left out.
    """
    nodes, facts = record._model.nodes, record._programmes
    leaders = leading_labels(record)
    ranked, found = top_features(record, len(record.mixing)), []
    for node in clearest_latents(record).tolist():
        if node not in nodes.kept:
            continue
        group = np.flatnonzero(nodes.acts_on == nodes.acts_on[node])
        lines, features = _lines(record, group), ranked[node]
        rates = np.full(1, np.nan) if facts is None else facts.false_sign_rates[features, node]
        are_members = not np.isnan(rates).all()
        if are_members:
            features = features[rates < FALSE_SIGNS]
        if not record.identified[node]:
            if len(features) == 0 or not _is_programme(record, lines):
                continue
            if node in leaders:  # its loadings may be a blend, while its label's effects stand
                features, are_members = _largest_changes(record, leaders[node]), False
        found.append(Programme(node, group[group != node], lines, features, are_members))
    return found
