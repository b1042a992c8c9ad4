"""The mean and variance of each feature in each group of rows, in one pass."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ebcrl_kernels.groups import add_moments_dense, add_moments_sparse

from .._types import Array
from .pool import Pool
from .rows import Rows
from .survey import Survey


@dataclass(frozen=True)
class GroupMoments:
    counts: Array  # (groups,)
    means: Array  # (groups, features)
    variances: Array  # (groups, features): about the group's mean

    @property
    def relative_variances(self) -> Array:
        """Over that within all groups together."""
        pooled = self.counts @ self.variances / self.counts.sum()
        return self.variances / np.maximum(pooled, 1e-300)


def _add_block(block: Any, group: Array, centre: Array, total: Array) -> None:
    if isinstance(block, np.ndarray):
        add_moments_dense(block, group, centre, total)
    else:
        add_moments_sparse(block.data, block.indices, block.indptr, group, centre, total)


def group_moments(rows: Rows, group: Array, survey: Survey, pool: Pool) -> GroupMoments:
    """Every group from 0 up has a row."""
    counts = np.bincount(group)
    # The value nearest to 0 keeps the squares' digits, and is 0 wherever a sparse row has a gap.
    centre = np.clip(0, survey.lowest, survey.highest)
    empty = partial(np.zeros, (2, len(counts), rows.n_features))
    total = rows.accumulate(pool, empty, partial(_add_block, centre=centre), group.astype(np.int32))
    total /= counts[:, None]
    offsets, squares = total
    squares -= offsets**2
    return GroupMoments(counts, centre + offsets, np.maximum(squares, 0, out=squares))
