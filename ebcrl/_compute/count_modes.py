"""The kernel that finds posterior modes under the count likelihood, on one block of rows."""

from typing import Any

import numpy as np

from ebcrl_kernels.count_modes import FEATURES_AT_ONCE, Strip, find_count_modes
from ebcrl_kernels.lanes import LANES
from ebcrl_kernels.negative_binomial import Factors

from .._types import Array
from .blocks import as_entries

_CACHE_LINE = 64  # bytes


def padded_factors(
    loadings: Array, effects: Array, dispersions: Array, curvatures: Array, leverages: Array
) -> Factors:
    """In float32, with further features that have no say."""
    spare = (0, -len(loadings) % FEATURES_AT_ONCE)
    arrays = (
        np.pad(loadings, (spare, (0, 0))),
        np.pad(effects, ((0, 0), spare)),
        np.pad(dispersions, spare),
        curvatures,
        np.pad(leverages, spare),
    )
    return Factors(*map(_single, arrays))


def _aligned_lines(count: int) -> Array:
    """A vector that straddles two cache lines takes twice as long to load."""
    buffer = np.zeros(count * LANES * 4 + _CACHE_LINE, np.uint8)
    start = -buffer.ctypes.data % _CACHE_LINE
    return buffer[start : start + count * LANES * 4].view(np.float32).reshape(count, LANES)


def strip_for(model: Factors) -> Strip:
    n_features, size = model.loadings.shape
    return Strip(*map(_aligned_lines, [n_features] * 4 + [size] * 5 + [2]))


def _single(values: Array) -> Array:
    """Always a copy: one that cannot be written, as from Dask, would be compiled for anew."""
    return np.array(values, np.float32, order="C")


def count_modes(
    block: Any, known: Array, prior_means: Array, starts_at: Array, *, model: Factors
) -> Array:
    """(rows, k + 2): each row's mode, its information, and its last Newton decrement."""
    known, prior_means, starts_at = _single(known), _single(prior_means), _single(starts_at)
    out = np.empty((block.shape[0], model.loadings.shape[1] + 2))
    find_count_modes(as_entries(block), known, prior_means, starts_at, model, strip_for(model), out)
    return out
