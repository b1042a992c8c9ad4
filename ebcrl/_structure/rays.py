"""Labels grouped by the direction in which they shift the rows.

Where the rows within a label are white, the labels of one node shift them along one ray, and the
rays of different nodes are near orthogonal. A label with two targets is a sum of two rays.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from .._measurement.directions import Shifts
from .._types import Array

_LEVEL = 0.05  # that any label with no effect passes for one with a direction
_FAINT_LEVEL = 0.002  # that any joins a ray; far lower, since the rays come from the same controls
_USABLE = 0.5  # a shift's reliability, above which it holds more signal than noise
_SAME_RAY = 0.8  # a cosine: two targets of equal strength give 0.71 with each
_EXPLAINED = 0.8  # of a ray's squared length, by the two whose sum it is
_LEAST_ERROR = 0.05  # of a direction: labels of one node differ a little, however many their rows
_SECOND_TARGET = 0.1  # of a shift's squared length; a curved mechanism alone gives less
_NEIGHBOURS = 4  # the nearest rays, among which two are sought
_FEWEST_FOR_BASELINE = 5  # labels with no clear effect


@dataclass(frozen=True)
class _Ray:
    total: Array  # its labels' directions, each weighed by its ratio of signal to noise
    signal: float  # the sum of those ratios

    @property
    def line(self) -> Array:
        """Lengthened, so that a product of two is the cosine without the sampling noise."""
        reliability = self.signal / (1 + self.signal)
        return self.total / np.linalg.norm(self.total) / np.sqrt(reliability)


def _ray_of(shifts: Shifts, label: int) -> _Ray:
    reliability = shifts.reliability[label]
    signal = reliability / max(1 - reliability, _LEAST_ERROR)
    return _Ray(signal * shifts.directions[label], signal)


def _merged(rays: list[_Ray]) -> list[_Ray]:
    """The surest first, each joins the nearest so far. That repeats until none does."""
    merged: list[_Ray] = []
    lines = np.zeros((len(rays), len(rays[0].total)))
    for ray in sorted(rays, key=lambda ray: -ray.signal):
        cosines = lines[: len(merged)] @ ray.line
        if cosines.max(initial=0) > _SAME_RAY:
            place = int(cosines.argmax())
            merged[place] = _Ray(merged[place].total + ray.total, merged[place].signal + ray.signal)
        else:
            place = len(merged)
            merged.append(ray)
        lines[place] = merged[place].line
    return merged if len(merged) == len(rays) else _merged(merged)


def _explained(cosines: Array, between: float) -> float:
    """The share of a line that a positive sum of two rays gives, from its cosines with them."""
    weights = cosines - between * cosines[::-1]
    if (weights <= 0).any() or abs(between) >= 1:
        return 0.0
    return float(cosines @ weights) / (1 - between**2)


def _is_sum(ray: int, others: list[int], cosines: Array) -> bool:
    nearest = sorted(others, key=lambda other: -cosines[ray, other])[:_NEIGHBOURS]
    for pair in combinations(nearest, 2):
        own = cosines[ray, pair]
        if cosines[pair] < own.min() and _explained(own, cosines[pair]) > _EXPLAINED:
            return True
    return False


def _without_sums(lines: Array) -> Array:
    cosines = lines @ lines.T
    kept = list(range(len(lines)))
    for ray in reversed(range(len(lines))):
        others = [other for other in kept if other != ray]
        if _is_sum(ray, others, cosines):
            kept = others
    return lines[kept]


def _clear_targets(line: Array, lines: Array, among: Array) -> list[int]:
    """The nearest ray, or the pair that explains clearly more."""
    cosines = lines @ line
    nearest = np.argsort(-cosines)[:_NEIGHBOURS].tolist()
    targets, needed = nearest[:1], cosines.max() ** 2 + _SECOND_TARGET
    for pair in combinations(nearest, 2):
        share = _explained(cosines[list(pair)], among[pair])
        if share > needed:
            targets, needed = sorted(pair), share
    return targets


def _faint_targets(scores: Array, lines: Array, n_tested: int) -> list[list[int]]:
    """A shift too faint to give a direction may still stand out along a ray that others gave."""
    along = scores @ (lines / np.linalg.norm(lines, axis=1, keepdims=True)).T
    if len(scores) >= _FEWEST_FOR_BASELINE:
        # The rays and these labels share the controls' sampling error.
        along -= np.maximum(np.median(along, axis=0), 0)
    limit = -ndtri(_FAINT_LEVEL / (n_tested * len(lines)))
    return [[int(own.argmax())] if own.max() > limit else [] for own in along]


def group_labels(shifts: Shifts, n_tested: int) -> list[list[int]]:
    """For each label, its rays. They are numbered in the order of their first labels."""
    n_labels = len(shifts.sizes)
    clear = (shifts.p_values < _LEVEL / n_tested) & (shifts.reliability > _USABLE)
    targets: list[list[int]] = [[] for _ in range(n_labels)]
    if not clear.any():
        return targets
    own_rays = {label: _ray_of(shifts, label) for label in np.flatnonzero(clear).tolist()}
    lines = _without_sums(np.array([ray.line for ray in _merged(list(own_rays.values()))]))
    among = lines @ lines.T
    for label, ray in own_rays.items():
        targets[label] = _clear_targets(ray.line, lines, among)
    faint = np.flatnonzero(~clear)
    for label, own in zip(
        faint.tolist(), _faint_targets(shifts.scores[faint], lines, n_tested), strict=True
    ):
        targets[label] = own

    singles_first = sorted(targets, key=len)
    used = dict.fromkeys(ray for own in singles_first for ray in own)
    numbers = {ray: number for number, ray in enumerate(used)}
    return [sorted(numbers[ray] for ray in own) for own in targets]
