"""Checks of single arguments. Each error names the argument and the cause."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._types import Array


def real_array(name: str, value: Any) -> Array:
    """Return the value as an array of real numbers, without a copy where it already is one."""
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, but its dtype is {array.dtype}.")
    return array


def finite_array(name: str, value: Any) -> Array:
    """Return a float64 copy of the value, and refuse NaN and infinity."""
    array = real_array(name, value).astype(np.float64, order="C")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or infinity.")
    return array


def binary_matrix(name: str, value: Any) -> Array:
    matrix = real_array(name, value)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a 2-D matrix of 0 and 1, but has shape {matrix.shape}.")
    ones = matrix == 1
    wrong = ~ones & (matrix != 0)
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        found = "NaN" if np.isnan(matrix[row, column]) else matrix[row, column]
        raise ValueError(
            f"{name} must be binary (0 or 1), but has {found} at row {row}, column {column}."
        )
    return ones


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}; got {value!r}.")
    return value


def flag(name: str, value: Any) -> None:
    if np.ndim(value) or value not in (True, False):
        raise ValueError(f"{name} must be True or False; got {value!r}.")


def asks_to_learn(value: Any) -> bool:
    return isinstance(value, str) and value == "learn"


def integer(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}; got {value!r}.")
    return int(value)


def number(name: str, value: Any, least: float = -np.inf, most: float = np.inf) -> float:
    real = isinstance(value, Real) and np.isfinite(float(value))
    if not real or not least <= float(value) <= most:
        raise ValueError(f"{name} must be a finite number in [{least}, {most}]; got {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"{name} must be a positive, finite number; got {value!r}.")
    return float(value)


def generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):  # as NumPy itself does from 2.2
        return np.random.Generator(random_state._bit_generator)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            "random_state must be a non-negative integer, a NumPy generator or None; "
            f"got {random_state!r}."
        ) from None


def running(n_threads: Any, progress: Any) -> None:
    if n_threads is not None:
        integer("n_threads", n_threads, 1)
    if progress not in (None, True, False):
        raise ValueError(f"progress must be True, False or None; got {progress!r}.")
