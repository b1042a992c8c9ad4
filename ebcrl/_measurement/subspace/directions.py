"""The directions in which labels move the whitened rows. Most real shifts are near their noise.

A score must weigh the quiet directions of X, so here the regression's shifts are shrunk after they
are whitened. Whether a label acts at all is for the effects stage to say.
"""

from dataclasses import dataclass

import numpy as np

from ..._common.normal_means import shrink_each, shrink_together
from ..._compute.pool import MANY_FEATURES, Pool
from ..._types import Array
from ..factors.within import Factors
from ..rows.regression import LabelRegression


@dataclass(frozen=True)
class Shifts:
    """One line for each node or label, in the coordinates of `Factors.whitened`."""

    directions: Array  # (d, features), of length 1, or 0 for a line with no shift of its own
    sizes: Array  # (d,): the lengths of the shifts, in standard deviations
    reliability: Array  # (d,): the expected squared cosine with the true shift
    p_values: Array  # (d,): of no shift
    scores: Array  # (d, features): the shifts as they were seen, in standard errors
    kept_shares: Array  # (d,): of what was seen along each direction, the share that is true


def _shrunk_each(values: Array, errors: Array) -> tuple[Array, float]:
    """Return the posterior means, and their summed variance. `errors` are variances."""
    deviations = np.sqrt(errors)
    posterior = shrink_each(values / deviations)
    return posterior.means * deviations, float(np.sum(posterior.variances * errors))


def _shrunk_shift(scores: Array, errors: Array, factors: Factors) -> tuple[Array, float]:
    """Shrink a shift as a move along the shared factors, plus moves of single features."""
    axes = factors.axes
    # What the axes miss would look like a quiet direction, and get far too much weight.
    errors = errors + factors.missed_variance(shrink_together(scores @ axes)[0])
    single, _ = _shrunk_each(scores - axes @ (scores @ axes), errors)
    along, along_squares = shrink_together((scores - single) @ axes)
    single, single_variance = _shrunk_each(scores - axes @ along, errors)
    mean = single + axes @ along
    variance = along_squares - along @ along + single_variance
    return mean, float(mean @ mean / max(mean @ mean + variance, 1e-300))


def without_axis_errors(line: Array, factors: Factors) -> Array:
    """Return an exact whitened direction, less what only the axes' errors put beside the axes."""
    along = line @ factors.axes
    inside, deviation = factors.axes @ along, np.sqrt(factors.missed_variance(along))
    if deviation == 0:
        return line
    return inside + deviation * shrink_each((line - inside) / deviation).means


def shifts_of(
    regression: LabelRegression,
    lines: Array,
    p_values: Array,
    factors: Factors,
    pool: Pool,
    unmixing: Array | None = None,
    background: Array | float = 0.0,
) -> Shifts:
    """Shrink the shifts of these lines, or their mixtures, without what is `background` in them."""
    errors, values = regression.standard_errors[lines], regression.shifts(lines) - background
    if unmixing is not None:
        errors, values = np.sqrt(unmixing**2 @ errors**2), unmixing @ values
    seen = factors.whitened(values) / errors[:, None]
    inflation = regression.inflation[lines]
    directions, (lengths, reliability) = np.zeros_like(seen), np.zeros((2, len(lines)))

    def shrink(line: int) -> None:
        mean, reliability[line] = _shrunk_shift(seen[line], inflation[line], factors)
        lengths[line] = length = np.linalg.norm(mean)
        # Domains with the very same means leave no direction, and then any will do.
        directions[line] = mean / length if length > 0 else len(mean) ** -0.5

    is_brief = seen.shape[1] < MANY_FEATURES
    list(pool.map(shrink, np.flatnonzero(np.isfinite(errors)).tolist(), brief=is_brief))
    along = np.maximum((seen * directions).sum(axis=1), lengths + 1e-300)
    sizes = lengths * np.where(np.isfinite(errors), errors, 0)
    return Shifts(
        directions, sizes, reliability, p_values, seen / np.sqrt(inflation), lengths / along
    )
