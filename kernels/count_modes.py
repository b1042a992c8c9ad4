"""Each row's posterior mode under the negative binomial factor model, by conjugate gradients.

A strip of `LANES` rows is solved side by side. Only that strip is ever dense. A step costs two
products with the loadings, where Newton's would cost one for each factor.
"""

from typing import Any, NamedTuple

import numpy as np

from .jit import Array, flat_kernel, flat_subkernel, helper
from .lanes import LANES, Lanes, any_positive, load, splat, store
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

FEATURES_AT_ONCE = 4  # the model is padded to a multiple of it


class Strip(NamedTuple):
    """Scratch space. Every array is float32, and its last axis has the lanes."""

    counts: Array  # (features,), as are the next three
    log_means: Array
    moves: Array  # of the log means, along the direction
    weights: Array
    modes: Array  # (k,), as are the next four
    prior_means: Array
    gradient: Array
    ascent: Array  # the preconditioned gradient
    direction: Array
    per_row: Array  # (2,)


@flat_subkernel
def _multiply(loadings: Array, vectors: Array, out: Array) -> None:
    for first in range(0, loadings.shape[0], FEATURES_AT_ONCE):
        f: Any = np.uint32(first)
        a = b = c = d = splat(0.0)
        for k in range(loadings.shape[1]):
            vector = load(vectors, k)
            a += vector * loadings[f, k]
            b += vector * loadings[f + 1, k]
            c += vector * loadings[f + 2, k]
            d += vector * loadings[f + 3, k]
        store(out, f, a)
        store(out, f + 1, b)
        store(out, f + 2, c)
        store(out, f + 3, d)


@flat_subkernel
def _transpose_into(lines: Array, values: Array) -> None:
    for k in range(values.shape[1]):
        store(lines, k, splat(0.0))
        for lane in range(values.shape[0]):
            lines[k, lane] = values[lane, k]


@flat_subkernel
def _read_known(known: Array, effects: Array, strip: Strip) -> None:
    for f in range(effects.shape[1]):
        store(strip.log_means, f, splat(0.0))
    for column in range(known.shape[1]):
        store(strip.per_row, 0, splat(0.0))
        for lane in range(known.shape[0]):
            strip.per_row[0, lane] = known[lane, column]
        values = load(strip.per_row, 0)
        if any_positive(abs(values)):  # most levels of a batch are absent from a strip
            for f in range(effects.shape[1]):
                store(strip.log_means, f, load(strip.log_means, f) + values * effects[column, f])


@flat_subkernel
def _read_counts(values: Array, columns: Array, starts: Array, strip: Strip) -> None:
    for f in range(strip.counts.shape[0]):
        store(strip.counts, f, splat(0.0))
    for lane in range(starts.size - 1):
        start = np.uint64(starts[lane])
        for entry in range(start, np.uint64(starts[lane + 1])):
            feature = np.uint32(columns[entry]) if columns.size else np.uint32(entry - start)
            if values[entry] == values[entry]:
                strip.counts[feature, lane] = values[entry]
            else:
                strip.log_means[feature, lane] = ABSENT


@helper
def _advance(f: Any, length: Lanes, model: Factors, strip: Strip) -> tuple[Lanes, Lanes]:
    """Take the step in one feature. Returns its pull, and its part of the rows' information."""
    log_mean = load(strip.log_means, f) + length * load(strip.moves, f)
    store(strip.log_means, f, log_mean)
    count, mean = load(strip.counts, f), mean_count(log_mean)
    pull, expected, actual = pull_and_weights(count, mean, model.dispersions[f])
    store(strip.weights, f, max(expected, actual))  # either alone can overshoot
    return pull, expected * model.leverages[f]


