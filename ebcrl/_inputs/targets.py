"""From the label of a domain to the nodes that it targets."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._common.optional import is_frame, is_series
from .checks import asks_to_learn
from .matching import as_name, is_missing, suggestion

CONTROLS = ("", "control", "ctrl", "none", "obs", "observational", "reference", "non-targeting")
Targets = dict[str, list[str]]


def gather_targets(pairs: Iterable[tuple[Any, Any]]) -> Targets:
    """A label may come on several lines, and with one target, a list of them, or none."""
    targets: Targets = {}
    for label, value in pairs:
        listed = isinstance(value, Iterable) and not isinstance(value, str)
        found = [as_name(one) for one in (value if listed else [value]) if not is_missing(one)]
        targets.setdefault(as_name(label), []).extend(filter(None, found))
    return targets


def read_targets(targets: Any) -> Targets:
    if targets is None or asks_to_learn(targets):
        return {}
    if isinstance(targets, Mapping) or is_series(targets):
        return gather_targets(targets.items())
    if is_frame(targets) and targets.shape[1] == 2:
        return gather_targets(targets.to_numpy(object).tolist())
    raise ValueError(
        "targets must map each label to its nodes, as a dict or a frame with the two columns "
        f"(label, target), or be 'learn'; got a {type(targets).__name__}."
    )


def _parts(text: str, nodes: Iterable[str]) -> list[str]:
    return [text] if text in nodes else [part.strip() for part in text.split("+")]


def named_nodes(labels: list[str], targets: Targets) -> list[str]:
    """The nodes that labels mention, for a graph that names none."""
    texts = [text for own in targets.values() for text in own]
    if not targets:
        texts = [label for label in labels if label.lower() not in CONTROLS]
    return list(dict.fromkeys(part for text in texts for part in _parts(text, ())))


def open_targets(labels: list[str], node: str) -> Targets:
    """Until they are learned, every label but a control aims at this one node."""
    return {label: [] if label.lower() in CONTROLS else [node] for label in labels}


def targets_of(label: str, targets: Targets, nodes: list[str] | None, n_nodes: int) -> list[int]:
    known = nodes or [str(index) for index in range(n_nodes)]
    if label in targets:
        found = [part for text in targets[label] for part in _parts(text, known)]
        for name in found:
            if name not in known:
                raise ValueError(
                    f"targets gives {label!r} the target {name!r}, which is not a node of dag. "
                    f"{suggestion(name, known)}"
                )
    elif label.lower() in CONTROLS and label not in known:
        found = []
    else:
        # Numbers could as well count domains, so they name no node of an unnamed graph.
        found, usable = _parts(label, known), nodes or []
        for name in found:
            if name not in usable:
                raise ValueError(
                    f"A has the label {label!r}, which is neither a key of targets nor made of "
                    f"the names of nodes. {suggestion(name, [*targets, *usable, 'control'])}"
                )
    return np.unique([known.index(name) for name in found]).astype(int).tolist()
