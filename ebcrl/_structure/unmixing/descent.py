"""Levenberg-Marquardt on the misfit, over rotations or over all unmixings."""

import numpy as np

from ..._common.moments import Moments
from ..._types import Array
from ..invariance.conditions import Conditions
from ..invariance.misfit import Misfit
from .families import Family
from .newton import newton_steps

_MAX_STEPS = 60  # a start that needs more is lost
_LARGEST_STEP = 0.5  # in any entry of E: the linearisation holds no further
_NEGLIGIBLE = 0.02  # a drop in chi-square


def descend(
    conditions: Conditions,
    base: Moments,
    family: Family,
    unmixing: Array,
    cuts: float | None = None,
) -> Array:
    """Improve the unmixing by reweighted steps, until one gains nothing.

    `cuts` is as in `Misfit`.
    """
    damping = 1e-6
    moments = base.mapped(unmixing)
    for _ in range(_MAX_STEPS if len(family.rows) else 0):
        misfit = Misfit(conditions, moments, cuts)
        damped_step = newton_steps(misfit, family)
        before = misfit.squares(moments) + family.penalty(moments.noise)[0]
        while True:
            step = damped_step(damping)
            step /= max(1.0, np.abs(step).max() / _LARGEST_STEP)
            candidate = family.moved(unmixing, step)
            moments = base.mapped(candidate)
            gain = before - misfit.squares(moments) - family.penalty(moments.noise)[0]
            if gain >= 0:
                break
            if damping > 1e3:
                return unmixing
            damping = max(30 * damping, 1e-3)
        unmixing = candidate
        damping = max(damping / 10, 1e-12)
        if gain < _NEGLIGIBLE + 1e-4 * misfit.invariance_loss:
            break
    return unmixing
