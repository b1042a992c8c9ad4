"""How many more rows would make a doubtful label firm."""

import numpy as np
from scipy.special import ndtri

from .._effects.labels import LabelTests
from .._effects.level import LEVEL
from .._types import Array

DOUBTFUL = 0.25  # the q-value up to which a label is worth a second experiment
POWER = 0.8  # the customary one


def are_doubtful(tests: LabelTests) -> Array:
    """Return a mask of the labels whose q-value falls just short of the level."""
    return (tests.q_values >= LEVEL) & (tests.q_values < DOUBTFUL)


def doubtful_by_chance(p_values: Array, is_doubtful: Array) -> float:
    """Return how many of the doubtful labels are expected to do nothing.

    The p-values above 0.5 count the idle ones.
    """
    doubtful = p_values[is_doubtful]
    lowest = p_values[p_values < doubtful.min()].max(initial=0)
    return float(min(2 * (p_values > 0.5).sum() * (doubtful.max() - lowest), len(doubtful)))


def more_rows(tests: LabelTests) -> Array:
    """Return the further rows that give each label a chance of 80% at q < 0.05, if its effect is as
    large as it looks.

    The normal score of the label's p-value is taken to grow as the root of its effective rows. It
    grows faster among many features, which offsets the luck that brought the label to notice. NaN
    for a label that is firm or shows nothing, and where replicates count. Infinite where the
    controls are too few.
    """
    needed, q_values = np.full(len(tests.rows), np.nan), tests.q_values
    is_doubtful = are_doubtful(tests)
    if tests.replicates is not None or not is_doubtful.any():
        return needed

    # The p-value at which Benjamini and Hochberg's rule would take one more label.
    level = LEVEL * ((q_values < LEVEL).sum() + 1) / (~np.isnan(q_values)).sum()
    scores = -ndtri(tests.p_values[is_doubtful])
    growth = ((ndtri(POWER) - ndtri(level)) / scores) ** 2

    rows = tests.rows[is_doubtful]
    of_controls = 1 / tests.rows[0] if tests.rows[0] else 0.0
    of_label = (1 / rows + of_controls) / growth - of_controls  # its part of the variance to reach
    total = np.divide(1, of_label, out=np.full(len(rows), np.inf), where=of_label > 0)
    needed[is_doubtful] = np.ceil(total - rows)
    return needed
