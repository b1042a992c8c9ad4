"""The M-step for `mixing = O D`, with O orthonormal and D diagonal."""

import numpy as np

from .._measurement import match_columns, nearest_orthonormal
from .._types import Array


def orthogonal_step(cross: Array, second_moments: Array, scales: Array) -> tuple[Array, Array]:
    """The best O for the current D, then the best D for that O.

    They lower `sum(D**2 * second_moments) - 2 trace(D O' cross)`, where `cross = X' E[z]` and
    `second_moments` sums E[z**2] over the rows.
    """
    frame = nearest_orthonormal(cross * scales)
    return frame, np.einsum("fj,fj->j", frame, cross) / second_moments


def canonicalise(frame: Array, scales: Array, previous: Array) -> tuple[Array, Array]:
    """Give the columns the order and signs of the previous iterate, and make D positive."""
    order, signs = match_columns(previous.T @ frame)
    return frame[:, order] * signs, np.abs(scales[order])
