"""Each single label's effect at each of its doses."""

import numpy as np

from ..._compute.pool import Pool
from ..._types import Array
from ..analysis import Analysis
from ..contrasts import Contrasts
from ..design.cells import ALL_CONTEXTS
from ..table import FeatureEffects
from ..tabulation import Shrunk, toward_shared
from .table import Contexts, DoseCurves


def _curves(
    analysis: Analysis, curve: Array, average: FeatureEffects, by_context: bool, pool: Pool
) -> DoseCurves:
    """Return a shrunk effect for each curve and dose.

    `curve` gives each single label's cell its line in `average`, which pools the doses.
    """
    level = analysis.fitted.layout.dose_level
    n_levels, group = level.max() + 1, np.full(analysis.model.n_cells, -1)
    points, group[: len(level)] = np.unique(
        curve[: len(level)] * n_levels + level, return_inverse=True
    )
    model, lines = analysis.model.pooled_by(group, len(points)), points // n_levels
    prior = Shrunk(average.shrunk[lines], average.deviations[lines])
    shrunk = toward_shared(prior, Contrasts(model).estimates(pool), departs=np.ones(len(points)))
    return DoseCurves(
        label=model.cells.label,
        context=model.cells.context if by_context else np.full(len(points), ALL_CONTEXTS),
        doses=model.cells.dose,
        highest_doses=model.cells.highest_dose,
        shrunk=shrunk.means,
        deviations=shrunk.deviations,
    )


def by_dose(
    analysis: Analysis, shared: FeatureEffects, contexts: Contexts | None, pool: Pool
) -> DoseCurves:
    """Return the curves in all contexts together, and then in each."""
    cells = analysis.model.cells
    pooled = _curves(analysis, cells.label, shared, False, pool)
    if contexts is None:
        return pooled
    pair = np.unique(cells.label * len(contexts.names) + cells.context, return_inverse=True)[1]
    apart = vars(_curves(analysis, pair, contexts.features, True, pool))
    return DoseCurves(**{name: np.concatenate([vars(pooled)[name], apart[name]]) for name in apart})
