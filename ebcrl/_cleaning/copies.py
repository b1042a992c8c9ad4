"""Rows that repeat exactly. They are one measurement, and would pass for a noise of 0."""

from functools import partial
from typing import Any

import numpy as np

from ebcrl_kernels.regression import hash_rows

from .._compute.blocks import as_entries
from .._compute.pool import Pool
from .._compute.rows import Rows
from .._types import Array

_BEYOND_CHANCE = 10.0  # times the equal pairs that rows of different labels suggest


def _hashes(block: Any, multipliers: Array) -> Array:
    return hash_rows(as_entries(block), multipliers)


def _n_pairs(counts: Array) -> float:
    return float(counts @ (counts - 1.0)) / 2


def find_copies(rows: Rows, label: Array, are_discrete: bool, pool: Pool) -> Array:
    """(n,) of bool: the rows that equal an earlier one with their label.

    Discrete values also coincide by chance, but then about as often across labels as within them.
    """
    multipliers = np.random.default_rng(0).integers(2**64, size=rows.n_features, dtype=np.uint64)
    task = partial(_hashes, multipliers=multipliers | np.uint64(1))
    hashes = rows.fill(np.empty(rows.n_rows, np.uint64), pool, task)
    copies = np.zeros(rows.n_rows, bool)
    ordered = np.sort(hashes)
    if (ordered[1:] != ordered[:-1]).all():
        return copies
    with_label = hashes + label.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    _, first, counts = np.unique(with_label, return_index=True, return_counts=True)
    if are_discrete:
        equal_across = _n_pairs(np.unique(hashes, return_counts=True)[1]) - _n_pairs(counts)
        pairs_within = _n_pairs(np.bincount(label))
        pairs_across = _n_pairs(np.array([len(label)])) - pairs_within
        by_chance = equal_across * pairs_within / max(pairs_across, 1)
        if pairs_across == 0 or _n_pairs(counts) <= _BEYOND_CHANCE * by_chance:
            return copies
    copies[:] = True
    copies[first] = False
    return copies
