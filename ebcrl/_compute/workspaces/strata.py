"""Rows that share a domain and a level of noise, and so share their Gaussian rule."""

from dataclasses import dataclass

import numpy as np

from ..._types import Array


@dataclass(frozen=True)
class Strata:
    of_row: Array  # (n,)
    domain: Array  # (strata,), as are the others
    level: Array
    counts: Array
    labels: Array  # (strata, d)

    @classmethod
    def of(cls, domain: Array, labels: Array, level: Array | None) -> "Strata":
        """Group the rows by domain and level of noise.

        Without a `level` for each row, the strata are the domains.
        """
        if level is None:
            counts = np.bincount(domain, minlength=len(labels))
            return cls(domain, np.arange(len(labels)), np.zeros(len(labels), int), counts, labels)
        n_levels = int(level.max()) + 1
        pairs = domain.astype(np.int64) * n_levels + level
        seen, of_row, counts = np.unique(pairs, return_inverse=True, return_counts=True)
        own_domain, own_level = np.divmod(seen, n_levels)
        return cls(of_row.astype(np.int32), own_domain, own_level, counts, labels[own_domain])
