"""The arguments that name an intervention, checked before any row is read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._inputs import checks
from ..._inputs.labels.design import Design, read_labels
from ..._inputs.metadata.doses import with_doses
from ..._inputs.names.matching import suggestion
from ..._types import Array
from ..new_rows import Arguments, design_of, refuse_unseen_doses, refuse_unseen_targets
from ..record import Record


@dataclass(frozen=True)
class Request:
    """A requested intervention on all the nodes, in the units of the reported latents."""

    design: Design | None  # of the one new label, if there is one
    doses: Array | None  # (1,)
    held: dict[int, Array]  # from a node to one value, or one for each row


def node_index(record: Record, argument: str, node: Any) -> int:
    """Return the index of a node that is given by its name or its index."""
    names = record.node_names
    if isinstance(node, str) and node not in names:
        hint = suggestion(node, names)
        raise ValueError(f"{argument} is {node!r}, which the fit does not have. {hint}")
    index = names.index(node) if isinstance(node, str) else checks.integer(argument, node, 0)
    if index >= len(names):
        raise ValueError(f"{argument} is {index}, but the fit has {len(names)} nodes.")
    return index


def label_offsets(record: Record, design: Design, doses: Array | None) -> Array:
    """Return what doses and opposed labels add to the kept latents, with a row for each label."""
    model = record._model
    offsets = np.zeros((len(design.domain), len(model.nodes.kept)))
    if model.responses is not None:
        offsets += model.responses.offsets(model.nodes.design(design), doses)
    if (corrections := model.cleaning.corrections) is not None:
        shape = (len(design.domain), len(record.mixing))
        opposed = corrections.of_rows(shape, design, record._names, doses).opposed
        offsets += (opposed @ model.reversals)[:, model.nodes.kept]
    return offsets


def _held(record: Record, values: Any) -> dict[int, Array]:
    if not isinstance(values, Mapping):
        raise ValueError("values must be a dict from a latent's name to a number.")
    held = {}
    for key, value in values.items():
        node = node_index(record, "A key of values", key)
        name = record.node_names[node]
        if obstacle := record._report.obstacles[node]:
            raise ValueError(
                f"values has {name}, which is not identified, so no value of it has a known "
                f"meaning. Cause, for it and its like: {obstacle.replace('{}', name)}."
            )
        held[node] = checks.finite_array(f"values[{key!r}]", value)
    return held


def _new_label(record: Record, label: Any, targets: Any) -> Design:
    n_nodes = len(record.identified)
    is_line = np.shape(label) == (n_nodes,) and np.asarray(label).dtype.kind in "biuf"
    if np.ndim(label) and not is_line:
        raise ValueError(f"label must be one label, such as 'a+b', or {n_nodes} of 0 and 1.")
    try:
        design = design_of(record, read_labels([label]), targets)
        refuse_unseen_targets(record, design)
    except ValueError as error:
        raise ValueError(
            f"label is {label!r}, which the fit cannot apply. As a label of A: {error}"
        ) from None
    return design


def read_request(
    record: Record, rows: Arguments, label: Any, values: Any, dose: float | None
) -> Request:
    """Return the intervention that the arguments of `counterfactual` name."""
    if rows.A is None:
        raise ValueError("A is None, but a counterfactual needs the label that each row had.")
    held = {} if values is None else _held(record, values)
    if label is None:
        if dose is not None:
            raise ValueError("dose was given without label, which says what it is a dose of.")
        if not held:
            raise ValueError("Say what is to differ: pass label, values or both.")
        return Request(None, None, held)
    design, doses = _new_label(record, label, rows.targets), None
    if dose is not None:
        doses, design = with_doses(np.array([checks.number("dose", dose, 0)]), design)
        refuse_unseen_doses(record, design, doses)
    return Request(design, doses, held)
