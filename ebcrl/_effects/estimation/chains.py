"""Counts of single labels whose effects rest on combinations, as "a" on "a+b" less "b".

The rows that hold such a label need not be those that tell its effect. A gene may abound in them,
and yet be all but absent from one link of the chain. The effect is then as unsure as that link.
"""

import numpy as np
from scipy import sparse

from ..._compute.pool import split_rows
from ..._inputs.terms import indicators
from ..._types import Array
from ..design.matrix import DesignMatrix
from .regression import Fit

_LINK = 0.25  # a kind of row with this weight in an estimate cannot be made up for by the others
_LARGEST_LOG = 50.0
_ENTRIES_AT_ONCE = 2**20  # lines times kinds


def _links(design: DesignMatrix, exposures: Array) -> sparse.csr_array:
    """(lines, kinds): each link's part in a line's error variance, with the sign of its weight."""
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


class Chains:
    def __init__(self, fit: Fit) -> None:
        design, terms = fit.design, fit.design.terms
        self._fit = fit
        exposures = np.bincount(design.kind, design.exposures, len(terms.counts)) + 1e-300
        links = _links(design, exposures)
        self._added, self._subtracted = links.maximum(0), (-links).maximum(0)
        self._members = sparse.csr_array(terms.members.T * exposures)
        precisions = self._added.sum(axis=1) * self._members.sum(axis=1)
        self.row_shares = 1 / np.where(precisions > 0, precisions, 1)  # that the links are worth

    def _mean_rates(self, weights: sparse.csr_array, power: int) -> Array:
        """(lines, features): of the kinds' fitted rates to that power. 0 without any `weights`."""
        kinds = np.unique(weights.indices)
        columns = self._fit.design.terms.columns[kinds]
        logs = columns @ self._fit.coefficients[: columns.shape[1]]
        rates = np.exp(power * np.clip(logs, -_LARGEST_LOG, _LARGEST_LOG))
        return weights[:, kinds] @ rates / np.maximum(weights.sum(axis=1), 1e-300)[:, None]

    def rate_shares(self, lines: Array, effects: Array) -> Array | float:
        """(lines, features): the rate that the links bear out, over that in all a line's rows."""
        added, subtracted = self._added[lines], self._subtracted[lines]
        if added.nnz + subtracted.nnz == 0:
            return 1.0
        rarity = np.maximum(
            self._mean_rates(added, -1), self._mean_rates(subtracted, -1) / np.exp(effects)
        )
        return 1 / np.where(rarity > 0, rarity * self._mean_rates(self._members[lines], 1), 1)

    def poisson_variances(self, lines: Array) -> Array:
        """(lines, features): of a log fold change from its links alone, times the line's count."""
        links, members = (self._added + self._subtracted)[lines], self._members[lines]
        exposures = links.sum(axis=1) * members.sum(axis=1)
        return exposures[:, None] * self._mean_rates(links, -1) * self._mean_rates(members, 1)
