"""What moves a readout and is no edge: a shared response, a common shift, and an off-target."""

import numpy as np

from .._common.normal_means import shrink_each
from .._types import Array
from .totals import Measured

FEWEST_TARGETS = 6  # among fewer, a shared response cannot be told from edges
_FEWEST_FEATURES = 30  # nor a common shift
_TELLING_TARGETS = 300  # so many are enough for the median
_NEARLY_ALL = 0.75  # of the targets
_LEAST_AMPLITUDE, _LARGEST_AMPLITUDE = 0.1, 5.0  # of the response, relative to the median target's
_SHAPE_ERROR = 0.15  # by which a target's response departs from a multiple of the shared one
_OUTLYING = 2.0  # errors, beyond which an effect counts less toward the amplitude
_CLEAR_EXCESS = 12.0  # of a guide's squared score over its target's, which marks an off-target


def _median(values: Array, is_counted: Array) -> Array:
    """Return each column's median over the counted entries, or 0 if there are too few."""
    n_counted = is_counted.sum(axis=0)
    ordered = np.sort(np.where(is_counted, values, np.inf), axis=0)
    middle = np.array([np.maximum(n_counted - 1, 0) // 2, n_counted // 2])
    middle = np.take_along_axis(ordered, np.minimum(middle, len(values) - 1), axis=0).mean(axis=0)
    return np.where(n_counted >= FEWEST_TARGETS - 1, middle, 0)


def _follows_one_target(found: Measured, is_own: Array, is_counted: Array) -> Array:
    """Return the features whose responses are those of one target's readout, passed on."""
    sizes = np.abs(found.values) * is_counted * is_own.any(axis=1, keepdims=True)
    source = sizes.argmax(axis=0)
    readout = is_own.argmax(axis=1)[source]
    knock_down = found.values[source, readout]
    slopes = found.values[source, np.arange(len(source))] / np.where(
        knock_down != 0, knock_down, np.inf
    )
    left = np.abs(found.values - found.values[:, readout] * slopes)
    return 2 * _median(left, is_counted) < _median(np.abs(found.values), is_counted)


def _amplitudes(found: Measured, is_own: Array, shape: Array) -> tuple[Array, Array]:
    """Return each entry's weighted evidence on its contrast's multiple of `shape`, and its weight.

    The regression is robust, since some entries are edges.
    """
    precisions = ~is_own / (found.errors**2 + (_SHAPE_ERROR * shape) ** 2)
    amplitudes = np.ones((len(precisions), 1))
    for _ in range(5):
        squares = (found.values - amplitudes * shape) ** 2 * precisions
        weights = precisions / np.sqrt(1 + squares / _OUTLYING**2)
        sums, totals = weights * shape * found.values, weights * shape**2
        amplitudes = _multiple(sums.sum(axis=1), totals.sum(axis=1))[:, None]
    return sums, totals


def _multiple(sums: Array, totals: Array) -> Array:
    """Return the posterior mean of an amplitude, whose prior is standard normal around 1."""
    return np.clip((sums + 1) / (totals + 1), 0, _LARGEST_AMPLITUDE)


def shared_response(found: Measured, is_own: Array, control_share: float) -> tuple[Array, Array]:
    """Return the mean and the variance of the median target's effect on each feature.

    Both are 0 unless nearly all targets draw that response. `control_share` is the controls' share
    of an effect's variance, which all the targets have in common.
    """
    step = len(is_own) // _TELLING_TARGETS + 1
    some, is_own_of_some = found[::step], is_own[::step]
    is_counted = ~is_own_of_some & np.isfinite(some.errors)
    medians, errors = (_median(values, is_counted) for values in (some.values, some.errors))
    errors = errors * np.sqrt(control_share + np.pi / 2 / np.maximum(is_counted.sum(axis=0), 1))
    shrunk = shrink_each(medians / np.where(errors > 0, errors, np.inf))
    means, variances = shrunk.means * errors, shrunk.variances * errors**2
    is_shared = means**2 > variances
    sums, totals = _amplitudes(some, is_own_of_some, means * is_shared)
    draws = _multiple(sums.sum(axis=1), totals.sum(axis=1)) > _LEAST_AMPLITUDE
    # In a small cascade, nearly all targets lie upstream of the last genes.
    is_passed_on = _follows_one_target(some, is_own_of_some, is_counted)
    is_cascade = 2 * (is_shared & is_passed_on).sum() > is_shared.sum()
    if is_cascade or draws.mean() < _NEARLY_ALL:
        return 0 * means, 0 * means
    return means, variances


def without_response(found: Measured, is_own: Array, means: Array, variances: Array) -> Measured:
    """Subtract from each contrast its own multiple of the shared response.

    An entry's multiple comes from the other features, so that an edge cannot explain itself.
    """
    features = np.flatnonzero(means**2 > variances)
    if len(features) == 0:
        return found
    shape = means[features]
    sums, totals = _amplitudes(found[:, features], is_own[:, features], shape)
    of_all = [values.sum(axis=1, keepdims=True) for values in (sums, totals)]
    others = _multiple(of_all[0] - sums, of_all[1] - totals)
    values, added = found.values.copy(), (_multiple(*of_all) ** 2 * variances).astype(np.float32)
    values[:, features] -= others * shape * np.isfinite(found.errors[:, features])
    added[:, features] += shape**2 * (1 / (1 + of_all[1] - totals) + (_SHAPE_ERROR * others) ** 2)
    return Measured(values, np.sqrt(found.errors**2 + added))


def without_common_shift(found: Measured, is_own: Array) -> Measured:
    """Subtract a log fold change that nearly all features share.

    A small panel has no size factors, so losing one abundant gene seems to raise all the others.
    """
    is_counted = (~is_own & np.isfinite(found.errors)).T
    medians = _median(found.values.T, is_counted)
    n_along, n_counted = (is_counted & (found.values.T * medians > 0)).sum(0), is_counted.sum(0)
    is_common = (n_counted >= _FEWEST_FEATURES) & (n_along >= _NEARLY_ALL * n_counted)
    return Measured(found.values - (medians * is_common)[:, None] * is_counted.T, found.errors)


def on_target_scores(scores: Array, of_guides: Array, target: Array) -> Array:
    """Return the targets' scores, lowered as far as one guide's off-target explains them as well.

    `of_guides` has the guides' own scores, and `target` each one's row in `scores`.
    """
    several = np.flatnonzero(np.bincount(target, minlength=len(scores)) > 1)
    if len(several) == 0:
        return scores
    signs, order = np.sign(scores), np.argsort(target, kind="stable")
    best, second = np.zeros((2, len(several), scores.shape[1]), scores.dtype)
    starts, ends = (np.searchsorted(target[order], several, side) for side in ("left", "right"))
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        along = np.maximum(of_guides[order[start:end]] * signs[several[row]], 0)
        second[row], best[row] = np.sort(along, axis=0)[-2:]
    pooled = scores[several] ** 2
    # How often a guide has an off-target among the readouts is learned from the clear cases.
    rate = (((best**2 > pooled + _CLEAR_EXCESS) & (second < 2)).sum() + 0.1) / (best.size + 10)
    squares = pooled - 2 * np.logaddexp(0, best**2 / 2 + np.log(rate / (1 + best)))
    lowered = scores.copy()
    lowered[several] = signs[several] * np.sqrt(np.clip(np.maximum(squares, second**2), 0, pooled))
    return lowered
