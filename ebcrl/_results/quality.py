"""Whether the experiment worked: its depths, its knock-downs and its check of calibration."""

import numpy as np
from scipy.special import bdtrc, betaincinv

from .._effects.labels import LabelTests
from .._effects.level import LEVEL
from .._effects.table import FeatureEffects
from .._effects.testing import calibration
from .._types import Array

_BAND = 0.95  # the customary coverage
_ONE_WAY = 1 / 3  # of the genes, by which those that rise outnumber those that fall, or the reverse
_DEPTH_FACTOR = 2.0  # beside the controls, from which a label's depth is worth a remark


def false_labels(tests: LabelTests) -> Array:
    """Return the p-values of the false labels among the controls, in rising order."""
    return np.sort(tests.false_p_values)


def fails_calibration(tests: LabelTests) -> bool:
    return calibration.fails(false_labels(tests)) or len(tests.confounders) > 0


def is_suspect(tests: LabelTests) -> bool:
    """Return whether more false labels differ than chance gives in 19 experiments of 20."""
    n_low = int((tests.false_p_values < LEVEL).sum())
    return n_low > 0 and bool(bdtrc(n_low - 1, len(tests.false_p_values), LEVEL) < LEVEL)


def uniform_order(count: int) -> Array:
    """Return the low end, the median and the high end of each of `count` sorted uniform
    p-values.
    """
    ranks = np.arange(1, count + 1)
    levels = np.array([1 - _BAND, 1, 1 + _BAND])[:, None] / 2
    return np.asarray(betaincinv(ranks, count + 1 - ranks, levels))


def of_other_depth(tests: LabelTests) -> Array:
    """Return a mask of the labels whose rows have under half or over twice the controls' counts."""
    if tests.depths is None:
        return np.zeros(len(tests.rows), bool)
    ratios = tests.depths / tests.depths[0]
    return (ratios > _DEPTH_FACTOR) | (ratios < 1 / _DEPTH_FACTOR)


def common_shifts(effects: FeatureEffects) -> Array:
    """Return each label's median log2 fold change where its genes move one way, and else 0."""
    medians = np.median(np.nan_to_num(effects.estimates) * effects.units, axis=1)
    agree = (effects.q_values < LEVEL) & (effects.scores * medians[:, None] > 0)
    n_tested = (~np.isnan(effects.errors)).sum(axis=1)
    n_opposed = ((effects.q_values < LEVEL) & ~agree).sum(axis=1)
    return np.where(agree.sum(axis=1) - n_opposed > _ONE_WAY * n_tested, medians, 0)
