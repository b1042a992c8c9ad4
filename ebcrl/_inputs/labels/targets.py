"""From the label of a domain to the nodes that it targets."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ..._common.optional import is_frame, is_series
from ..._common.wording import spell
from ..checks import asks_to_learn
from ..frames import columns_of
from ..names.matching import as_name, is_missing, suggestion
from .combinations import parts_of
from .controls import Roles, is_control_word, is_likely_control

TARGET_HEADERS = ("target", "targets", "node", "nodes")
_GUIDE_HEADER = re.compile(r"(guide|s?grna|protospacer)([_. ]?(id|name))?|id", re.IGNORECASE)
_GENE_HEADER = re.compile(r"(target[_. ]?)?gene([_. ]?(name|symbol))?", re.IGNORECASE)
Targets = dict[str, list[str]]


def target_column(header: list[str]) -> int | None:
    """Return the column of targets in a table of labels and targets.

    In "target,node", the target is the label.
    """
    places = [place for place, name in enumerate(header) if name.lower() in TARGET_HEADERS]
    if not places and guide_column(header) is not None:
        places = [place for place, name in enumerate(header) if _GENE_HEADER.fullmatch(name)]
    return next((place for place in places if place > 0), places[0] if places else None)


def guide_column(header: list[str]) -> int | None:
    return next((place for place, name in enumerate(header) if _GUIDE_HEADER.fullmatch(name)), None)


def gather_targets(pairs: Iterable[tuple[Any, Any]]) -> Targets:
    """Gather each label's targets.

    A label may come on several lines, and with one target, a list of them, or none.
    """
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
    columns = dict(targets.items()) if is_frame(targets) else columns_of(targets)
    if columns is not None and len(columns) == 2:
        first, second = columns.values()
        if target_column([as_name(name) for name in columns]) == 0:
            first, second = second, first
        return gather_targets(zip(first, second, strict=True))
    raise ValueError(
        "targets must map each label to its nodes, as a dict or a frame with the two columns "
        f"(label, target), or be 'learn'; got a {type(targets).__name__}."
    )


def without_control_targets(
    targets: Targets, labels: list[str], nodes: Collection[str], roles: Roles
) -> Targets:
    """Drop the targets that mean a control, since a library lists "non-targeting" as a gene.

    Without other controls, its guides are those.
    """
    untargeted = [label for label in labels if label not in targets and label not in roles.omitted]
    if not all(targets.values()) or any(
        roles.targets_nothing(label, nodes) for label in untargeted
    ):
        return targets

    def acts(name: str) -> bool:
        is_word = is_control_word(name) or is_likely_control(name)
        return not is_word or name in nodes or name in roles.treated

    return {label: list(filter(acts, nodes)) for label, nodes in targets.items()}


def _acting_parts(label: str, nodes: Collection[str], roles: Roles) -> list[str]:
    """Return the parts of a label that are no controls, as "GENE" is in "GENE+ctrl"."""
    if roles.targets_nothing(label, nodes):
        return []
    return [part for part in parts_of(label, nodes) if not roles.targets_nothing(part, nodes)]


def named_nodes(labels: list[str], targets: Targets, roles: Roles) -> list[str]:
    """Return the nodes that labels mention, for a graph that names none."""
    if targets:
        found = [part for nodes in targets.values() for text in nodes for part in parts_of(text)]
    else:
        found = [part for label in labels for part in _acting_parts(label, (), roles)]
    return list(dict.fromkeys(found))


def open_targets(labels: list[str], node: str, roles: Roles) -> Targets:
    """Return targets in which every single label but a control aims at one node, until they are
    learned.
    """
    return {part: [node] for label in labels for part in _acting_parts(label, (), roles)}


def single_labels(label: str, targets: Targets, nodes: list[str], roles: Roles) -> list[str]:
    """Return the single labels that a label joins.

    It is single itself unless each part is a label or a node.
    """
    parts = [
        part
        for part in parts_of(label, nodes)
        if part in targets or not roles.targets_nothing(part, nodes)
    ]
    if all(part in targets or part in nodes for part in parts) and parts:
        return list(dict.fromkeys(parts))
    return [label]


def _given_targets(label: str, targets: Targets, known: list[str]) -> list[str]:
    if all(map(known.__contains__, targets[label])):
        return targets[label]
    found = [part for text in targets[label] for part in parts_of(text, known)]
    for name in set(found) - set(known):
        raise ValueError(
            f"{spell('targets')} gives {label!r} the target {name!r}, which is not a node of "
            f"{spell('dag')}. {suggestion(name, known)}"
        )
    return found


def targets_of(
    label: str, targets: Targets, nodes: list[str] | None, n_nodes: int, roles: Roles
) -> list[int]:
    known = nodes or [str(index) for index in range(n_nodes)]
    if label in roles.controls or label in roles.omitted:
        return []
    # Numbers could as well count domains, so they name no node of an unnamed graph.
    usable, found = nodes or [], []
    for part in [label] if label in targets else _acting_parts(label, usable, roles):
        if part in targets and (part == label or part not in usable):
            found += _given_targets(part, targets, known)
        elif part in usable:
            found.append(part)
        else:
            raise ValueError(
                f"{spell('A')} has the label {label!r}, which is neither a key of "
                f"{spell('targets')} nor made of the names of nodes. "
                f"{suggestion(part, [*targets, *usable, 'control'])} If it is a control, pass "
                f"{spell('control', repr(part))}."
            )
    return sorted({known.index(name) for name in found})
