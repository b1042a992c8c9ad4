"""Posterior modes under the count likelihood, a thread a row. The CPU twin has the details."""

from typing import Any

from numba import cuda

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

N_SCRATCH = 4  # arrays in each of `by_feature` and `by_factor`
_COUNTS, _LOG_MEANS, _MOVES, _WEIGHTS = range(N_SCRATCH)
_MODES, _GRADIENT, _ASCENT, _DIRECTION = range(N_SCRATCH)


@cuda.jit(device=True)
def _read_row(
    values: Array, columns: Array, starts: Array, known: Array, effects: Array, row: int, own: Array
) -> None:
    for f in range(effects.shape[1]):
        log_mean = 0.0
        for column in range(known.shape[1]):
            log_mean += known[row, column] * effects[column, f]
        own[_COUNTS, f, row], own[_LOG_MEANS, f, row] = 0.0, log_mean
    for entry in range(starts[row], starts[row + 1]):
        if values[entry] == values[entry]:
            own[_COUNTS, columns[entry], row] = values[entry]
        else:
            own[_LOG_MEANS, columns[entry], row] = ABSENT


@cuda.jit(device=True)
def _move(loadings: Array, by_factor: Array, vector: int, f: int, row: int) -> Any:
    move = 0.0
    for k in range(loadings.shape[1]):
        move += loadings[f, k] * by_factor[vector, k, row]
    return move


@cuda.jit(device=True)
def _take_step(
    length: float, prior_means: Array, model: Factors, row: int, by_feature: Array, by_factor: Array
) -> Any:
    information = 0.0
    for k in range(model.loadings.shape[1]):
        by_factor[_MODES, k, row] += length * by_factor[_DIRECTION, k, row]
        by_factor[_GRADIENT, k, row] = prior_means[row, k] - by_factor[_MODES, k, row]
    for f in range(model.loadings.shape[0]):
        by_feature[_LOG_MEANS, f, row] += length * by_feature[_MOVES, f, row]
        count, mean = by_feature[_COUNTS, f, row], mean_count(by_feature[_LOG_MEANS, f, row])
        pull, expected, actual = pull_and_weights(count, mean, model.dispersions[f])
        by_feature[_WEIGHTS, f, row] = max(expected, actual)
        information += expected * model.leverages[f]
        for k in range(model.loadings.shape[1]):
            by_factor[_GRADIENT, k, row] += pull * model.loadings[f, k]
    return information


@cuda.jit(device=True)
def _precondition(information: float, curvatures: Array, row: int, by_factor: Array) -> Any:
    decrement, overlap = 0.0, 0.0
    for k in range(curvatures.shape[0]):
        gradient = by_factor[_GRADIENT, k, row]
        overlap += gradient * by_factor[_ASCENT, k, row]
        by_factor[_ASCENT, k, row] = gradient / (1.0 + information * curvatures[k])
        decrement += gradient * by_factor[_ASCENT, k, row]
    return decrement, overlap


@cuda.jit(device=True)
def _search(share: float, loadings: Array, row: int, by_feature: Array, by_factor: Array) -> Any:
    slope, curvature, longest = 0.0, 0.0, 0.0
    for k in range(loadings.shape[1]):
        direction = by_factor[_ASCENT, k, row] + share * by_factor[_DIRECTION, k, row]
        by_factor[_DIRECTION, k, row] = direction
        slope += direction * by_factor[_GRADIENT, k, row]
        curvature += direction * direction
    for f in range(loadings.shape[0]):
        move = _move(loadings, by_factor, _DIRECTION, f, row)
        by_feature[_MOVES, f, row] = move
        curvature += by_feature[_WEIGHTS, f, row] * move * move
        longest = max(longest, abs(move))
    return step_length(slope, curvature, longest)


@cuda.jit
def find_count_modes(
    values: Array,
    columns: Array,
    starts: Array,
    known: Array,
    prior_means: Array,
    starts_at: Array,
    model: Factors,
    by_feature: Array,
    by_factor: Array,
    out: Array,
) -> None:
    """Find each row's posterior mode.

    The rows are CSR. Scratch arrays have the rows last, so that threads read side by side.
    """
    size = model.loadings.shape[1]
    for row in range(cuda.grid(1), out.shape[0], cuda.gridsize(1)):
        _read_row(values, columns, starts, known, model.effects, row, by_feature)
        for k in range(size):
            by_factor[_MODES, k, row] = starts_at[row, k]
            by_factor[_ASCENT, k, row], by_factor[_DIRECTION, k, row] = 0.0, 0.0
        for f in range(model.loadings.shape[0]):
            by_feature[_MOVES, f, row] = _move(model.loadings, by_factor, _MODES, f, row)
        length, decrement = 1.0, 0.0
        for step in range(MOST_STEPS + 1):
            information = _take_step(length, prior_means, model, row, by_feature, by_factor)
            earlier = decrement
            decrement, overlap = _precondition(information, model.curvatures, row, by_factor)
            out[row, size], out[row, size + 1] = information, decrement
            if step == MOST_STEPS or not unsettled(decrement) > 0:
                break
            share = conjugacy(decrement, overlap, earlier)
            length = _search(share, model.loadings, row, by_feature, by_factor)
            length *= unsettled(decrement)
        for k in range(size):
            out[row, k] = by_factor[_MODES, k, row]
