"""The programmes stage, step by step."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from .._cleaning.corrections import Corrections
from .._cleaning.stage import Usable
from .._compute.pool import Pool
from .._effects.regression import design_sums
from .._effects.stage import Tested
from .._effects.testing import q_values
from .._inputs.problem import Problem
from .._types import Array
from .grouping import Group, distinct, group_labels, scores_along
from .labels import LEVEL, Labels
from .separation import FEWEST_FEATURES, NodeShifts
from .shifts import N_HALVES, Shifts
from .targets import with_targets

_CANDIDATE = 0.2  # the p-value above which a label is not worth a direction
_FEWEST_UNNAMED = 50  # features, among which a programme's strongest does not stand out by chance
_MOST_IDLE = 256  # labels that are pooled into a baseline
_OPPOSED = 5.0  # standard errors


@dataclass(frozen=True)
class Programmes:
    problem: Problem  # with its targets
    labels: Labels
    signs: Array  # (lines, d): 1 or -1 where a label pushes a node
    without_own: Array  # (lines,) of bool: its own entry comes off the rows
    doubts: list[str]

    @property
    def _leading(self) -> Array:
        """(lines, d) of bool: the labels that push one node alone, and the node's way."""
        return (self.signs > 0) & (np.abs(self.signs).sum(axis=1, keepdims=True) == 1)

    def _pooled(self, in_groups: Array) -> Shifts:
        """`in_groups` is (lines, groups) of bool."""
        lines = np.flatnonzero(in_groups.any(axis=1))
        of_labels = self.labels.shifts(lines, self.without_own)
        return of_labels.pooled(sparse.csr_array(in_groups[lines].T, dtype=float))

    def _shifts(self, acts_on: Array) -> Shifts:
        """Of groups of nodes. `acts_on` (d,) has each node's group, or -1.

        Labels that act on none of them count as further controls, as they do in the later stages.
        """
        members = acts_on[:, None] == np.arange(acts_on.max() + 1)
        idle = np.flatnonzero(np.abs(self.signs) @ members.any(axis=1) == 0)
        idle = idle[idle < len(self.labels.tested.terms.singles)]
        largest = idle[np.argsort(-self.labels.control_shares[idle], kind="stable")[:_MOST_IDLE]]
        baseline = np.isin(np.arange(len(self.signs)), largest)
        shifts = self._pooled(self._leading @ members).beside(self._pooled(baseline[:, None]))
        return shifts.centred() if self.labels.tested.effects.lines.are_logs else shifts

    @cached_property
    def _of_groups(self) -> dict[bytes, NodeShifts]:
        return {}

    def of_nodes(self, acts_on: Array | None = None) -> NodeShifts:
        """As `_shifts`, but each is computed once. By default every node stands alone."""
        acts_on = np.arange(self.problem.n_nodes) if acts_on is None else acts_on
        key = acts_on.tobytes()
        if key not in self._of_groups:
            self._of_groups[key] = NodeShifts(self._shifts(acts_on))
        return self._of_groups[key]

    def _p_values(self, of_lines: Array) -> Array:
        """(d,): by Bonferroni's rule over each node's labels."""
        leading = self._leading
        own = np.where(leading, np.nan_to_num(of_lines, nan=1.0)[:, None], 1)
        return np.minimum(own.min(axis=0) * np.maximum(leading.sum(axis=0), 1), 1)

    @property
    def are_lone(self) -> Array:
        """(d,) of bool: the node's labels clearly move one feature, and no other."""
        effects = self.labels.tested.effects
        if effects.lines.scores.shape[1] < FEWEST_FEATURES:
            return np.zeros(self.problem.n_nodes, bool)
        level = LEVEL / self.problem.n_nodes
        moves_any = self._p_values(effects.tests.p_values) < level
        of_others = np.where(self.labels.is_mostly_one, 1, effects.own.other_p_values)
        return moves_any & (self._p_values(of_others) >= level)

    @property
    def move_only_own(self) -> Array:
        """(lines,) of bool: a named own feature moves, and the label has no programme."""
        effects = self.labels.tested.effects
        moves_own = effects.own.is_named & (q_values(effects.tests.p_values) < LEVEL)
        has_programme = (np.abs(self.signs) @ ~self.are_lone > 0) | self.labels.moves_others
        return moves_own & ~has_programme

    def recurrence(self, rng: np.random.Generator) -> Array:
        """(d,): the share of halves in which a node's shift is clear, and unlike the others'."""
        n_nodes, effects = self.problem.n_nodes, self.labels.tested.effects
        of_lines = np.where(self.without_own, self.labels.p_values, effects.tests.p_values)
        clarity = -ndtri(np.maximum(self._p_values(of_lines), 1e-300))
        n_tests = self.labels.n_tested if self.problem.names.targets_learned else n_nodes
        shifts = self.of_nodes().shifts
        loadings, counts = shifts.control_loadings, np.zeros(n_nodes)
        for _ in range(N_HALVES):
            scores = shifts.noise.whitened(shifts.in_half(rng).scores)
            is_clear = (clarity + rng.standard_normal(n_nodes)) / np.sqrt(2) > -ndtri(
                LEVEL / n_tests
            )
            groups = [
                Group.of(own, scores[own], loadings[own])
                for own in np.flatnonzero(is_clear).tolist()
            ]
            for group in distinct([own for own in groups if own.shrunk.are_usable[0]]):
                counts[next(iter(group.labels))] += 1
        return np.where(self._leading.any(axis=0), counts / N_HALVES, np.nan)

    def corrections(self, usable: Usable, pool: Pool) -> Corrections | None:
        lines = np.flatnonzero(self.without_own | (self.signs < 0).any(axis=1))
        if len(lines) == 0:
            return None
        own = self.labels.tested.effects.own
        features = own.features[lines]
        shifts = _plain_shifts(usable, self.labels.tested, lines, features, pool)
        return Corrections(
            labels=np.array([self.labels.names[line] for line in lines.tolist()]),
            own_features=features,
            own_shifts=shifts * own.shares[lines] * self.without_own[lines],
            opposed=self.signs[lines] < 0,
        )


