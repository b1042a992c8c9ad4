"""The kernel that finds posterior modes under the count likelihood, on one block of rows."""

from functools import partial
from typing import Any

import numpy as np

from ebcrl_kernels.count_modes import FEATURES_AT_ONCE, N_STATES, Strip, find_count_modes
from ebcrl_kernels.negative_binomial import Factors
from ebcrl_kernels.simd import LANES

from .._types import Array
from .blocks import aligned_zeros, as_entries
from .pool import Pool
from .rows import Rows


def padded_factors(
    loadings: Array, effects: Array, dispersions: Array, curvatures: Array, leverages: Array
) -> Factors:
    """Return the model's arrays in float32, with further features that have no say."""
    spare = (0, -len(loadings) % FEATURES_AT_ONCE)
    arrays = (
        np.pad(loadings, (spare, (0, 0))),
        np.pad(effects, ((0, 0), spare)),
        np.pad(dispersions, spare),
        curvatures,
        np.pad(leverages, spare),
    )
    return Factors(*map(_single, arrays))


def strip_for(model: Factors) -> Strip:
    n_features, size = model.loadings.shape
    counts = [n_features] * 4 + [size] * 5 + [N_STATES, FEATURES_AT_ONCE]
    in_lanes = [aligned_zeros(count, LANES) for count in counts]
    return Strip._make([*in_lanes, aligned_zeros(2, n_features), np.empty(LANES, np.int64)])


def _single(values: Array) -> Array:
    """Return a float32 copy, since kernels would compile anew for a read-only array from Dask."""
    return np.array(values, np.float32, order="C")


def count_modes(
    block: Any, known: Array, prior_means: Array, starts_at: Array, *, model: Factors
) -> Array:
    """Return each row's mode, its information and its last Newton decrement, as (rows, k + 2)."""
    known, prior_means, starts_at = _single(known), _single(prior_means), _single(starts_at)
    out = np.empty((block.shape[0], model.loadings.shape[1] + 2))
    find_count_modes(as_entries(block), known, prior_means, starts_at, model, strip_for(model), out)
    return out


def modes_of_rows(rows: Rows, pool: Pool, *per_row: Array, model: Factors) -> Array:
    """Return `count_modes` of all the rows, on the pool's device if it has one."""
    if pool.device and pool.device.takes(rows):
        return pool.device.count_modes(rows, *per_row, model=model)
    found = np.empty((rows.n_rows, model.loadings.shape[1] + 2))
    return rows.fill(found, pool, partial(count_modes, model=model), *per_row)
