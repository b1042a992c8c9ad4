"""P-values of a label's scores: on each feature, and of the label as a whole."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr, stdtrit

from ebcrl_kernels.tails import interpolate_tails

from ..._compute.pool import Pool
from ..._types import Array
from .null import Sample, Scored

_N_DRAWS = 400  # of null labels, whose mean and spread are then known to a few percent
_SIZES = np.array([1, 2, 3, 4, 6, 10, 16, 32, 64, 128])  # of false labels; more rows are tamer
SIZE_SLACK = 1.2  # false labels may have this many times the rows of a true one
_CENTRE, _FAR = 0.05, 1e-4  # the two-sided levels at which a t is matched to the false labels
_FEWEST_FAR = 5  # scores beyond the far level
_TAIL_DOFS = np.geomspace(1, 1e4, 100)
_TAIL = 0.1  # the share of the draws that gives the slope of a statistic's tail
_KNOTS = np.linspace(0, 8, 2049)  # scores; the few beyond these are computed exactly
_FEWEST_INTERPOLATED = 10**5  # entries, from which that pays for loading its kernel
_SIMES_FEATURES = 32  # the smallest p-values, among which Simes's rule chooses


def simes(smallest: Array, count: Array | int) -> Array:
    """Return Simes's p-value of each row, from the smallest of `count`.

    It allows positive dependence.
    """
    ranks = np.arange(1, smallest.shape[1] + 1)
    return np.minimum((np.sort(smallest, axis=1) / ranks).min(axis=1) * count, 1)


def q_values(p: Array) -> Array:
    """Return Benjamini and Hochberg's q-values, over the p-values that are not NaN."""
    tested = np.flatnonzero(~np.isnan(p))  # scipy.stats would add a second to every summary
    largest_first = tested[np.argsort(-p[tested])]
    ranks = np.arange(len(tested), 0, -1)
    q = p.copy()
    q[largest_first] = np.minimum.accumulate(p[largest_first] * len(tested) / ranks)
    return q


def tail_scale(dof: Array | float, tail_dof: Array | float) -> Array:
    """Return the scale of a t with `tail_dof`, at which it has the 5% point of a t with `dof`."""
    return np.asarray(stdtrit(dof, _CENTRE / 2) / stdtrit(tail_dof, _CENTRE / 2))


def feature_p_values(scores: Array, dof: Array | float, tail_dof: Array | float) -> Array:
    return 2 * stdtr(tail_dof, -np.abs(scores) / tail_scale(dof, tail_dof))


def table_p_values(scores: Array, dofs: Array, tail_dofs: Array) -> Array:
    """Return `feature_p_values` of a table (labels, features), to about 1e-9 of themselves.

    Labels share a few distributions, so a large table is interpolated, which is ten times as fast.
    """
    p_values = np.empty(scores.shape)
    pairs, kind = np.unique(np.column_stack([dofs, tail_dofs]), axis=0, return_inverse=True)
    for place, (dof, tail_dof) in enumerate(pairs):
        rows = np.flatnonzero(kind.ravel() == place)
        if len(rows) * scores.shape[1] < _FEWEST_INTERPOLATED:
            p_values[rows] = feature_p_values(scores[rows].astype(float), dof, tail_dof)
            continue
        with np.errstate(divide="ignore"):
            logs = np.log(feature_p_values(_KNOTS, dof, tail_dof))
        interpolate_tails(scores, rows, logs, _KNOTS[1], p_values)
        far = np.nonzero(np.abs(scores[rows]) >= _KNOTS[-3])
        far = rows[far[0]], far[1]
        p_values[far] = feature_p_values(scores[far].astype(float), dof, tail_dof)
    return p_values


def _largest(scores: Array, count: int = _SIMES_FEATURES) -> Array:
    first = max(scores.shape[1] - count, 0)
    return np.partition(np.abs(scores), first, axis=1)[:, first:].copy()


def in_any_feature(
    scores: Array, count: Array | int, dof: Array | float, tail_dof: Array | float
) -> Array:
    """Return each row's p-value of no effect on any feature, of which `count` were tested."""
    return simes(feature_p_values(_largest(scores), dof, tail_dof), count)


def _beyond(statistics: Array, null: Array) -> Array:
    """Return the share of the sorted `null` that is larger. Its tail is taken to be exponential."""
    shares = (len(null) - np.searchsorted(null, statistics) + 0.5) / (len(null) + 1)
    start = np.quantile(null, 1 - _TAIL)
    length = max((null[null >= start] - start).mean(), 1e-6)
    return np.where(
        statistics > start, _TAIL * np.exp(-np.maximum(statistics - start, 0) / length), shares
    )


