"""A single label's effect in a context and at a dose, in the units of the stored tables."""

from dataclasses import dataclass

import numpy as np

from ..._effects.conditions.table import Conditions, DoseCurves
from ..._effects.design.cells import ALL_CONTEXTS
from ..._effects.table import FeatureEffects
from ..._types import Array


@dataclass(frozen=True)
class Effect:
    means: Array  # (features,)
    variances: Array


def stored_effect(table: FeatureEffects | DoseCurves, line: int) -> Effect:
    return Effect(table.shrunk[line].astype(float), table.deviations[line].astype(float) ** 2)


class Singles:
    def __init__(self, shared: FeatureEffects, conditions: Conditions) -> None:
        self._shared, self._contexts = shared, conditions.contexts
        self._curves = conditions.dose_curves

    def is_hidden(self, label: int) -> bool:
        """Return whether the design could not tell the label from another, or from a covariate."""
        return bool(np.isnan(self._shared.shrunk[label]).all())

    def is_seen(self, label: int, context: int) -> bool:
        return context == ALL_CONTEXTS or len(self._lines_in(label, context)) > 0

    def _lines_in(self, label: int, context: int | None) -> Array:
        """Return the matching rows of the table of contexts. None stands for any."""
        if self._contexts is None:
            return np.empty(0, int)
        in_context = context is None or self._contexts.context == context
        return np.flatnonzero((self._contexts.label == label) & in_context)

    def _at_dose(self, curves: DoseCurves, label: int, context: int, dose: float) -> Effect:
        """Interpolate an effect linearly between the doses that were seen, and from 0 at the
        controls.
        """
        lines = np.flatnonzero((curves.label == label) & (curves.context == context))
        if dose > (highest := curves.highest_doses[lines].max()):
            raise ValueError(
                f"doses is {dose:g} for {str(self._shared.labels[label])!r}, but the highest at "
                f"which it was seen{'' if context == ALL_CONTEXTS else ' there'} is {highest:g}."
            )
        knots = np.append(0, curves.doses[lines])
        above = min(int(np.searchsorted(knots, dose)), len(lines))
        share = (dose - knots[above - 1]) / (knots[above] - knots[above - 1])
        upper = stored_effect(curves, lines[above - 1])
        lower = (
            stored_effect(curves, lines[above - 2])
            if above > 1
            else Effect(np.zeros(1), np.zeros(1))
        )
        # Between the knots the curve may bend, as a Brownian bridge does.
        bending = abs(share * (1 - share)) * (upper.means - lower.means) ** 2 / 12
        return Effect(
            (1 - share) * lower.means + share * upper.means,
            (1 - share) ** 2 * lower.variances + share**2 * upper.variances + bending,
        )

    def effect(self, label: int, context: int, dose: float | None) -> Effect:
        contexts = self._contexts
        if contexts is not None and not self.is_seen(label, context):
            shared = self.effect(label, ALL_CONTEXTS, dose)
            seen = contexts.features.shrunk[self._lines_in(label, None)]
            between = seen.var(axis=0, ddof=1) if len(seen) > 1 else shared.means**2
            return Effect(shared.means, shared.variances + between)
        if dose is not None and self._curves is not None:
            return self._at_dose(self._curves, label, context, dose)
        if contexts is None or context == ALL_CONTEXTS:
            return stored_effect(self._shared, label)
        return stored_effect(contexts.features, self._lines_in(label, context)[0])
