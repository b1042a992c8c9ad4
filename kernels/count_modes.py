"""Each row's posterior mode under the negative binomial factor model, by conjugate gradients.

A strip of `LANES` rows is solved side by side, and a lane takes the next row as soon as its own has
settled. Only that strip is ever dense. A step costs two products with the loadings, where Newton's
would cost one for each factor.
"""

from typing import Any, NamedTuple

import numpy as np

from .jit import Array, flat_kernel, flat_subkernel, helper
from .negative_binomial import (
    ABSENT,
    MOST_STEPS,
    Factors,
    conjugacy,
    mean_count,
    pull_and_weights,
    step_length,
    unsettled,
)
from .regression import Sparse
from .simd import LANES, Lanes, load_lanes, splat_lanes, store_lanes

FEATURES_AT_ONCE = 32  # their pulls stay in the first cache. The model is padded to a multiple


# The lines of `Strip.per_row`. A fresh row's first step goes to its start.
N_STATES = 5
_INFORMATION, _DECREMENT, _SHARE, _IS_FRESH, _N_STEPS = range(N_STATES)


class Strip(NamedTuple):
    """Scratch space. The arrays are float32, and their last axis has the lanes."""

    counts: Array  # (features,), as are the next three
    log_means: Array
    moves: Array  # of the log means, along the direction
    weights: Array
    modes: Array  # (k,), as are the next four
    prior_means: Array
    gradient: Array
    ascent: Array  # the preconditioned gradient
    direction: Array
    per_row: Array  # (N_STATES,)
    pulls: Array  # (FEATURES_AT_ONCE,)
    of_one_row: Array  # (2, features), with no lanes: log means and counts, on their way in
    rows: Array  # (LANES,) of int: the row in each lane, or -1


@helper
def _two_products(loadings: Array, f: Any, vectors: Array) -> tuple[Lanes, Lanes]:
    """Return the products of the features f and f + 1. More would not fit in the registers."""
    a = b = splat_lanes(0.0)
    for k in range(loadings.shape[1]):
        vector = load_lanes(vectors, k)
        a += vector * loadings[f, k]
        b += vector * loadings[f + 1, k]
    return a, b


@flat_subkernel
def _multiply(loadings: Array, vectors: Array, strip: Strip) -> tuple[Lanes, Lanes]:
    """Write the moves, and return the sum of their squares by weight, and the longest."""
    curvature = longest = splat_lanes(0.0)
    for first in range(0, loadings.shape[0], FEATURES_AT_ONCE):
        for pair in range(first, first + FEATURES_AT_ONCE, 2):
            a, b = _two_products(loadings, np.uint32(pair), vectors)
            store_lanes(strip.moves, pair, a)
            store_lanes(strip.moves, pair + 1, b)
        for f in range(first, first + FEATURES_AT_ONCE):
            move = load_lanes(strip.moves, f)
            curvature += load_lanes(strip.weights, f) * move * move
            longest = max(longest, abs(move))
    return curvature, longest


@flat_subkernel
def _add_pulls(loadings: Array, first: int, strip: Strip) -> None:
    """Add the pulls to the gradient, two factors at a time.

    An odd last one is paired with itself.
    """
    size = loadings.shape[1]
    for pair in range(0, size, 2):
        k, other = np.uint32(pair), np.uint32(min(pair + 1, size - 1))
        a, b = load_lanes(strip.gradient, k), load_lanes(strip.gradient, other)
        for place in range(FEATURES_AT_ONCE):
            pull, f = load_lanes(strip.pulls, place), np.uint32(first + place)
            a += pull * loadings[f, k]
            b += pull * loadings[f, other]
        store_lanes(strip.gradient, k, a)
        store_lanes(strip.gradient, other, b)


@flat_subkernel
def _read_row(entries: Sparse, row: int, known: Array, effects: Array, out: Array) -> None:
    """Write its known log means and its counts to the two lines of `out`."""
    for f in range(out.shape[1]):
        out[0, f], out[1, f] = 0, 0
    for column in range(known.shape[1]):
        value = known[row, column]
        if value != 0:  # a row lacks all but one level of a batch
            for f in range(out.shape[1]):
                out[0, f] += value * effects[column, f]
    values, columns, starts = entries
    start = np.uint64(starts[row])
    for entry in range(start, np.uint64(starts[row + 1])):
        feature = np.uint32(columns[entry]) if columns.size else np.uint32(entry - start)
        if values[entry] == values[entry]:
            out[1, feature] = values[entry]
        else:
            out[0, feature] = ABSENT


@flat_subkernel
def _enter(lane: int, row: int, prior_means: Array, starts_at: Array, strip: Strip) -> None:
    """Let the row that was just read take over the lane."""
    for f in range(strip.counts.shape[0]):
        strip.log_means[f, lane] = strip.of_one_row[0, f]
        strip.counts[f, lane] = strip.of_one_row[1, f]
    for k in range(prior_means.shape[1]):
        strip.prior_means[k, lane] = prior_means[row, k]
        strip.ascent[k, lane] = starts_at[row, k]
        strip.modes[k, lane], strip.direction[k, lane], strip.gradient[k, lane] = 0, 0, 0
    for state in range(N_STATES):
        strip.per_row[state, lane] = state == _IS_FRESH
    strip.rows[lane] = row


