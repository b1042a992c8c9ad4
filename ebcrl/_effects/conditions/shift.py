"""One shift that nearly all labels share, as when the controls alone lie on a plate's edge.

The controls alone then tell little of what a label does. Each label is taken to have a share of the
shift, from 0 to 1 by its place on the plate, and what it has beyond that is its effect.
"""

import numpy as np
from scipy import sparse

from ..._compute.pool import Pool
from ..._types import Array
from ..analysis import Analysis
from ..contrasts import Contrasts
from ..level import LEVEL
from ..table import Effects
from ..tabulation import plain_table
from ..testing.p_values import q_values
from .table import SharedShift

_FEWEST_LABELS = 20  # with fewer, a shift that all share could be their biology
_MOST = 0.7  # of the labels have the shift
_CLEAR = 1e-3  # the p-value of the shift
_MOST_COMPARED = 2**20  # labels times features


def _typical_labels(effects: Effects) -> tuple[Array, Array] | None:
    """Return the labels nearest to the median shift, and every label's share of that shift."""
    is_tested, table = ~np.isnan(effects.p_values), effects.features
    if is_tested.sum() < _FEWEST_LABELS:
        return None
    features = np.argsort(-table.means, kind="stable")[: max(_MOST_COMPARED // len(is_tested), 100)]
    estimates = np.nan_to_num(table.estimates[:, features]).astype(float)
    precisions = np.nan_to_num(table.errors[:, features].astype(float) ** -2, posinf=0)
    median = np.median(estimates[is_tested], axis=0)
    shares = (precisions * estimates) @ median / (precisions @ median**2 + 1e-300)
    if np.mean(shares[is_tested] > 0.5) < _MOST:
        return None
    distances = np.where(is_tested, np.vecdot(precisions, (estimates - median) ** 2), np.nan)
    return np.flatnonzero(distances <= np.nanquantile(distances, _MOST)), np.clip(shares, 0, 1)


def shared_shift(
    analysis: Analysis, effects: Effects, own_features: dict[str, int], pool: Pool
) -> tuple[SharedShift, Effects] | None:
    """Return the shift and each label's departure from it, if most labels have nothing else."""
    if (found := _typical_labels(effects)) is None:
        return None
    typical, shares = found
    labels = sparse.eye_array(analysis.of_labels.n_cells, format="csr")
    model = analysis.of_labels.pooled(
        sparse.vstack([labels, labels[typical].sum(axis=0)[None]], format="csr")
    )
    last = sparse.csr_array(np.eye(1, model.n_cells, model.n_cells - 1))
    shift = Contrasts(model, last).estimates(pool)
    if not shift.p_values[0] < _CLEAR:
        return None
    weights = sparse.hstack([labels, -shares[:, None]], format="csr")
    names = effects.features.labels.tolist()
    departures = analysis.effects(Contrasts(model, weights), names, own_features)
    if np.mean(q_values(departures.p_values)[typical] < LEVEL) > (1 - _MOST) / 2:
        return None
    return SharedShift(plain_table(model, "shared shift", shift, pool), shares), departures
