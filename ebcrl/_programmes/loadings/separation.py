"""Which mixtures of the nodes' shifts are sparse.

A label moves its own programme and those downstream, so each shift is a mixture of loadings. With
the features as the samples, undoing that is independent component analysis, and without cycles it
gives the direction too (Shimizu et al., 2006). Newton's steps take the programmes pair by pair
(Ablin, Cardoso and Gramfort, 2018).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Array
from ..shifts import Shifts, Shrunk
from .direction import regress_pairs
from .sparsity import Loadings, Pairs

FEWEST_FEATURES = 20  # with fewer, none is odd, and no loading is sparse
_MOST_STEPS = 30
_TOLERANCE = 0.02  # on the steps' mean square, in standard errors
_LONGEST_STEP = 0.5  # radians
_NOTABLE_GAIN = 2.0  # in log likelihood; the direction of a lesser overlap does not matter
_CHANCE_CONTRAST = 2.0  # dense loadings stay below it
_ODD = 1.5  # times a shift's third largest score
_MOST_FEATURES = 2000  # the strongest; the others are all but null in every shift
_ENTRIES_AT_ONCE = 2**14  # pairs times features, which then stay in the cache


@dataclass(frozen=True)
class TotalEffects:
    """`values[k, j]`: how far label j moves programme k, beside k's own label."""

    values: Array
    unmixing: Array  # (d, d): from the shifts to the loadings
    precisions: Array  # `[k, j]`: of how much of loading k is left in loading j; 0 if unknown
    is_sparse: Array  # (d,) of bool: the features single out the programme's loading

    @classmethod
    def unknown(cls, n_nodes: int) -> "TotalEffects":
        nothing = np.zeros((n_nodes, n_nodes))
        return cls(np.eye(n_nodes), np.eye(n_nodes), nothing, np.zeros(n_nodes, bool))

    def weights(self, node: int, further: Array) -> Array:
        """(d, d): the precision of a line of `values`, if its entries get `further` variances."""
        root = np.sqrt(self.precisions[node])[:, None] * self.unmixing
        blurred = np.eye(len(root)) + root * further @ root.T
        return root.T @ np.linalg.solve(blurred, root)


@dataclass(frozen=True)
class _Solution:
    unmixing: Array
    loadings: Loadings
    slopes: Array  # `[j, k]`: how much of loading k to take from shift j
    precisions: Array


