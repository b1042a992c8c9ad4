"""Posterior modes under the count likelihood, in float32. The CPU twin has the details.

A block of threads solves one row at a time. Each thread keeps to its own features and factors, and
the block waits wherever one reads what another wrote. All its threads get the same sums, so they
leave the loop of steps together.
"""

from typing import Any

from numba import cuda, float32, float64

from ..jit import Array
from ..negative_binomial import (
    ABSENT,
    MOST_STEPS,
    Factors,
    conjugacy,
    mean_count,
    pull_and_weights,
    step_length,
    unsettled,
)
from .slabs import Slab, column_of
from .sums import MOST_THREADS, block_maximum, block_sum

N_SCRATCH = 5  # arrays of a block, in each of `by_feature` and `by_factor`
_COUNTS, _LOG_MEANS, _MOVES, _WEIGHTS, _PULLS = range(N_SCRATCH)
_MODES, _GRADIENT, _ASCENT, _DIRECTION, _PRIOR_MEANS = range(N_SCRATCH)


@cuda.jit(device=True)
def _read_row(slab: Slab, row: int, known: Array, effects: Array, by_feature: Array) -> None:
    """Write the row's known log means and its counts. A gap gets the log mean `ABSENT`."""
    for f in range(cuda.threadIdx.x, effects.shape[1], cuda.blockDim.x):
        log_mean = float32(0)
        for column in range(known.shape[1]):
            log_mean += known[slab.first + row, column] * effects[column, f]
        by_feature[_COUNTS, f], by_feature[_LOG_MEANS, f] = 0.0, log_mean
    cuda.syncthreads()
    for entry in range(slab.starts[row] + cuda.threadIdx.x, slab.starts[row + 1], cuda.blockDim.x):
        value, f = slab.values[entry], column_of(slab, row, entry)
        if value == value:
            by_feature[_COUNTS, f] = value
        else:
            by_feature[_LOG_MEANS, f] = ABSENT


@cuda.jit(device=True)
def _write_moves(transposed: Array, by_feature: Array, by_factor: Array) -> None:
    """Write how the log means move along the direction. `transposed` is (factors, features)."""
    cuda.syncthreads()
    for f in range(cuda.threadIdx.x, transposed.shape[1], cuda.blockDim.x):
        move = float32(0)
        for k in range(transposed.shape[0]):
            move += transposed[k, f] * by_factor[_DIRECTION, k]
        by_feature[_MOVES, f] = move


@cuda.jit(device=True)
def _take_step(
    length: float, model: Factors, by_feature: Array, by_factor: Array, shared: Array
) -> Any:
    """Take the step, write the gradient there, and return the row's information."""
    information = 0.0
    for f in range(cuda.threadIdx.x, model.loadings.shape[0], cuda.blockDim.x):
        by_feature[_LOG_MEANS, f] += length * by_feature[_MOVES, f]
        count, mean = by_feature[_COUNTS, f], mean_count(by_feature[_LOG_MEANS, f])
        pull, expected, actual = pull_and_weights(count, mean, model.dispersions[f])
        by_feature[_PULLS, f], by_feature[_WEIGHTS, f] = pull, max(expected, actual)
        information += expected * model.leverages[f]
    information = block_sum(information, shared)  # which also waits for all the pulls
    for k in range(cuda.threadIdx.x, model.loadings.shape[1], cuda.blockDim.x):
        by_factor[_MODES, k] += length * by_factor[_DIRECTION, k]
        gradient = by_factor[_PRIOR_MEANS, k] - by_factor[_MODES, k]
        for f in range(model.loadings.shape[0]):
            gradient += by_feature[_PULLS, f] * model.loadings[f, k]
        by_factor[_GRADIENT, k] = gradient
    return information


@cuda.jit(device=True)
def _precondition(information: float, curvatures: Array, by_factor: Array, shared: Array) -> Any:
    """Return the gradient's products with its own ascent, and with the last step's."""
    decrement, overlap = 0.0, 0.0
    for k in range(cuda.threadIdx.x, curvatures.shape[0], cuda.blockDim.x):
        gradient = by_factor[_GRADIENT, k]
        overlap += gradient * by_factor[_ASCENT, k]
        by_factor[_ASCENT, k] = gradient / (1.0 + information * curvatures[k])
        decrement += gradient * by_factor[_ASCENT, k]
    return block_sum(decrement, shared), block_sum(overlap, shared)


@cuda.jit(device=True)
def _search(
    share: float, transposed: Array, by_feature: Array, by_factor: Array, shared: Array
) -> Any:
    """Turn the direction, keeping this share of it, and return the length of the step along it."""
    slope, curvature, longest = 0.0, 0.0, 0.0
    for k in range(cuda.threadIdx.x, transposed.shape[0], cuda.blockDim.x):
        direction = by_factor[_ASCENT, k] + share * by_factor[_DIRECTION, k]
        by_factor[_DIRECTION, k] = direction
        slope += direction * by_factor[_GRADIENT, k]
        curvature += direction * direction
    _write_moves(transposed, by_feature, by_factor)
    for f in range(cuda.threadIdx.x, transposed.shape[1], cuda.blockDim.x):
        move = by_feature[_MOVES, f]
        curvature += by_feature[_WEIGHTS, f] * move * move
        longest = max(longest, abs(move))
    return step_length(
        block_sum(slope, shared), block_sum(curvature, shared), block_maximum(longest, shared)
    )


@cuda.jit
def find_count_modes(
    slab: Slab,
    known: Array,
    prior_means: Array,
    starts_at: Array,
    model: Factors,
    transposed: Array,
    feature_scratch: Array,
    factor_scratch: Array,
    out: Array,
) -> None:
    """Write each row's mode, its information and its last decrement to `out` (rows, k + 2).

    `transposed` holds the loadings again, so that both of their products read side by side. The
    scratch arrays are (blocks, N_SCRATCH, features or factors).
    """
    size, shared = model.loadings.shape[1], cuda.shared.array(MOST_THREADS, float64)
    by_feature, by_factor = feature_scratch[cuda.blockIdx.x], factor_scratch[cuda.blockIdx.x]
    for row in range(cuda.blockIdx.x, slab.starts.size - 1, cuda.gridDim.x):
        place = slab.first + row
        _read_row(slab, row, known, model.effects, by_feature)
        for k in range(cuda.threadIdx.x, size, cuda.blockDim.x):
            by_factor[_MODES, k], by_factor[_ASCENT, k] = 0.0, 0.0
            by_factor[_DIRECTION, k] = starts_at[place, k]
            by_factor[_PRIOR_MEANS, k] = prior_means[place, k]
        _write_moves(transposed, by_feature, by_factor)
        length, decrement, information = 1.0, 0.0, 0.0
        for step in range(MOST_STEPS + 1):
            information, earlier = (
                _take_step(length, model, by_feature, by_factor, shared),
                decrement,
            )
            decrement, overlap = _precondition(information, model.curvatures, by_factor, shared)
            if step == MOST_STEPS or not unsettled(decrement) > 0:
                break
            share = conjugacy(decrement, overlap, earlier) if step else 0.0
            length = _search(share, transposed, by_feature, by_factor, shared) * unsettled(
                decrement
            )
        for k in range(cuda.threadIdx.x, size, cuda.blockDim.x):
            out[place, k] = by_factor[_MODES, k]
        if cuda.threadIdx.x == 0:
            out[place, size], out[place, size + 1] = information, decrement
