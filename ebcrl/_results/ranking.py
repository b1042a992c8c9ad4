"""Which labels and latents come first. By the size of an effect alone, a few rows would lead."""

from typing import Any

import numpy as np

from .._effects.labels import LabelTests
from .._model.record import Findings, Record
from .._types import Array


def clearest_labels(tests: LabelTests) -> Array:
    """Return the labels that act, by how far they stand out, and then the others by p-value."""
    acts = tests.acts
    clarity = np.where(acts, tests.effects * np.sqrt(tests.rows), -tests.p_values)
    return 1 + np.lexsort((-clarity[1:], ~acts[1:]))


def leading_labels(record: Record) -> dict[int, str]:
    """Return the clearest single label that raises each node and no other, where there is one."""
    findings, corrections = record._findings, record._model.cleaning.corrections
    if findings is None or findings.features is None:
        return {}
    can_lead = np.isin(findings.labels, findings.features.singles.labels)
    can_lead &= findings.targets.sum(axis=1) == 1
    if corrections is not None:
        can_lead &= ~np.isin(findings.labels, corrections.labels[corrections.opposed.any(axis=1)])
    lines = clearest_labels(findings)[::-1]
    return {
        int(findings.targets[line].argmax()): str(findings.labels[line])
        for line in lines[can_lead[lines]]
    }


def clearest_on_latent(findings: Findings, node: int) -> Array:
    """Return the labels by how far they stand out along one latent."""
    clarity = np.abs(findings.shifts[:, node]) * np.sqrt(findings.rows)
    return 1 + np.argsort(-clarity[1:], kind="stable")


def clearest_latents(record: Record) -> Array:
    """Return the latents, by how far their own labels stand out from sampling noise."""
    findings = record._findings
    if findings is None:
        return np.arange(len(record.identified))
    clarity = np.nan_to_num(findings.rows * findings.effects**2)
    acts_on = record._model.nodes.acts_on
    moves_alike = np.where(acts_on[:, None] < 0, np.eye(len(acts_on)), acts_on[:, None] == acts_on)
    return np.argsort(-clarity @ findings.targets @ moves_alike, kind="stable")


def clearest_lines(table: dict[str, Any], level: float, size: str) -> list[int]:
    """Return the rows with a q-value below `level`, by how far their `size` stands out."""
    order = np.argsort(-table[size] * np.sqrt(table["rows"]), kind="stable")
    return order[table["q_value"][order] < level].tolist()