class _Problem:
    def __init__(self, shifts: Shifts) -> None:
        self._shifts = shifts
        own, common = (
            np.median(part, axis=1) for part in (shifts.own_errors, shifts.common_errors)
        )
        self._noise = np.diag(own**2) + np.outer(common, common)  # in a typical feature
        self._identity = np.eye(len(own))

    def solve(
        self, start: Array, allowed: Array | None, is_rough: bool = False
    ) -> tuple[Array, Loadings, Pairs]:
        """Unless `allowed` says which entries are free, each pair takes the one that gains more."""
        unmixing, rate, last = start, 1.0, np.zeros_like(start)
        for remaining in reversed(range(_MOST_STEPS)):
            loadings = Loadings(self._shifts, unmixing, self._noise)
            pairs, taken = loadings.pairs(is_rough), self._identity - unmixing
            step = pairs.one_way(taken)
            gains = (taken + step) ** 2 * pairs.curvature
            step = np.where(gains > gains.T if allowed is None else allowed, step, -taken)
            if np.mean(step**2 * pairs.curvature) < _TOLERANCE or not remaining:
                break
            has_turned_back = np.sum(step * last * pairs.curvature) < 0
            rate, last = (rate / 2 if has_turned_back else min(1.2 * rate, 1)), step
            angle = np.abs(step / loadings.radians).sum(axis=1).max()
            unmixing = unmixing - min(rate, _LONGEST_STEP / angle) * step @ unmixing
            unmixing /= np.diag(unmixing)[:, None]
        return unmixing, loadings, pairs

    def with_exact_gains(self, unmixing: Array, loadings: Loadings, pairs: Pairs) -> _Solution:
        """Each entry if its reverse is 0. A notable one gains as its exact likelihood does."""
        taken = self._identity - unmixing
        slopes, precisions = taken + pairs.one_way(taken), pairs.curvature * (1 - self._identity)
        gains = slopes**2 * precisions / 2
        notable = np.array(np.nonzero(np.triu(np.maximum(gains, gains.T) > _NOTABLE_GAIN)))
        step = max(_ENTRIES_AT_ONCE // self._shifts.values.shape[1], 1)
        for start in range(0, notable.shape[1], step):
            first, second = notable[:, start : start + step]
            both_ways = (np.array([first, second]), np.array([second, first]))
            # Each of a pair is freed of the other nodes, but not of its partner.
            lines = unmixing[both_ways[0]] + taken[both_ways][..., None] * unmixing[both_ways[1]]
            noise = np.vecdot((lines @ self._noise)[:, None], lines)
            correlations = noise[0, 1] / np.sqrt(noise[0, 0] * noise[1, 1])
            of_first, of_second = map(self._shifts.mixed, lines)
            for parents, children, entries in (
                (of_first, of_second, (first, second)),
                (of_second, of_first, (second, first)),
            ):
                slopes[entries], gain = regress_pairs(
                    parents, children, correlations, slopes[entries]
                )
                precisions[entries] = 2 * gain / np.maximum(slopes[entries] ** 2, 1e-300)
        return _Solution(unmixing, loadings, slopes, precisions)

    def directed(self, start: Array) -> _Solution:
        """Each pair in its likelier direction."""
        found = self.with_exact_gains(*self.solve(start, None))
        gains = found.slopes**2 * found.precisions
        allowed = gains > gains.T
        if (~allowed & (found.unmixing**2 * found.precisions > 2 * _NOTABLE_GAIN)).any():
            return self.with_exact_gains(*self.solve(found.unmixing, allowed))
        return found


def _telling_features(shifts: Shifts) -> Array:
    """Without any that stands out in a shift, so that no single feature makes or hides an edge."""
    sizes = np.abs(shifts.scores)
    strongest_first = np.argsort(-sizes.max(axis=0), kind="stable")[:_MOST_FEATURES]
    third = np.sort(sizes, axis=1)[:, -min(3, sizes.shape[1])]
    return np.setdiff1d(strongest_first, np.nonzero(sizes > _ODD * third[:, None])[1])


def estimate_total_effects(shifts: Shifts, start: Array | None = None) -> TotalEffects:
    """From the nodes' `shifts`. Each entry is that which holds if its reverse is 0.

    A node whose shift is mostly noise takes no part. `start` is an unmixing.
    """
    n_nodes, n_features = shifts.values.shape
    total_effects, features = TotalEffects.unknown(n_nodes), _telling_features(shifts)
    if len(features) < max(FEWEST_FEATURES, n_nodes):
        return total_effects
    shrunk = Shrunk.of(shifts.scores[:, features])
    nodes = np.flatnonzero(shrunk.are_usable)
    if len(nodes) < 2:
        return total_effects
    among, identity = np.ix_(nodes, nodes), np.eye(len(nodes))
    problem = _Problem(shifts[nodes][:, features])
    weights = np.zeros((len(nodes), n_features))
    weights[:, features] = np.abs(shrunk.directions[nodes])
    redundancies = np.array([shifts.noise.redundancy_among(own) for own in weights])
    limits = _CHANCE_CONTRAST * np.sqrt(redundancies)
    if start is None:
        first, loadings, _ = problem.solve(identity, None, is_rough=True)
        if (loadings.contrasts() < limits / 2).all():  # the later steps would not double it
            return total_effects
    else:
        first = start[among]
    found = problem.directed(first)

    is_sparse = found.loadings.contrasts() > limits
    if not is_sparse.any():  # dense loadings too have a sparsest rotation, which means nothing
        return total_effects
    mixing = np.linalg.pinv(found.unmixing) @ (found.unmixing + found.slopes)  # [label, programme]
    total_effects.values[among] = (mixing / np.diag(mixing)).T
    total_effects.unmixing[among] = found.unmixing
    total_effects.precisions[among] = found.precisions.T / np.sqrt(
        np.outer(redundancies, redundancies)
    )
    total_effects.is_sparse[nodes] = is_sparse
    return total_effects


@dataclass(frozen=True)
class NodeShifts:
    """The shifts of some nodes. Several stages ask for their total effects."""

    shifts: Shifts

    @cached_property
    def total_effects(self) -> TotalEffects:
        return estimate_total_effects(self.shifts)

    @property
    def to_loadings(self) -> Array:
        """(d, d): to where the shifts are sparsest, and so shrink best. Dense ones stay."""
        total_effects = self.total_effects
        return np.where(
            total_effects.is_sparse[:, None],
            total_effects.unmixing,
            np.eye(len(total_effects.values)),
        )

    def among(self, nodes: Array) -> "NodeShifts":
        return self if len(nodes) == len(self.shifts.values) else NodeShifts(self.shifts[nodes])