@flat_subkernel
def _take_step(length: Lanes, model: Factors, strip: Strip) -> Lanes:
    """Also writes the gradient there. Returns the rows' information."""
    loadings, information = model.loadings, splat(0.0)
    for k in range(loadings.shape[1]):
        mode = load(strip.modes, k) + length * load(strip.direction, k)
        store(strip.modes, k, mode)
        store(strip.gradient, k, load(strip.prior_means, k) - mode)
    for first in range(0, loadings.shape[0], FEATURES_AT_ONCE):
        f: Any = np.uint32(first)
        a, of_a = _advance(f, length, model, strip)
        b, of_b = _advance(f + 1, length, model, strip)
        c, of_c = _advance(f + 2, length, model, strip)
        d, of_d = _advance(f + 3, length, model, strip)
        information += of_a + of_b + of_c + of_d
        for k in range(loadings.shape[1]):
            total = load(strip.gradient, k) + a * loadings[f, k] + b * loadings[f + 1, k]
            store(strip.gradient, k, total + c * loadings[f + 2, k] + d * loadings[f + 3, k])
    return information


@flat_subkernel
def _precondition(information: Lanes, curvatures: Array, strip: Strip) -> tuple[Lanes, Lanes]:
    """The gradient's products with its own ascent, and with the last step's."""
    decrement = overlap = splat(0.0)
    for k in range(curvatures.size):
        gradient = load(strip.gradient, k)
        ascent = gradient / (1.0 + information * curvatures[k])
        overlap += gradient * load(strip.ascent, k)
        decrement += gradient * ascent
        store(strip.ascent, k, ascent)
    return decrement, overlap


@flat_subkernel
def _search(share: Lanes, model: Factors, strip: Strip) -> Lanes:
    """Turn the direction, keeping this share of it. Returns the length of the step along it."""
    slope = curvature = longest = splat(0.0)
    for k in range(model.loadings.shape[1]):
        direction = load(strip.ascent, k) + share * load(strip.direction, k)
        store(strip.direction, k, direction)
        slope += direction * load(strip.gradient, k)
        curvature += direction * direction
    _multiply(model.loadings, strip.direction, strip.moves)
    for f in range(model.loadings.shape[0]):
        move = load(strip.moves, f)
        curvature += load(strip.weights, f) * move * move
        longest = max(longest, abs(move))
    return step_length(slope, curvature, longest)


@flat_subkernel
def _solve(model: Factors, strip: Strip) -> None:
    """Leaves the rows' information and their last decrements in `per_row`."""
    for k in range(model.loadings.shape[1]):
        store(strip.direction, k, splat(0.0))
        store(strip.ascent, k, splat(0.0))
    _multiply(model.loadings, strip.modes, strip.moves)
    length, decrement = splat(1.0), splat(0.0)
    for step in range(MOST_STEPS + 1):
        information, earlier = _take_step(length, model, strip), decrement
        decrement, overlap = _precondition(information, model.curvatures, strip)
        store(strip.per_row, 0, information)
        store(strip.per_row, 1, decrement)
        if step == MOST_STEPS or not any_positive(unsettled(decrement)):
            break
        share = conjugacy(decrement, overlap, earlier)
        length = _search(share, model, strip) * unsettled(decrement)


@flat_kernel
def find_count_modes(
    entries: tuple[Array, Array, Array],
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
    values, columns, starts = entries
    size = model.loadings.shape[1]
    for first in range(0, len(out), LANES):
        stop = min(first + LANES, len(out))
        _read_known(known[first:stop], model.effects, strip)
        _read_counts(values, columns, starts[first : stop + 1], strip)
        for lane in range(stop - first, LANES):
            for f in range(strip.log_means.shape[0]):
                strip.log_means[f, lane] = ABSENT
        _transpose_into(strip.prior_means, prior_means[first:stop])
        _transpose_into(strip.modes, starts_at[first:stop])
        _solve(model, strip)
        for lane in range(stop - first):
            for k in range(size):
                out[first + lane, k] = strip.modes[k, lane]
            out[first + lane, size] = strip.per_row[0, lane]
            out[first + lane, size + 1] = strip.per_row[1, lane]
