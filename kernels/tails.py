"""Tail probabilities of many scores, from a table of their logarithms."""

from .elementary import exp
from .jit import Array, flat_kernel


@flat_kernel
def interpolate_tails(scores: Array, rows: Array, logs: Array, spacing: float, out: Array) -> None:
    """Write the tail probability of each score in these `rows`. NaN stays NaN.

    `logs` has the log probabilities of the sizes 0, `spacing` and so on. A cubic through the four
    nearest gives the rest, and means nothing beyond the last.
    """
    last = logs.size - 4.0
    for row in rows:
        for k in range(scores.shape[1]):
            position = abs(scores[row, k]) / spacing
            bounded = min(position, last + 3) if position == position else 0.0
            first = int(min(max(bounded - 1, 0.0), last))
            t = bounded - first
            a, b, c, d = logs[first], logs[first + 1], logs[first + 2], logs[first + 3]
            bend = (c - 2 * b + a) / 2 + (t - 2) * (d - 3 * c + 3 * b - a) / 6
            value = exp(a + t * (b - a + (t - 1) * bend))
            out[row, k] = min(value, 1.0) if position == position else position
