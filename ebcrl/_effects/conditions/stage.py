"""Whichever conditions the experiment has."""

from ..._compute.pool import Pool
from ..analysis import Analysis
from ..table import FeatureEffects
from .contexts import by_context
from .doses import by_dose
from .interactions import find_interactions
from .table import Conditions


def estimate_conditions(
    analysis: Analysis, shared: FeatureEffects, contexts: list[str], pool: Pool
) -> Conditions:
    seen = analysis.seen
    by_contexts = dose_curves = None
    if seen.context is not None:
        by_contexts = by_context(analysis, shared, contexts, pool)
    if seen.doses is not None:
        dose_curves = by_dose(analysis, shared, by_contexts, pool)
    return Conditions(by_contexts, dose_curves, *find_interactions(analysis, pool))
