"""The mean of y as a curve in the dose: straight between a few knots, and smooth across them."""

import numpy as np

from ..._types import Array

_MOST_KNOTS = 6  # beside 0
_STIFFNESS = 5.0  # rows' worth of belief that a knot lies on the line between its neighbours


def dose_knots(doses: Array) -> Array:
    """Return 0 and the given doses as knots: all of them, or else some that are evenly many rows
    apart.
    """
    levels = np.unique(doses)
    if len(levels) > _MOST_KNOTS:
        levels = np.unique(np.quantile(doses, np.linspace(0, 1, _MOST_KNOTS), method="nearest"))
    return np.append(0.0, levels)


def hat_basis(doses: Array, knots: Array) -> Array:
    """Return the weights (n, knots) of linear interpolation."""
    return np.column_stack([np.interp(doses, knots, hat) for hat in np.eye(len(knots))])


def dose_columns(domain: Array, doses: Array) -> Array:
    """Return the columns of a design matrix that give each domain its own curve in the dose."""
    columns = []
    for each_domain in np.unique(domain):
        knots = dose_knots(doses[domain == each_domain])[1:]
        columns.append(hat_basis(doses, knots)[:, 1:] * (domain == each_domain)[:, None])
    return np.hstack(columns)


def _bends(knots: Array) -> Array:
    """Return the matrix that gives how far each inner value lies off the line between its
    neighbours.
    """
    bends = np.zeros((len(knots) - 2, len(knots)))
    for first, bend in enumerate(bends):
        before, after = np.diff(knots[first : first + 3])
        bend[first : first + 3] = -after / (before + after), 1, -before / (before + after)
    return bends


def fit_curve(y: Array, weights: Array, doses: Array, knots: Array, at_zero: Array) -> Array:
    """Fit the response (knots, d) to the dose.

    A rare dose borrows from its neighbours, among which is the control at 0.
    """
    basis, bends = hat_basis(doses, knots), _bends(knots)
    system = basis.T * weights @ basis + _STIFFNESS * bends.T @ bends
    right = basis.T * weights @ y - np.outer(system[:, 0], at_zero)
    return np.vstack([at_zero, np.linalg.solve(system[1:, 1:], right[1:])])
