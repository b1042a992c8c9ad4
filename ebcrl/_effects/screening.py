"""Signs that X or the labels are not what the user takes them for."""

import re

import numpy as np

from .._inputs.labels.design import Design
from .._inputs.terms import Terms, indicators
from .._types import Array

_FEWEST_ROWS = 100  # in fewer, a strong effect leaves as little of a feature
_FEWEST_OF_A_KIND = 5  # fewer rows could be set apart by chance
_LEFT_BY_LABELS = 0.05  # of a feature's variance, at most
_USUALLY_LEFT = 0.5  # by the typical feature; else all the effects are just very strong
_NUMBERING = re.compile(r"[-_. ]?(s?g)?[-_]?\d+$")


def given_away(values: Array, kind: Array, are_counts: bool) -> Array:
    """Return the features that the `kind` of these rows determines almost wholly, as it does a
    dose.
    """
    counts = np.bincount(kind)
    enough = counts >= _FEWEST_OF_A_KIND
    if counts @ enough < _FEWEST_ROWS:
        return np.empty(0, int)
    members = indicators(np.where(enough[kind], kind, -1), len(counts)).T
    values = np.log1p(values) if are_counts else values - values[0]
    sums, counts = (members @ values)[enough], counts[enough]
    squares = np.einsum("i,if,if->f", enough[kind] * 1.0, values, values)
    total = squares - sums.sum(axis=0) ** 2 / counts.sum()
    within = squares - (1 / counts) @ sums**2
    varies = np.flatnonzero(total > 1e-9 * squares)  # a feature with gaps is passed over
    left = within[varies] / total[varies]
    if len(left) == 0 or np.median(left) < _USUALLY_LEFT:
        return np.empty(0, int)
    return varies[left < _LEFT_BY_LABELS]


def control_terms(design: Design) -> tuple[Terms, str, Array] | None:
    """Return the other kinds of control as labels beside the commonest, its name, and the controls'
    rows.

    None if there is one kind. Numbered guides are of one, which the check of calibration splits.
    """
    families: dict[str, list[str]] = {}
    counts = design.control_counts
    for label in sorted(counts):
        families.setdefault(_NUMBERING.sub("", label) or label, []).append(label)
    if len(families) < 2:
        return None
    ordered = sorted(families.values(), key=lambda own: -sum(counts[label] for label in own))
    kind_of_label = {label: kind for kind, labels in enumerate(ordered) for label in labels}
    kind = np.array([kind_of_label.get(label, -1) for label in design.given_names])
    kind = kind[design.given_domain]
    parts = indicators(np.arange(len(ordered)) - 1, len(ordered) - 1)
    terms = Terms(np.maximum(kind, 0), parts, [labels[0] for labels in ordered[1:]])
    return terms, ordered[0][0], kind >= 0
