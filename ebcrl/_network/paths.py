"""What paths through other targets explain of each total effect.

If j moves m's readout by some share of m's own knock-down, then j passes that share of m's effects
on. What is left of an effect is direct. The matrix of effects is not inverted, since responses
saturate and an inverse would spread that error over all pairs.
"""

import numpy as np
from scipy import sparse

from .._types import Array
from .mixture import EdgePosterior, posterior
from .totals import Measured

_PATH_ERROR = 0.3  # of an effect that is passed on, since responses are not linear
_CLEAR_KNOCK_DOWN = 3.0  # as a score
_LEAST_PROBABILITY = 0.1  # of a step that counts toward a path
_MOST_STEPS = 64  # into and out of a target


def _steps(sizes: Array, probabilities: Array) -> sparse.csr_array:
    """Return the entries that may be real, but only the largest few of each row."""
    kept = sizes * (probabilities > _LEAST_PROBABILITY)
    for row in np.flatnonzero(np.count_nonzero(kept, axis=1) > _MOST_STEPS):
        kept[row, np.argsort(np.abs(kept[row]))[:-_MOST_STEPS]] = 0
    return sparse.csr_array(kept)


def _strongest_path(
    steps_in: sparse.csr_array, steps_out: sparse.csr_array, is_signed: Array, signs: Array
) -> Array:
    """Return for each pair the most that one path through a third target adds in its direction."""
    explained = np.zeros_like(signs)
    for via in np.flatnonzero(np.diff(steps_in.indptr) * np.diff(steps_out.indptr)):
        into, out = (slice(*steps.indptr[via : via + 2]) for steps in (steps_in, steps_out))
        pairs = np.ix_(steps_in.indices[into], steps_out.indices[out])
        paths = np.outer(steps_in.data[into], steps_out.data[out]) * signs[pairs]
        explained[pairs] = np.maximum(explained[pairs], paths if is_signed[via] else np.abs(paths))
    return explained


def _unexplained(totals: Measured, explained: Array, variances: Array | float) -> Measured:
    left = np.maximum(np.abs(totals.values) - explained, 0) * np.sign(totals.values)
    return Measured(left, np.sqrt(totals.errors**2 + (_PATH_ERROR * explained) ** 2 + variances))


def direct_effects(
    totals: Measured, found: EdgePosterior, measured: Measured, children: Array, is_pair: Array
) -> Measured:
    """Return what paths leave of the `totals` (targets, children), whose posterior was `found`.

    `measured` has the same effects with their plain errors, and `children` has each child's place
    among the targets.
    """
    shrunk, signs = totals.values * found.kept * is_pair, np.sign(totals.values)
    knock_downs = measured[children, np.arange(len(children))]
    # Without a knock-down, the most that a readout moves stands for the range of its target.
    has_knock_down = np.abs(knock_downs.scores) > _CLEAR_KNOCK_DOWN
    largest = np.maximum(np.abs(shrunk).max(axis=0), np.abs(knock_downs.values))
    spans = np.where(has_knock_down, knock_downs.values, largest)
    slopes = shrunk[children] / np.where(spans != 0, spans, np.inf)[:, None]
    # An inhibitor may raise its own readout, so only a lowered one gives a path its sign.
    is_signed = has_knock_down & (knock_downs.values < 0)
    is_real = 1 - found.nulls
    steps = _steps(shrunk.T, is_real.T), _steps(slopes, is_real[children])
    explained = _strongest_path(*steps, is_signed, signs)

    # The edges that this leaves add up over parallel paths. A first step may also have gone unseen.
    first = _unexplained(totals, explained, 0.0)
    is_edge = (1 - posterior(first.scores, is_pair).nulls)[children]
    shares = first.values[children] / np.where(signs != 0, totals.values, 1)[children]
    edges = _steps(slopes * shares * is_edge * is_signed[:, None], is_edge)
    unseen = np.where(is_pair, measured.errors, 0) ** 2 * found.nulls
    explained = np.maximum(explained, shrunk @ edges * signs)
    return _unexplained(totals, explained, unseen @ edges.power(2))