@dataclass(frozen=True)
class Null:
    """The null distribution of the statistics, for labels of one size."""

    dof: float  # of the variances
    tail_dof: float  # of the t that has the scores' tails
    statistics: Array  # (3, draws), sorted
    leasts: Array | None = None  # (draws,), sorted: the least of each one's four p-values

    @classmethod
    def of(cls, drawn: Scored, n_tested: int, dof: float, tail_dof: float) -> "Null":
        null = cls(dof, tail_dof, np.sort(drawn.statistics.T))
        return replace(null, leasts=np.sort(null.p_values(drawn, n_tested)))

    def p_values(self, scored: Scored, n_tested: Array | int) -> Array:
        """Return the p-values of no difference: in any feature, in one beside the others, in many,
        or in factors.
        """
        least = in_any_feature(scored.scores, n_tested, self.dof, self.tail_dof)
        least = np.min([least, *map(_beyond, scored.statistics.T, self.statistics)], axis=0)
        if self.leasts is None:
            return least
        # Among the draws its rank tells. Below them, Sidak's rule for as many independent tests.
        point = np.quantile(self.leasts, _TAIL)
        n_tests = max(np.log1p(-_TAIL) / np.log1p(-min(point, _TAIL)), 1.0)
        ranks = np.interp(least, self.leasts, np.linspace(0, 1, len(self.leasts)))
        by_sidak = -np.expm1(n_tests * np.log1p(-np.minimum(least, point)))
        return np.where(least > point, np.maximum(ranks, least), by_sidak)


def false_sizes(n_rows: Array, sample: Sample, slack: float = SIZE_SLACK) -> Array:
    """Return the sizes of the false labels that stand for labels of these rows: at most `slack`
    times as many.
    """
    wanted = np.clip(n_rows * slack, 1, max(len(sample.drawable) // 4, 1))
    return _SIZES[np.searchsorted(_SIZES, wanted, side="right") - 1]


def _tail_dof(largest: Array, level: float, dof: float) -> float:
    """Return the degrees of freedom of the t that has the usual 5% point, and `largest` as its
    point at `level`.
    """
    points = -stdtrit(_TAIL_DOFS, level / 2) * tail_scale(dof, _TAIL_DOFS)
    return min(float(np.interp(-largest, -points, _TAIL_DOFS)), dof)


def draw_nulls(sample: Sample, sizes: list[int], pool: Pool) -> dict[int, Null]:
    """Draw a null distribution for each of the rising `sizes`.

    No row comes twice, which would look like a shift.
    """
    rows, dof = sample.drawable, sample.variances.dof
    n_tested = int(np.count_nonzero(sample.variances.linear))
    n_scores = _N_DRAWS * n_tested
    n_far = max(round(_FAR * n_scores), _FEWEST_FAR)
    # Each draw has the largest size, so that the null of one size does not depend on the others.
    rng, most = sample.order.generator("false labels"), min(_SIZES[-1], len(rows))
    picks = np.array([rng.choice(rows, most, replace=False) for _ in range(_N_DRAWS)])
    shares = [sample.shares_of(picks[:, :size]) for size in sizes]

    def of_batch(draws: slice) -> list[tuple[Array, Array, Array]]:
        sums, found = sample.empty_sums(draws.stop - draws.start), []
        for start, size, own_shares in zip([0, *sizes], sizes, shares, strict=False):
            sample.add_rows(picks[draws, start:size], sums)
            scored = sample.scored(picks[draws, :size], sums, own_shares[draws])
            farthest = _largest(scored.scores.reshape(1, -1), n_far)[0]
            found.append((farthest, _largest(scored.scores), scored.statistics))
        return found

    def of_size(parts: tuple[tuple[Array, Array, Array], ...]) -> Null:
        farthest, largest, statistics = (
            np.concatenate(pieces) for pieces in zip(*parts, strict=True)
        )
        tail_dof = _tail_dof(np.sort(farthest)[-n_far], n_far / n_scores, dof)
        return Null.of(Scored(largest, statistics), n_tested, dof, tail_dof)

    by_size = list(zip(*pool.map(of_batch, sample.batches(_N_DRAWS)), strict=True))
    return dict(zip(sizes, pool.map(of_size, by_size), strict=True))
