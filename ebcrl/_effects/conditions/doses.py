"""Each label's effect at each of its doses."""

import numpy as np

from ..._compute.pool import Pool
from ..._types import Array
from ..analysis import Analysis
from ..table import FeatureEffects
from .cells import split
from .contrasts import estimate
from .means import CellMeans
from .summaries import toward_shared
from .table import Contexts, DoseCurves


def _curves(
    analysis: Analysis, context: Array | None, average: FeatureEffects, pool: Pool
) -> DoseCurves:
    """`average` has the effects at the average dose: of each label, or of each in each context."""
    cells = split(analysis.terms, context, analysis.seen.doses)
    means = CellMeans.of(analysis.seen, cells, pool)
    found = estimate(means, cells.effects, analysis.units, pool)
    curve = cells.label
    if context is not None:
        curve = np.unique(cells.label * (context.max() + 1) + cells.context, return_inverse=True)[1]
    prior = average.shrunk[curve], average.deviations[curve]
    shrunk, deviations = toward_shared(*prior, found, departs=np.ones(len(curve)))
    return DoseCurves(
        label=cells.label,
        context=np.full(cells.n_labelled, -1) if context is None else cells.context,
        doses=cells.dose,
        highest_doses=cells.highest_dose,
        shrunk=shrunk,
        deviations=deviations,
    )


def by_dose(
    analysis: Analysis,
    shared: FeatureEffects,
    contexts: Contexts | None,
    pool: Pool,
) -> DoseCurves:
    pooled = _curves(analysis, None, shared, pool)
    if contexts is None:
        return pooled
    apart = vars(_curves(analysis, analysis.seen.context, contexts.features, pool))
    return DoseCurves(**{name: np.concatenate([vars(pooled)[name], apart[name]]) for name in apart})
