"""What a fit's graph says of combinations: a target that is cut no longer hears its ancestors."""

import numpy as np

from .._common.graph import embedded, lineage
from .._model.prediction.rule import Masking
from .._model.record import Record
from .._types import Array
from .tables import features_of, findings_of


def only_labels(record: Record) -> dict[str, str]:
    """Return the label of each node that exactly one single label targets alone."""
    targets, labels = record.targets, features_of(record).singles.labels.tolist()
    found = {
        node: [label for label in labels if targets.get(label) == [node]]
        for node in record.node_names
    }
    return {node: labels[0] for node, labels in found.items() if len(labels) == 1}


def _clearly_cut(record: Record) -> Array:
    """Return a mask of the nodes that clearly lose their parents when they are targeted."""
    model, is_cut = record._model, np.zeros(len(record.identified), bool)
    if model.domains.is_cut is not None:
        is_cut[model.nodes.kept] = model.domains.is_cut
    return is_cut


def maskings(record: Record) -> list[Masking | None]:
    """Return three ways to cut targets from their parents: where the data show it, nowhere, and
    along every edge.
    """
    experiment, findings, nodes = record._experiment, findings_of(record), record._model.nodes
    dag = experiment.dag if experiment.oriented is None else experiment.dag & experiment.oriented
    upstream = lineage(nodes.graph(dag.astype(bool))) & ~np.eye(len(nodes.kept), dtype=bool)
    upstream = embedded(upstream, nodes.kept, len(dag))
    # A dose or a context changes the shifts, which the fit knows only on average.
    conditions = findings.conditions
    if (
        not upstream.any()
        or record._method == "paper"
        or conditions.dose_curves
        or conditions.contexts
    ):
        return [None]
    lines = {label: line for line, label in enumerate(findings.labels.tolist())}
    line = [lines.get(label, 0) for label in features_of(record).singles.labels.tolist()]
    targets, shifts = findings.targets[line], findings.shifts[line]
    node = np.where(targets.sum(axis=1) == 1, targets.argmax(axis=1), -1)
    # A label that hardly moves its node cannot be said to hold it.
    is_held = np.abs(shifts[np.arange(len(node)), node]) > 0
    node = np.where(is_held, node, -1)
    sure = upstream & _clearly_cut(record)
    every_edge = Masking(node, shifts, upstream)
    return [Masking(node, shifts, sure), None, every_edge] if sure.any() else [None, every_edge]
