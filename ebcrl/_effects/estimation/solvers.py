"""The coefficients of features whose rows have weights of their own, from gaps or from counts."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ebcrl_kernels.poisson import add_curved, add_expected, longest_moves
from ebcrl_kernels.simd import LANES

from ..._compute.blocks import aligned_zeros
from ..._types import Array
from ..design.matrix import DesignMatrix

_PRIOR_SHARE = 1e-3  # of a feature's mean count, added to each row's, so that no rate is 0
_LAST_STEP = 0.02  # standard errors, in any coefficient. Newton's next would be far shorter
_NOTABLE_STEP = 0.1  # standard errors: a last step that is longer has not settled
_LEAST_ENERGY = (_LAST_STEP / 4) ** 2  # of all the coefficients' errors together
_MOST_STEPS = 50  # of conjugate gradients
_MOST_NEWTON_STEPS = 200  # a rare gene in a chain of combinations takes many short ones
_LONGEST_STEP = 2.0  # in any row's log rate


def _conjugate_gradients(
    design: DesignMatrix,
    times: Callable[[Array], Array],
    diagonals: Array,
    right: Array,
    tolerance: float,
    least_energy: float = 0.0,
) -> Array:
    """Return each feature's own normal equations, from their products.

    The shared ones precondition.

    The energy is the squared error that is left. It is to fall to `tolerance` times the first.
    """
    equations = design.equations
    scales = np.sqrt(equations.diagonal[:, None] / np.where(diagonals > 0, diagonals, np.inf))

    solution, residual = np.zeros_like(right), right.copy()
    direction = scales * equations.precondition(scales * residual)
    energy = (residual * direction).sum(axis=0)
    goal = np.maximum(tolerance * energy, least_energy)
    for _ in range(_MOST_STEPS):
        is_open = energy > goal
        if not is_open.any():
            break
        image = times(direction)
        curvature = (direction * image).sum(axis=0)
        length = energy / np.where(is_open & (curvature > 0), curvature, np.inf)
        solution += length * direction
        residual -= length * image
        descent = scales * equations.precondition(scales * residual)
        previous, energy = energy, (residual * descent).sum(axis=0)
        direction = descent + energy / np.where(is_open, previous, np.inf) * direction
    return solution


def solve_weighted(design: DesignMatrix, weights: Array, right: Array) -> Array:
    """Solve for the coefficients by least squares, with `weights` (groups, features)."""
    matrix = design.matrix

    def times(direction: Array) -> Array:
        return matrix.T @ (weights * (matrix @ direction))

    return _conjugate_gradients(design, times, matrix.power(2).T @ weights, right, 1e-16)


def _in_lanes(values: Array) -> Array:
    """Return the values in float32, with further columns of zeros."""
    padded = aligned_zeros(len(values), -(-values.shape[1] // LANES) * LANES)
    padded[:, : values.shape[1]] = values
    return padded


class _Poisson:
    def __init__(self, design: DesignMatrix) -> None:
        matrix, self._design = design.matrix, design
        self._entries = (matrix.data.astype(np.float32), *design.entries[1:])

    def _summed(self, kernel: Callable[..., None], lines: Array, means: Array) -> Array:
        padded = _in_lanes(lines)
        total = np.zeros(padded.shape)
        kernel(self._entries, padded, means, aligned_zeros(*padded.shape), total)
        return total[:, : lines.shape[1]]

    def step(self, coefficients: Array, exposures: Array, sums: Array) -> tuple[Array, Array]:
        """Return Newton's step, and its longest part in standard errors.

        `exposures` may have one column.
        """
        design, count = self._design, sums.shape[1]
        means = _in_lanes(np.broadcast_to(exposures, (len(exposures), count)))
        expected = self._summed(add_expected, coefficients, means)
        diagonals = expected + (design.beyond_indicators @ means)[:, :count]
        times = partial(self._summed, add_curved, means=means)
        step = _conjugate_gradients(design, times, diagonals, sums - expected, 1e-3, _LEAST_ENERGY)

        longest = aligned_zeros(1, means.shape[1])[0]
        longest_moves(self._entries, _in_lanes(step), longest)
        shares = _LONGEST_STEP / np.maximum(longest[:count], _LONGEST_STEP)
        return step * shares, np.sqrt(np.abs(step * (sums - expected)).max(axis=0))


def _first_rates(design: DesignMatrix, label_exposures: Array, sums: Array) -> Array:
    """Return each single label's rate beside the baseline's, which is exact for one label a row."""
    terms, singles = design.terms, slice(len(design.terms.singles))
    count, exposure = sums[design.intercept], label_exposures[design.intercept]
    if terms.n_parts.max() == 1 and terms.counts @ terms.is_control:
        count = np.maximum(count - sums[singles].sum(axis=0), 1e-9 * count)
        exposure = np.maximum(exposure - label_exposures[singles].sum(axis=0), 1e-9 * exposure)
    baseline = count / exposure
    coefficients = np.zeros_like(sums)
    coefficients[design.intercept] = np.log(baseline)
    expected = baseline * label_exposures[singles]
    coefficients[singles] = np.log((sums[singles] + 1e-9) / (expected + 1e-9))
    return coefficients


def _believed_shares(design: DesignMatrix, expected: Array) -> Array:
    """Return the share of each feature's count that is taken as observed.

    The rest is spread evenly over the rows.

    Each further label in a row adds about one over its own count to the variance of the row's log
    rate. Past a variance of 1 the labels could fit any count, and the likelihood is all but flat.
    """
    terms = design.terms
    n_further = terms.counts @ np.maximum(terms.n_parts - 1, 0) / terms.counts.sum()
    if n_further == 0:
        return np.ones(expected.shape[1])
    usual = np.median(expected[: len(terms.singles)], axis=0)
    return np.minimum(np.sqrt(usual / n_further), 1)


def solve_poisson(design: DesignMatrix, exposures: Array, sums: Array) -> tuple[Array, int]:
    """Fit the Poisson regression by Newton's method.

    The second result counts the features that did not settle.

    `exposures` (groups, features) has one column for all the features, unless X has gaps.
    """
    of_columns = design.matrix.T @ exposures
    of_columns[design.intercept] += 1e-12  # a feature may have no value at all
    overall = np.maximum(sums[design.intercept], 1) / of_columns[design.intercept]
    believed = _believed_shares(design, overall * of_columns)
    sums = believed * sums + (1 - believed + _PRIOR_SHARE) * overall * of_columns
    coefficients = _first_rates(design, of_columns, sums)
    poisson, moving = _Poisson(design), np.arange(sums.shape[1])
    for _ in range(_MOST_NEWTON_STEPS):
        of_moving = exposures if exposures.shape[1] == 1 else exposures[:, moving]
        step, lengths = poisson.step(coefficients[:, moving], of_moving, sums[:, moving])
        coefficients[:, moving] += step
        moving = moving[lengths > _LAST_STEP]
        if len(moving) == 0:
            break
    return coefficients, int((lengths > _NOTABLE_STEP).sum())
