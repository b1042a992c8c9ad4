"""Which labels and latents come first. By the size of an effect alone, a few rows would lead."""

from typing import Any

import numpy as np

from .._effects.labels import LabelTests
from .._model.record import Findings, Record
from .._types import Array


def clearest_labels(tests: LabelTests) -> Array:
    """Their lines, by how far each stands out from sampling noise. Line 0 is the controls."""
    clarity = tests.effects * np.sqrt(tests.rows)
    return 1 + np.argsort(-clarity[1:], kind="stable")


def clearest_on_latent(findings: Findings, node: int) -> Array:
    """Likewise, along one latent."""
    clarity = np.abs(findings.shifts[:, node]) * np.sqrt(findings.rows)
    return 1 + np.argsort(-clarity[1:], kind="stable")


def clearest_latents(record: Record) -> Array:
    """The latents, by how far their own labels stand out from sampling noise."""
    findings = record._findings
    if findings is None:
        return np.arange(len(record.identified))
    clarity = np.nan_to_num(findings.rows * findings.effects**2)
    return np.argsort(-clarity @ findings.targets, kind="stable")


def clearest_lines(table: dict[str, Any], level: float, size: str) -> list[int]:
    """Those with a q-value below `level`, from the largest in the column `size` down."""
    order = np.argsort(-table[size], kind="stable")
    return order[table["q_value"][order] < level].tolist()
