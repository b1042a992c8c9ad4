"""The table of doses: one response for each label at each of its doses."""

import numpy as np
from scipy.special import ndtri

from .._effects.conditions.table import DoseCurves
from .._effects.design.cells import ALL_CONTEXTS
from .._effects.level import LEVEL
from .._effects.table import COVERAGE, FeatureEffects
from .label_tables import Table

_MOST_FEATURES = 20  # enough to steady the curve, and few enough to be the label's own


def dose_table(curves: DoseCurves, effects: FeatureEffects, are_counts: bool) -> Table:
    """Return the mean change of each label's clearest features, at each of its doses.

    A feature counts in the direction of the label's average effect on it, as a log2 fold change
    or in standard deviations of a row. The interval takes the features' errors as fully correlated,
    which is the widest case, since features that one label moves often share their noise.
    """
    points = np.flatnonzero(curves.context == ALL_CONTEXTS)
    responses, errors = np.zeros(len(points)), np.zeros(len(points))
    for label in np.unique(curves.label[points]).tolist():
        n_clear = np.clip((effects.q_values[label] < LEVEL).sum(), 1, _MOST_FEATURES)
        features = np.argsort(-np.abs(effects.scores[label]), kind="stable")[:n_clear]
        of_label = curves.label[points] == label
        entries, signs = (
            np.ix_(points[of_label], features),
            np.sign(effects.scores[label, features]),
        )
        units = effects.units[features] if are_counts else 1
        responses[of_label] = (curves.shrunk[entries] * signs * units).mean(axis=1)
        errors[of_label] = (curves.deviations[entries] * units).mean(axis=1)
    margins = ndtri((1 + COVERAGE) / 2) * errors
    return {
        "label": effects.labels[curves.label[points]].tolist(),
        "dose": curves.doses[points],
        "response": responses,
        "low": responses - margins,
        "high": responses + margins,
    }
