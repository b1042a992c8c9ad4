"""A check of the tests on this very data set: false labels among the controls must not differ.

They are laid out as true labels are, so that they meet the same wells, lanes and drifts: in
runs of rows if those are, and within each of the controls' own labels. This check is the one
part of a fit that reads the order of the rows, and no estimate depends on it.
"""

import numpy as np
from scipy.special import bdtrc

from ..._inputs.terms import Terms
from ..._types import Array
from ..level import LEVEL
from .null import Sample
from .p_values import Null, false_sizes

_FEWEST_LABELS, _MOST_LABELS = 16, 100  # enough to judge the tests by, at a small cost
_FEWEST_RUNS = 4  # with fewer, no outcome would be an alarm
_FAILING_RATE = 0.08  # of p-values below the level, that is still in order
_ALARM = 1e-4  # the chance of more of them at that rate


def _come_in_runs(kind: Array) -> bool:
    """Return whether neighbouring rows share their label, far more often than chance would
    have it.
    """
    by_chance = ((np.bincount(kind) / len(kind)) ** 2).sum()
    return bool(2 * np.mean(kind[1:] == kind[:-1]) > 1 + by_chance)


def _picked(parts: list[Array], sample: Sample) -> Array:
    """Return as many rows of each part as a null has been drawn for."""
    shortest = min(map(len, parts))
    (size,) = false_sizes(np.array([shortest]), sample, slack=1.0)
    parts = parts[:: len(parts) // _MOST_LABELS + 1]
    return np.array([part[np.arange(size) * len(part) // size] for part in parts])


def false_labels(
    sample: Sample, terms: Terms, given_label: Array, typical_rows: float
) -> Array | None:
    """Return the places (labels, rows) of false labels in the sample, or None if it has too few
    controls.
    """
    controls = sample.usable[sample.is_control[sample.usable]]
    if len(controls) < _FEWEST_RUNS:
        return None

    def by_label(rows: Array) -> Array:
        return rows[np.argsort(given_label[sample.rows[rows]], kind="stable")]

    n_runs = min(round(terms.counts @ terms.is_control / max(typical_rows, 1)), len(controls))
    if n_runs >= _FEWEST_RUNS and _come_in_runs(terms.kind):
        picks = _picked(np.array_split(by_label(np.sort(controls)), n_runs), sample)
        # A run may be just one level of a covariate, which the fit then explains.
        if np.median(sample.shares_of(picks)) > 0.5:
            return picks
    count = min(max(int(len(controls) / max(typical_rows, 1)), _FEWEST_LABELS), len(controls))
    return _picked(np.array_split(by_label(controls), count), sample)


def false_p_values(sample: Sample, picks: Array, null: Null) -> Array:
    n_tested = int(np.count_nonzero(sample.variances.linear))
    p_values = []
    for part in sample.batches(len(picks)):
        batch = picks[part]
        sums = sample.empty_sums(len(batch))
        sample.add_rows(batch, sums)
        p_values.append(
            null.p_values(sample.scored(batch, sums, sample.shares_of(batch)), n_tested)
        )
    return np.concatenate(p_values)


def fails(p_values: Array) -> bool:
    n_low = int((p_values < LEVEL).sum())
    return n_low > 0 and bool(bdtrc(n_low - 1, len(p_values), _FAILING_RATE) < _ALARM)
