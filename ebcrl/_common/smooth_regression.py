"""How much a smooth, nonlinear function of some columns explains, beyond chance."""

from itertools import combinations

import numpy as np

from .._types import Array

_FEWEST_ROWS = 100  # of a domain, below which chance hides any of these departures
_MOST_CROSSED = 5  # columns whose products are in the basis, since their number grows as a square
_CHANCE = 5.0  # standard errors that come off each statistic


def smooth_basis(columns: Array) -> Array:
    """Return orthonormal functions of the columns, which are orthogonal to the linear ones."""
    centred = columns - columns.mean(axis=0)
    bounded = np.tanh(centred / (2 * centred.std(axis=0) + 1e-300))  # so that no far row rules
    crossed = combinations(bounded.T[:_MOST_CROSSED], 2)
    curved = [bounded**2, bounded**3, *(first * second for first, second in crossed)]
    basis = np.linalg.qr(np.column_stack([np.ones(len(columns)), centred, *curved]))[0]
    return basis[:, 1 + columns.shape[1] :]


def explained_squares(targets: Array, basis: Array) -> tuple[float, float]:
    """Return the sum of squares that the basis explains beyond chance, and its variance."""
    centred = targets - targets.mean(axis=0)
    by_chance = np.vecdot(basis, basis) @ np.vecdot(centred, centred)
    return float(np.sum((basis.T @ centred) ** 2) - by_chance), 2 * by_chance**2 / basis.shape[1]


def beyond_chance(squares: list[tuple[float, float]]) -> float:
    """Sum these pairs of an excess and its variance, and return a lower bound on the total."""
    excess, variance = np.sum(squares, axis=0) if squares else (0.0, 0.0)
    return max(float(excess - _CHANCE * np.sqrt(variance)), 0)


def large_domains(domain: Array, n_columns: int) -> list[int]:
    """Return the domains that have enough rows for a basis of so many columns."""
    return np.flatnonzero(np.bincount(domain) >= max(_FEWEST_ROWS, 10 * n_columns)).tolist()