@flat_subkernel
def _leave(lane: int, strip: Strip, out: Array) -> None:
    row, size = strip.rows[lane], strip.modes.shape[0]
    for k in range(size):
        out[row, k] = strip.modes[k, lane]
    out[row, size] = strip.per_row[_INFORMATION, lane]
    out[row, size + 1] = strip.per_row[_DECREMENT, lane]
    strip.rows[lane] = -1


@helper
def _advance(f: Any, length: Lanes, model: Factors, strip: Strip) -> tuple[Lanes, Lanes]:
    """Take the step in one feature. Returns its pull, and its part of the rows' information."""
    log_mean = load_lanes(strip.log_means, f) + length * load_lanes(strip.moves, f)
    store_lanes(strip.log_means, f, log_mean)
    count, mean = load_lanes(strip.counts, f), mean_count(log_mean)
    pull, expected, actual = pull_and_weights(count, mean, model.dispersions[f])
    store_lanes(strip.weights, f, max(expected, actual))  # either alone can overshoot
    return pull, expected * model.leverages[f]


@flat_subkernel
def _take_step(length: Lanes, model: Factors, strip: Strip) -> Lanes:
    """Take the step, write the gradient there, and return the rows' information."""
    loadings, information = model.loadings, splat_lanes(0.0)
    for k in range(loadings.shape[1]):
        mode = load_lanes(strip.modes, k) + length * load_lanes(strip.direction, k)
        store_lanes(strip.modes, k, mode)
        store_lanes(strip.gradient, k, load_lanes(strip.prior_means, k) - mode)
    for first in range(0, loadings.shape[0], FEATURES_AT_ONCE):
        for place in range(FEATURES_AT_ONCE):
            pull, of_feature = _advance(np.uint32(first + place), length, model, strip)
            store_lanes(strip.pulls, place, pull)
            information += of_feature
        _add_pulls(loadings, first, strip)
    return information


@flat_subkernel
def _precondition(information: Lanes, curvatures: Array, strip: Strip) -> tuple[Lanes, Lanes]:
    """Return the gradient's products with its own ascent, and with the last step's."""
    decrement = overlap = splat_lanes(0.0)
    for k in range(curvatures.size):
        gradient = load_lanes(strip.gradient, k)
        ascent = gradient / (1.0 + information * curvatures[k])
        overlap += gradient * load_lanes(strip.ascent, k)
        decrement += gradient * ascent
        store_lanes(strip.ascent, k, ascent)
    return decrement, overlap


@flat_subkernel
def _search(share: Lanes, model: Factors, strip: Strip) -> Lanes:
    """Turn the direction, keeping this share of it. Returns the length of the step along it."""
    slope = curvature = splat_lanes(0.0)
    for k in range(model.loadings.shape[1]):
        direction = load_lanes(strip.ascent, k) + share * load_lanes(strip.direction, k)
        store_lanes(strip.direction, k, direction)
        slope += direction * load_lanes(strip.gradient, k)
        curvature += direction * direction
    of_counts, longest = _multiply(model.loadings, strip.direction, strip)
    return step_length(slope, curvature + of_counts, longest)


@flat_subkernel
def _step(model: Factors, strip: Strip) -> None:
    """Take one step in every lane.

    A fresh row's result owes nothing to what its lane held before.
    """
    state = strip.per_row
    earlier, is_fresh = load_lanes(state, _DECREMENT), load_lanes(state, _IS_FRESH)
    length = _search(load_lanes(state, _SHARE), model, strip) * unsettled(earlier)
    information = _take_step(is_fresh + (1.0 - is_fresh) * length, model, strip)
    decrement, overlap = _precondition(information, model.curvatures, strip)
    store_lanes(state, _INFORMATION, information)
    store_lanes(state, _DECREMENT, decrement)
    store_lanes(state, _SHARE, (1.0 - is_fresh) * conjugacy(decrement, overlap, earlier))
    store_lanes(state, _IS_FRESH, splat_lanes(0.0))
    store_lanes(state, _N_STEPS, load_lanes(state, _N_STEPS) + 1.0)


@flat_kernel
def find_count_modes(
    entries: Sparse,
    known: Array,
    prior_means: Array,
    starts_at: Array,
    model: Factors,
    strip: Strip,
    out: Array,
) -> None:
    """Write each row's mode, its information and its last decrement to `out` (rows, k + 2).

    `entries` are the values, their columns or none if the block is dense, and the rows' starts.
    """
    n_entered = n_left = 0
    for lane in range(LANES):
        strip.rows[lane] = -1
    while n_left < len(out):
        for lane in range(LANES):
            if strip.rows[lane] < 0 and n_entered < len(out):
                _read_row(entries, n_entered, known, model.effects, strip.of_one_row)
                _enter(lane, n_entered, prior_means, starts_at, strip)
                n_entered += 1
        _step(model, strip)
        for lane in range(LANES):
            is_open = unsettled(strip.per_row[_DECREMENT, lane]) > 0
            goes_on = is_open and strip.per_row[_N_STEPS, lane] <= MOST_STEPS
            if strip.rows[lane] >= 0 and not goes_on:
                _leave(lane, strip, out)
                n_left += 1
