"""Counts of single labels whose effects rest on combinations, as "a" on "a+b" less "b".

The rows that hold such a label need not be those that tell its effect. A gene may abound in them,
and yet be all but absent from one link of the chain. The effect is then as unsure as that link.
"""

import numpy as np
from scipy import sparse

from .._types import Array
from .regression import Fit
from .terms import indicators

_LINK = 0.25  # a kind of row with this weight in an estimate cannot be made up for by the others
_LARGEST_LOG = 50.0


class Chains:
    def __init__(self, fit: Fit) -> None:
        design, terms = fit.design, fit.design.terms
        self._fit = fit
        by_kind = indicators(design.kind, len(terms.counts)).T
        self._exposures = np.maximum(by_kind @ design.exposures, 1e-300)
        self._kind_sums = by_kind @ sparse.diags_array(design.exposures) @ design.matrix
        in_combinations = terms.members[terms.designed].sum(axis=0) > 0
        self._is_chained = in_combinations & (np.arange(len(in_combinations)) < len(terms.singles))

    def _mean_rates(self, weights: Array, power: int) -> Array:
        """(lines, features): of the kinds' fitted rates to that power. 0 without any `weights`."""
        kinds = np.flatnonzero(weights.any(axis=0))
        columns = self._fit.design.terms.columns[kinds]
        logs = columns @ self._fit.coefficients[: columns.shape[1]]
        rates = np.exp(power * np.clip(logs, -_LARGEST_LOG, _LARGEST_LOG))
        return weights[:, kinds] @ rates / np.maximum(weights.sum(axis=1), 1e-300)[:, None]

    def _rarity(self, weights: Array) -> Array:
        """The inverse rate of one set of rows that would be as sure as these links together."""
        return self._mean_rates(np.where(weights > _LINK, weights**2 / self._exposures, 0), -1)

    def telling_shares(self, lines: Array, effects: Array) -> Array:
        """(lines, features): of the counts in each line's rows, the share that its links allow."""
        design, shares = self._fit.design, np.ones(effects.shape)
        chained = self._is_chained[lines] & ~np.isnan(design.error_variances[lines])
        if not chained.any():
            return shares
        contrasts = design.contrasts[lines[chained]].T.toarray()
        weights = (self._kind_sums @ design.equations.solve(contrasts)).T
        rarity = np.maximum(
            self._rarity(weights), self._rarity(-weights) / np.exp(effects[chained])
        )
        members = design.terms.members[:, lines[chained]].T.toarray()
        overall = self._mean_rates(members * self._exposures, 1)
        shares[chained] = 1 / np.where(rarity > 0, rarity * overall, 1)
        return shares
