"""Rows that repeat exactly. They are one measurement, and would pass for a noise of 0."""

from functools import partial
from typing import Any

import numpy as np

from ebcrl_kernels.regression import hash_rows

from .._common.hashing import hash_multipliers, scrambled
from .._compute.blocks import as_entries
from .._compute.pool import Pool
from .._compute.rows import Rows
from .._types import Array

_BEYOND_CHANCE = 10.0  # times the equal pairs that rows of different labels suggest


def _hashes(block: Any, multipliers: Array) -> Array:
    return hash_rows(as_entries(block), multipliers)


def _n_pairs(counts: Array) -> float:
    return float(counts @ (counts - 1.0)) / 2


def row_hashes(rows: Rows, pool: Pool) -> Array:
    """Return an integer for each row, which equal rows share."""
    task = partial(_hashes, multipliers=hash_multipliers(rows.n_features))
    return rows.fill(np.empty(rows.n_rows, np.uint64), pool, task)


def find_copies(hashes: Array, label: Array, ranked: Array, are_discrete: bool) -> Array:
    """Return a mask of the rows that equal another with their label, which `ranked` lists first.

    Discrete values also coincide by chance, but then about as often across labels as within them.
    """
    hashes, label = hashes[ranked], label[ranked]
    copies = np.zeros(len(hashes), bool)
    if (hashes[1:] != hashes[:-1]).all():  # equal rows have neighbouring ranks
        return copies
    with_label = hashes + scrambled(label)
    _, first, counts = np.unique(with_label, return_index=True, return_counts=True)
    if are_discrete:
        equal_across = _n_pairs(np.unique(hashes, return_counts=True)[1]) - _n_pairs(counts)
        pairs_within = _n_pairs(np.bincount(label))
        pairs_across = _n_pairs(np.array([len(label)])) - pairs_within
        by_chance = equal_across * pairs_within / max(pairs_across, 1)
        if pairs_across == 0 or _n_pairs(counts) <= _BEYOND_CHANCE * by_chance:
            return copies
    copies[:] = True
    copies[ranked[first]] = False
    return copies
