"""Which labels share a programme.

A label's shift is a multiple of its programme's, of either sign, plus a deviation that has a small
share of its energy. That share is estimated from the labels that go together. Against this stands
the hypothesis of a programme of its own. Scores are white, so both have a normal likelihood.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from ..._common.normal_means import NORMAL
from ..._types import Array
from ..shifts import Shrunk

_USUAL_DEVIATION = 0.2  # the share of the energy that is expected beforehand
_LEAST_DEVIATION = 0.05  # the energies are themselves estimates
_PRIOR_LABELS = 8  # and how many labels that belief is worth
_FAINT_LEVEL = 0.002  # that any label with no effect joins a programme
_SECOND_TARGET = 0.1  # of a shift's energy; a curved mechanism alone gives less
_NEIGHBOURS = 4  # the nearest programmes, among which two are sought

Signs = dict[int, int]  # from a programme, or a label, to 1 or -1


@dataclass(frozen=True)
class LabelGroup:
    """Labels, and their pooled shift."""

    labels: Signs
    scores: Array  # (features,)
    control_loading: float
    shrunk: Shrunk  # of one line
    weight: float  # the precision of its direction, which a label's own deviation bounds

    @classmethod
    def of(
        cls, label: int, scores: Array, control_loading: float, dof: float = NORMAL
    ) -> "LabelGroup":
        shrunk = Shrunk.of(scores[None], dof)
        reliability = float(shrunk.reliability[0])
        weight = reliability / (1 - (1 - _USUAL_DEVIATION) * reliability)
        return cls({label: 1}, scores, control_loading, shrunk, weight)

    @property
    def energy(self) -> float:
        return float(self.shrunk.energies[0])

    def joined(self, other: "LabelGroup", sign: int) -> "LabelGroup":
        own_share = self.weight / np.sqrt(self.energy)
        others = sign * other.weight / np.sqrt(other.energy)
        shared = 2 * own_share * others * self.control_loading * other.control_loading
        deviation = np.sqrt(own_share**2 + others**2 + shared)
        scores = (own_share * self.scores + others * other.scores) / deviation
        loading = (own_share * self.control_loading + others * other.control_loading) / deviation
        labels = self.labels | {label: sign * way for label, way in other.labels.items()}
        return LabelGroup(
            labels, scores, loading, Shrunk.of(scores[None]), self.weight + other.weight
        )


def scores_along(group: LabelGroup, programmes: list[LabelGroup]) -> Array:
    """Return a group's scores along the programmes, less what the shared controls add.

    They are standard normal if the group has no shift.
    """
    along = np.empty(len(programmes))
    for place, other in enumerate(programmes):
        shared = group.control_loading * other.control_loading * other.shrunk.followings[0]
        along[place] = group.scores @ other.shrunk.directions[0] - shared
    return along


def _reliabilities(programmes: list[LabelGroup]) -> Array:
    return np.array([programme.shrunk.reliability[0] for programme in programmes])


def _log_odds(group: LabelGroup, explained: Array, reliabilities: Array, deviation: float) -> Array:
    """Return the log odds that the group belongs to programmes which explain this much of its
    energy.
    """
    # Over so many features, a normal prior would leave the shift as reliable as it is.
    dimensions = max(group.energy * (1 / float(group.shrunk.reliability[0]) - 1), 1.0)
    left = np.maximum(group.energy - explained, 0) + dimensions
    signal = group.energy / dimensions
    apart = 1 + signal
    together = 1 + signal * (1 - (1 - deviation) * reliabilities)
    price = np.log1p(group.energy)  # of its multiple, which is fitted
    return (dimensions * np.log(apart / together) + left / apart - left / together - price) / 2


def merged(groups: list[LabelGroup], deviation: float) -> tuple[list[LabelGroup], list[float]]:
    """Join each group to its likeliest programme so far, with the strongest first.

    That repeats until none does.

    Also returns the share by which each one that joined deviates.
    """
    programmes: list[LabelGroup] = []
    deviations = []
    for group in sorted(groups, key=lambda own: -own.energy):
        along, reliabilities = scores_along(group, programmes), _reliabilities(programmes)
        odds = _log_odds(group, along**2, reliabilities, deviation)
        odds += np.log(
            [len(programme.labels) for programme in programmes]
        )  # as in a Chinese restaurant
        if odds.max(initial=0) <= 0:
            programmes.append(group)
            continue
        place = int(odds.argmax())
        programmes[place] = programmes[place].joined(group, int(np.sign(along[place])))
        deviations.append(max(1 - along[place] ** 2 / reliabilities[place] / group.energy, 0))
    if deviations:
        programmes, later = merged(programmes, deviation)
        deviations += later
    return programmes, deviations


def distinct(groups: list[LabelGroup]) -> list[LabelGroup]:
    return merged(groups, _USUAL_DEVIATION)[0]


def _best_pair(group: LabelGroup, programmes: list[LabelGroup]) -> tuple[list[int], float]:
    """Return the two programmes of which the group is most nearly a positive sum, and what they
    explain.

    Each of three such shifts is a sum or difference of the others. The sum lies between them.
    """
    along = scores_along(group, programmes)
    best, most = list[int](), 0.0
    for pair in map(list, combinations(np.argsort(-along)[:_NEIGHBOURS].tolist(), 2)):
        first, second = (programmes[place].shrunk.directions[0] for place in pair)
        cosine = float(first @ second)
        weights = along[pair] - cosine * along[pair][::-1]
        if (weights > 0).all() and abs(cosine) < along[pair].min() / np.sqrt(group.energy):
            explained = float(along[pair] @ weights) / max(1 - cosine**2, 1e-12)
            if explained > most:
                best, most = pair, explained
    return best, most


def _without_sums(
    programmes: list[LabelGroup], deviation: float
) -> tuple[list[LabelGroup], list[LabelGroup]]:
    """Return the programmes that stay, and those that are the sum of two others."""
    kept, sums = list(programmes), []
    for group in reversed(programmes):
        others = [programme for programme in kept if programme is not group]
        pair, explained = _best_pair(group, others)
        reliability = _reliabilities(others)[pair].min(initial=1)
        if pair and _log_odds(group, np.array(explained), reliability, deviation) > 0:
            kept = others
            sums.append(group)
    return kept, sums


def _targets_of_clear(label: LabelGroup, programmes: list[LabelGroup], deviation: float) -> Signs:
    along = scores_along(label, programmes)
    pair, explained = _best_pair(label, programmes)
    if explained > (along**2).max() + max(_SECOND_TARGET, deviation) * label.energy:
        return dict.fromkeys(pair, 1)
    for place, programme in enumerate(programmes):
        for member in label.labels.keys() & programme.labels.keys():
            return {place: programme.labels[member]}
    nearest = int(np.abs(along).argmax())
    return {nearest: int(np.sign(along[nearest]))}


def _targets_of_faint(label: LabelGroup, programmes: list[LabelGroup], n_tested: int) -> Signs:
    """Return the programmes of a faint label.

    A shift too faint to give a direction may still stand out along one that others gave.
    """
    along = scores_along(label, programmes)
    nearest = int(np.abs(along).argmax())
    limit = -ndtri(_FAINT_LEVEL / (2 * n_tested * len(programmes)))
    return {nearest: int(np.sign(along[nearest]))} if abs(along[nearest]) > limit else {}


def group_labels(labels: list[LabelGroup], is_clear: Array, n_tested: int) -> list[Signs]:
    """Return each label's programmes. Only a clear label can have a programme of its own."""
    founders = [label for label, clear in zip(labels, is_clear, strict=True) if clear]
    if not founders:
        return [{} for _ in labels]
    _, seen = merged(founders, _USUAL_DEVIATION)
    typical = float(np.median(seen or [0]))  # a label with two targets would raise a mean
    deviation = (len(seen) * typical + _PRIOR_LABELS * _USUAL_DEVIATION) / (
        len(seen) + _PRIOR_LABELS
    )
    deviation = max(deviation, _LEAST_DEVIATION)
    programmes, _ = _without_sums(merged(founders, deviation)[0], deviation)
    return [
        _targets_of_clear(label, programmes, deviation)
        if clear
        else _targets_of_faint(label, programmes, n_tested)
        for label, clear in zip(labels, is_clear, strict=True)
    ]