def _plain_shifts(
    usable: Usable, tested: Tested, lines: Array, features: Array, pool: Pool
) -> Array:
    """Of each line on one feature, on the scale that is fitted."""
    effects = tested.effects.features
    singles = np.minimum(lines, len(effects.labels) - 1)
    if usable.counts is None:
        return np.nan_to_num(effects.estimates[singles, features] * effects.units[features])
    # The mean of a logarithm does not follow from that of the counts.
    rows, terms = usable.every_row.rows.subset(usable.rows), tested.terms
    columns, column = np.unique(features, return_inverse=True)
    sets = sparse.hstack([terms.members[:, lines], np.ones((len(terms.counts), 1))], format="csr")
    sums = design_sums(rows.columns(columns), terms.kind, sets, np.zeros(len(columns)), pool)
    own, n_own = sums[np.arange(len(lines)), column], (terms.counts @ sets)[:-1]
    others = (sums[-1, column] - own) / np.maximum(rows.n_rows - n_own, 1)
    return own / np.maximum(n_own, 1) - others


def _learned(problem: Problem, labels: Labels, pool: Pool) -> Programmes:
    p_values = labels.p_values
    lines = [line for line in labels.names if p_values[line] <= _CANDIDATE]
    groups = labels.groups(lines, pool)
    is_clear = p_values[lines] < LEVEL / labels.n_tested
    is_clear &= np.array([group.shrunk.are_usable[0] for group in groups], bool)
    found = dict(zip(lines, group_labels(groups, is_clear, labels.n_tested), strict=True))
    energies = {labels.names[line]: own.energy for line, own in zip(lines, groups, strict=True)}
    without_own, doubts = labels.has_own.copy(), list(labels.tested.doubts)
    if not is_clear.any():
        line = _strongest_line(problem, labels)
        found, energies, without_own[line] = {line: {0: 1}}, {labels.names[line]: 1.0}, False
        doubts.append(
            "No label clearly moves a programme of features. The one latent is the shift of the "
            f"clearest label, {labels.names[line]!r}. The tables of labels and features hold."
        )

    # Nodes are numbered in the order of their first labels.
    used = list(dict.fromkeys(own for signs in sorted(found.values(), key=len) for own in signs))
    signs = np.zeros((len(p_values), len(used)), int)
    for line, own in found.items():
        signs[line] = [own.get(programme, 0) for programme in used]
    if problem.doses is not None:  # a label with no latent has no dose in new rows
        without_own &= signs.any(axis=1)
    targets = {labels.names[line]: np.flatnonzero(signs[line]).tolist() for line in found}
    targets = {label: nodes for label, nodes in targets.items() if nodes}
    return Programmes(with_targets(problem, targets, energies), labels, signs, without_own, doubts)


def _strongest_line(problem: Problem, labels: Labels) -> int:
    """The fit needs a node, and its tables are of use even if labels move only their own genes."""
    p_values = np.nan_to_num(labels.tested.effects.tests.p_values, nan=1.0)
    line = min(labels.names, key=p_values.__getitem__)
    if p_values[line] >= LEVEL / labels.n_tested and not problem.too_many_labels:
        raise ValueError(
            "The targets are to be learned, but no label shifts X clearly beside the controls, so "
            "there is no latent to find. Check the labels, or pool those with one target for more "
            "rows. ebcrl.compare gives the effects and tests alone."
        )
    return line


def _given(problem: Problem, labels: Labels, pool: Pool) -> Programmes:
    design, singles = problem.design, labels.tested.terms.singles
    signs = np.zeros((len(labels.p_values), problem.n_nodes), int)
    for line, label in enumerate(singles):
        signs[line, design.nodes_of(label) if design.given_names else line] = 1
    alone = signs * (signs.sum(axis=1, keepdims=True) == 1)
    for node in np.flatnonzero(alone.sum(axis=0) > 1).tolist():
        lines = np.flatnonzero(alone[:, node]).tolist()
        groups = labels.groups(lines, pool)
        strongest = max(groups, key=lambda group: group.energy)
        for line, group in zip(lines, groups, strict=True):
            if group is not strongest and scores_along(group, [strongest])[0] < -_OPPOSED:
                signs[line, node] = -1

    # A node that the user named keeps a latent, if need be in its own feature.
    found = Programmes(problem, labels, signs, labels.has_own, labels.tested.doubts)
    has_programme = found._p_values(labels.tested.effects.own.other_p_values) < LEVEL / len(singles)
    return replace(found, without_own=labels.has_own & (np.abs(signs) @ has_programme > 0))


def find_programmes(
    problem: Problem, tested: Tested, pool: Pool, takes_own: bool, may_have_own: bool
) -> Programmes:
    """Whether own features come off the rows at all, and whether to seek those with no name."""
    takes_own &= problem.own_features is not None and problem.rows.n_features >= FEWEST_FEATURES
    may_have_own &= takes_own and problem.rows.n_features >= _FEWEST_UNNAMED
    labels = Labels.of(tested, takes_own, may_have_own)
    return (_learned if problem.learns_targets else _given)(problem, labels, pool)
