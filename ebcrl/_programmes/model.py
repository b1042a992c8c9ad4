"""Which labels push which nodes, and the shifts that this gives the nodes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._cleaning.corrections import Corrections
from .._effects.testing.p_values import q_values
from .._inputs.problem import Problem
from .._inputs.terms import bonferroni
from .._types import Array
from .labels.shifts import LEVEL, Labels
from .patterns.reading import FEWEST_FEATURES, NodeShifts
from .shifts import Shifts

_MOST_IDLE = 256  # labels that are pooled into a baseline


@dataclass(frozen=True)
class Programmes:
    problem: Problem  # with its targets
    labels: Labels
    signs: Array  # (lines, d): 1 or -1 where a label pushes a node
    without_own: Array  # (lines,) of bool: its own entry comes off the rows
    doubts: list[str]
    corrections: Corrections | None = None  # what is to come off the rows

    @property
    def has_only_guesses(self) -> bool:
        """Return whether the own features are all guesses, which rest on no name and no opposed
        label.
        """
        is_named = self.labels.tested.effects.own.is_named
        return not (self.without_own & is_named).any() and not (self.signs < 0).any()

    @property
    def leading(self) -> Array:
        """Return a mask (labels, d) of the labels that push one node alone, and the node's way."""
        return (self.signs > 0) & (np.abs(self.signs).sum(axis=1, keepdims=True) == 1)

    def _pooled(self, in_groups: Array) -> Shifts:
        """Return the pooled shift of each group. `in_groups` is a mask (labels, groups)."""
        lines = np.flatnonzero(in_groups.any(axis=1))
        of_labels = self.labels.shifts(lines, self.without_own)
        return of_labels.pooled(sparse.csr_array(in_groups[lines].T, dtype=float))

    def _shifts(self, acts_on: Array) -> Shifts:
        """Return the shifts of groups of nodes. `acts_on` (d,) has each node's group, or -1.

        Labels that act on none of them count as further controls, as they do in the later stages.
        """
        members = acts_on[:, None] == np.arange(acts_on.max() + 1)
        idle = np.flatnonzero(np.abs(self.signs) @ members.any(axis=1) == 0)
        idle = idle[idle < len(self.labels.tested.terms.singles)]
        largest = idle[np.argsort(-self.labels.control_shares[idle], kind="stable")[:_MOST_IDLE]]
        baseline = np.isin(np.arange(len(self.signs)), largest)
        shifts = self._pooled(self.leading @ members).beside(self._pooled(baseline[:, None]))
        return shifts.centred() if self.labels.tested.effects.are_logs else shifts

    @cached_property
    def _of_groups(self) -> dict[bytes, NodeShifts]:
        return {}

    def of_nodes(self, acts_on: Array | None = None) -> NodeShifts:
        """Return the nodes' shifts, each of which is computed once.

        By default every node stands alone.
        """
        acts_on = np.arange(self.problem.n_nodes) if acts_on is None else acts_on
        key = acts_on.tobytes()
        if key not in self._of_groups:
            self._of_groups[key] = NodeShifts(self._shifts(acts_on))
        return self._of_groups[key]

    def node_p_values(self, of_lines: Array) -> Array:
        """Return each node's p-value, from those of its own labels."""
        return np.nan_to_num(bonferroni(sparse.csr_array(self.leading.T), of_lines), nan=1.0)

    @property
    def move_one_feature(self) -> Array:
        """Return a mask of the nodes whose labels clearly move one feature, and no other."""
        effects = self.labels.tested.effects
        if effects.features.scores.shape[1] < FEWEST_FEATURES:
            return np.zeros(self.problem.n_nodes, bool)
        level = LEVEL / self.problem.n_nodes
        moves_any = self.node_p_values(effects.p_values) < level
        of_others = np.where(self.labels.is_mostly_one, 1, effects.own.other_p_values)
        return moves_any & (self.node_p_values(of_others) >= level)

    @property
    def move_only_own(self) -> Array:
        """Return a mask of the labels that move their named own feature, and have no programme."""
        effects = self.labels.tested.effects
        moves_own = effects.own.is_named & (q_values(effects.p_values) < LEVEL)
        has_programme = (np.abs(self.signs) @ ~self.move_one_feature > 0) | self.labels.moves_others
        return moves_own & ~has_programme
