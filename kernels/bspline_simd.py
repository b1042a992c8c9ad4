"""The four live basis functions of `bspline` as one vector, by Horner's rule."""

from .bspline import POLYNOMIALS
from .jit import helper
from .simd import Vector, fma, load, splat

_SLOPES = POLYNOMIALS[1:] * [[1.0], [2.0], [3.0]]


@helper
def basis_vector(t: float) -> Vector:
    at = splat(t)
    value = fma(load(POLYNOMIALS, 12), at, load(POLYNOMIALS, 8))
    return fma(fma(value, at, load(POLYNOMIALS, 4)), at, load(POLYNOMIALS, 0))


@helper
def slope_vector(t: float) -> Vector:
    at = splat(t)
    return fma(fma(load(_SLOPES, 8), at, load(_SLOPES, 4)), at, load(_SLOPES, 0))
