"""Cubic B-splines on uneven knots, shared by the CPU and the CUDA kernels.

An axis is stored as its knots and, for each cell, the four live basis functions as cubics in the
position t in [0, 1]: `knots` (axes, cells + 1) and `polynomials` (axes, cells, power, function).
"""

from typing import Any

from .jit import Array, helper


@helper
def locate(knots: Array, axis: int, value: float) -> tuple[Any, float, float]:
    """Return the nearest cell, the position in it (not clamped), and dt / dvalue."""
    cell = 0
    for inner in range(1, knots.shape[1] - 1):
        cell += value >= knots[axis, inner]
    per_unit = 1.0 / (knots[axis, cell + 1] - knots[axis, cell])
    return cell, (value - knots[axis, cell]) * per_unit, per_unit


@helper
def clamp(t: float) -> float:
    t = t if t > 0.0 else 0.0
    return t if t < 1.0 else 1.0


@helper
def cubic(a: float, b: float, c: float, d: float, t: float) -> tuple[float, float]:
    """Return a + b t + c t^2 + d t^3, and its derivative."""
    return a + t * (b + t * (c + t * d)), b + t * (2.0 * c + 3.0 * t * d)
