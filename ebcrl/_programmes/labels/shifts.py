"""Each label's shift without its own feature, and whether that is a programme."""

from dataclasses import dataclass, replace

import numpy as np

from ..._compute.pool import MANY_FEATURES, Pool
from ..._effects.stage import Tested
from ..._types import Array
from ..shifts import Shifts
from .grouping import LabelGroup

LEVEL = 0.05  # that any label with no effect passes for one with a programme
_PROMINENT = 1.5  # times the next largest score, for a feature to be a label's own unnamed
_FEWEST_MOVED = 2.0  # features of equal size, to which the rest must then amount

Nodes = list[list[int]]  # of each single label. Until they are learned, all have the same


def _names_of_lines(tested: Tested) -> dict[int, str]:
    """Return the labels that may get a latent: single ones, and combinations that hide a member."""
    terms, listed = tested.terms, tested.listed
    n_singles = len(terms.singles)
    names = dict(enumerate(terms.singles))
    hides = terms.contrasts[:, :n_singles] @ np.isnan(tested.effects.p_values[:n_singles]) > 0
    for place in np.flatnonzero(np.diff(listed.lines.indptr) == 1).tolist():
        line = int(listed.lines.indices[listed.lines.indptr[place]])
        if hides[line]:
            names.setdefault(line, listed.labels[place])
    return names


def _control_shares(tested: Tested) -> Array:
    """Return the controls' share of the variance of each estimate."""
    terms = tested.terms
    n_rows, n_controls = terms.counts @ terms.members, terms.counts @ terms.is_control
    return n_rows / (n_rows + n_controls) if n_controls else np.zeros(len(n_rows))


def _by_targets_and_feature(tested: Tested, lines: Array, nodes: Nodes) -> list[list[int]]:
    """Return the sets of labels that agree in targets and feature, each with the one that moves it
    most in front.
    """
    features = tested.effects.own.features
    strengths = np.abs(tested.effects.features.scores[lines, features[lines]])
    alike: dict[tuple[int, ...], list[int]] = {}
    for line in lines[np.argsort(-strengths, kind="stable")].tolist():
        alike.setdefault((features[line], *nodes[line]), []).append(line)
    return list(alike.values())


@dataclass(frozen=True)
class Labels:
    """Its arrays go by the lines of the effects stage."""

    tested: Tested
    names: dict[int, str]
    control_shares: Array
    has_own: Array  # of bool: that entry is the label's own, and no part of a programme
    is_mostly_one: Array  # of bool: one feature has most of the shift, and the rest is no programme

    @classmethod
    def of(cls, tested: Tested, nodes: Nodes, takes_named: bool, takes_unnamed: bool) -> "Labels":
        own_entries = tested.effects.own
        has_own = own_entries.is_named & takes_named
        none = np.zeros_like(has_own)
        labels = cls(tested, _names_of_lines(tested), _control_shares(tested), has_own, none)
        return labels._with_unnamed_own_features(nodes) if takes_unnamed else labels

    def _with_unnamed_own_features(self, nodes: Nodes) -> "Labels":
        """Return the labels with the own features that no name shows.

        Of the labels of a node that single out one feature, the strongest decides for all.

        Judged one by one, some labels of a programme would lose that feature and others keep it.
        They would then pass for two programmes, with an edge between them.
        """
        own_entries = self.tested.effects.own
        acts = self.moves_others | self.has_clear_shift
        lines = np.flatnonzero(
            (acts & ~own_entries.is_named & (own_entries.shares > 0.5))[: len(nodes)]
        )
        stands_out = (own_entries.prominences > _PROMINENT) & self.moves_others
        has_own, is_mostly_one = self.has_own.copy(), self.is_mostly_one.copy()
        for alike in _by_targets_and_feature(self.tested, lines, nodes):
            line = alike[0]
            if not stands_out[line]:
                continue
            rest, whole = self.group(line, without_own=True), self.group(line, without_own=False)
            n_moved = 1 / max((rest.shrunk.directions**4).sum(), 1e-300)
            is_own = rest.shrunk.are_usable[0] and n_moved >= _FEWEST_MOVED
            has_own[alike] = is_own
            is_mostly_one[alike] = not is_own and 2 * rest.energy < whole.energy
        return replace(self, has_own=has_own, is_mostly_one=is_mostly_one)

    @property
    def n_tested(self) -> int:
        return max(int((~np.isnan(self.tested.effects.p_values)).sum()), 1)

    @property
    def moves_others(self) -> Array:
        """Return a mask of the labels that clearly move features beside their own or their
        strongest.
        """
        return self.tested.effects.own.other_p_values < LEVEL / self.n_tested

    @property
    def p_values(self) -> Array:
        """Return each label's p-value of moving no programme."""
        effects = self.tested.effects
        return np.where(self.has_own, effects.own.other_p_values, effects.p_values)

    @property
    def has_clear_shift(self) -> Array:
        """Return a mask of the labels with a clear shift, beside any feature that is taken as their
        own.
        """
        return self.p_values < LEVEL / self.n_tested

    def group(self, line: int, without_own: bool) -> LabelGroup:
        effects = self.tested.effects
        scores = effects.features.scores[line].astype(float)
        scores[effects.own.features[line]] *= 1 - without_own * effects.own.shares[line]
        if effects.are_logs:
            shift = self.shifts(np.array([line]), self.has_own)
            scores -= (shift.medians / shift.errors)[0]
        white, loading = effects.covariance.whitened(scores), np.sqrt(self.control_shares[line])
        return LabelGroup.of(line, white, loading, effects.features.tail_dofs[line])

    def groups(self, lines: list[int], pool: Pool) -> list[LabelGroup]:
        is_brief = self.tested.effects.features.scores.shape[1] < MANY_FEATURES
        return list(pool.map(lambda own: self.group(own, self.has_own[own]), lines, brief=is_brief))

    def shifts(self, lines: Array, without_own: Array) -> Shifts:
        """Return the shifts of these labels.

        An own entry is what the other features predict, with an error as large as the rest.
        """
        effects = self.tested.effects
        values = effects.features.estimates[lines].astype(float)
        errors = effects.features.errors[lines].astype(float)
        entries = (np.arange(len(lines)), effects.own.features[lines])
        own_values = np.nan_to_num(values[entries]) * effects.own.shares[lines] * without_own[lines]
        values[entries] -= own_values
        errors[entries] = np.hypot(errors[entries], own_values)
        return Shifts.of(values, errors, self.control_shares[lines], effects.noise)
