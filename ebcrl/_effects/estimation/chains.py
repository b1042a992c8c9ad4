"""Counts of single labels whose effects rest on combinations, as "a" on "a+b" less "b".

The rows that hold such a label need not be those that tell its effect. A gene may abound in them,
and yet be all but absent from one link of the chain. The effect is then as unsure as that link.
"""

import numpy as np
from scipy import sparse

from ebcrl_kernels.regression import MEAN_SQUARES, MEANS, SQUARES

from ..._compute.pool import split_rows
from ..._inputs.terms import indicators
from ..._types import Array
from ..design.matrix import DesignMatrix
from .regression import LARGEST_LOG, Fit
from .sets import Sets, used_columns
from .variances import Variances

_LINK = 0.25  # a kind of row with this weight in an estimate cannot be made up for by the others
_ENTRIES_AT_ONCE = 2**20  # lines times kinds


def _links(design: DesignMatrix, exposures: Array) -> sparse.csr_array:
    """Return each kind's part in each effect's error variance, with the sign of its weight."""
    terms = design.terms
    is_chained = terms.is_chained & ~np.isnan(design.error_variances)
    chained = np.flatnonzero(is_chained[: len(terms.singles)])
    by_kind = indicators(design.kind, len(exposures)).T
    kind_sums = by_kind @ sparse.diags_array(design.exposures) @ design.matrix
    parts = [sparse.csr_array((0, len(exposures)))]
    for part in split_rows(len(chained), max(_ENTRIES_AT_ONCE // len(exposures), 1)):
        contrasts = design.contrasts[chained[part]].T.toarray()
        weights = (kind_sums @ design.equations.solve(contrasts)).T
        weights[np.abs(weights) < _LINK] = 0
        parts.append(sparse.csr_array(weights * np.abs(weights) / exposures))
    return sparse.csr_array(indicators(chained, len(is_chained)).T @ sparse.vstack(parts))


def _mean_rates(fit: Fit, weights: sparse.csr_array, power: int) -> Array:
    """Return the mean (lines, features) of the kinds' rates to that power, or 0 without weights."""
    weights, kinds = used_columns(weights)
    columns = fit.design.terms.columns[kinds]
    logs = columns @ fit.coefficients[: columns.shape[1]]
    rates = np.exp(power * np.clip(logs, -LARGEST_LOG, LARGEST_LOG))
    return weights @ rates / np.maximum(weights.sum(axis=1), 1e-300)[:, None]


def as_weakest_links(sets: Sets, effects: Array, fit: Fit, variances: Variances) -> Sets:
    """Return the lines' `sets` with only the rows and the rates that their links bear out."""
    design, terms = fit.design, fit.design.terms
    if not terms.is_chained.any():
        return sets
    exposures = np.bincount(design.kind, design.exposures, len(terms.counts)) + 1e-300
    links, members = _links(design, exposures), sparse.csr_array(terms.members.T * exposures)
    added, subtracted = links.maximum(0), (-links).maximum(0)
    precisions = added.sum(axis=1) * members.sum(axis=1)
    sets = sets.pooled(
        sparse.diags_array(1 / np.where(precisions > 0, precisions, 1), format="csr")
    )

    folds = np.exp(np.clip(effects, -LARGEST_LOG, LARGEST_LOG), dtype=float)
    rarity = np.maximum(_mean_rates(fit, added, -1), _mean_rates(fit, subtracted, -1) / folds)
    shares = 1 / np.where(rarity > 0, np.clip(rarity * _mean_rates(fit, members, 1), 1e-6, 1e12), 1)
    expected = variances.of(sets.sums[MEANS], sets.sums[MEAN_SQUARES])
    sets.sums[MEANS] *= shares
    sets.sums[MEAN_SQUARES] *= shares**2
    sets.sums[SQUARES] *= variances.of(sets.sums[MEANS], sets.sums[MEAN_SQUARES]) / (
        expected + 1e-100
    )
    return sets
