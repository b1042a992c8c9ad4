"""The knock-downs and opposed labels that are to come off the rows."""

import numpy as np
from scipy import sparse

from .._cleaning.corrections import Corrections
from .._cleaning.stage import Usable
from .._compute.pool import Pool
from .._effects.estimation.regression import design_sums
from .._effects.stage import Tested
from .._types import Array
from .model import Programmes


def _plain_shifts(
    usable: Usable, tested: Tested, lines: Array, features: Array, pool: Pool
) -> Array:
    """Return each label's shift of one feature, on the scale that is fitted."""
    effects = tested.effects.features
    if usable.counts is None:
        return np.nan_to_num(effects.estimates[lines, features] * effects.units[features])
    # The mean of a logarithm does not follow from that of the counts.
    rows, terms = usable.every_row.rows.subset(usable.rows), tested.terms
    columns, column = np.unique(features, return_inverse=True)
    sets = sparse.hstack([terms.members[:, lines], np.ones((len(terms.counts), 1))], format="csr")
    sums = design_sums(rows.columns(columns), terms.kind, sets, np.zeros(len(columns)), pool)
    label_sums, n_own = sums[np.arange(len(lines)), column], (terms.counts @ sets)[:-1]
    others = (sums[-1, column] - label_sums) / np.maximum(rows.n_rows - n_own, 1)
    return label_sums / np.maximum(n_own, 1) - others


def find_corrections(programmes: Programmes, usable: Usable, pool: Pool) -> Corrections | None:
    labels, signs, without_own = programmes.labels, programmes.signs, programmes.without_own
    lines = np.flatnonzero(without_own | (signs < 0).any(axis=1))
    if len(lines) == 0:
        return None
    own_entries = labels.tested.effects.own
    shifts = _plain_shifts(usable, labels.tested, lines, own_entries.features[lines], pool)
    return Corrections(
        labels=np.array([labels.names[line] for line in lines.tolist()]),
        own_features=own_entries.features[lines],
        own_shifts=shifts * own_entries.shares[lines] * without_own[lines],
        opposed=signs[lines] < 0,
    )
