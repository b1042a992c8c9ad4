"""Spline axes with knots at quantiles, and their roughness penalties."""

import numpy as np
from scipy.special import ndtr

from .._types import Array

_OUTERMOST = 3.1  # standard deviations: one row in a thousand lies beyond each end


def quantile_knots(values: Array, n_cells: int, least_gap: float) -> Array:
    """Return knots that are equally spaced in the bulk of Gaussian values, and graded in heavy
    tails.
    """
    levels = ndtr(np.linspace(-2.4, 2.4, n_cells + 1))
    levels[[0, -1]] = ndtr([-_OUTERMOST, _OUTERMOST])
    ordered = np.sort(values) if len(values) else np.zeros(1)
    knots = np.interp(levels * (len(ordered) - 1), np.arange(len(ordered)), ordered)
    resolution = 8 * np.spacing(np.abs(knots).max())  # or rounding would make knots coincide
    gaps = np.maximum(np.diff(knots), max(least_gap, resolution))
    return knots[0] - (gaps.sum() - np.ptp(knots)) / 2 + np.concatenate([[0], np.cumsum(gaps)])


def _extended(knots: Array) -> Array:
    steps = np.arange(1, 4)
    before = knots[:, :1] - (knots[:, 1:2] - knots[:, :1]) * steps[::-1]
    return np.hstack([before, knots, knots[:, -1:] + (knots[:, -1:] - knots[:, -2:-1]) * steps])


def basis_polynomials(knots: Array) -> Array:
    """Return the live cubic B-splines as (axes, cells, power, function), by the Cox-de Boor
    recurrence.
    """
    extended, n_cells = _extended(knots), knots.shape[1] - 1
    left, width = knots[:, :-1, None], np.diff(knots)[..., None]
    live = np.zeros((len(knots), n_cells, 4, 4))
    live[..., 0, 0] = 1
    for degree in range(1, 4):
        lower, live = live, np.zeros_like(live)
        for k in range(degree):
            start = extended[:, 4 - degree + k :][:, :n_cells, None]
            span = extended[:, 4 + k :][:, :n_cells, None] - start
            rising = lower[..., k] * (left - start) / span
            rising[..., 1:] += lower[..., :-1, k] * width / span
            live[..., k] += lower[..., k] - rising
            live[..., k + 1] += rising
    return live


def cell_polynomials(polynomials: Array, coefficients: Array) -> Array:
    """Return the spline with these coefficients as a cubic on each cell, (..., cells, power)."""
    live = np.lib.stride_tricks.sliding_window_view(coefficients, 4, axis=-1)
    return (polynomials * live[..., None, :]).sum(axis=-1)


def roughness(knots: Array) -> Array:
    """Return each axis's penalty on squared changes of slope between coefficients.

    Straight lines cost nothing.
    """
    extended = _extended(knots)
    gaps = (extended[:, 4:-1] - extended[:, 1:-4]) / 3  # between the functions' centres
    slopes = np.diff(np.eye(gaps.shape[1] + 1), axis=0) / gaps[..., None]
    bends = np.diff(slopes, axis=1) * np.minimum(gaps[:, 1:], gaps[:, :-1])[..., None]
    return bends.transpose(0, 2, 1) @ bends
