"""From the labels of the rows to the columns of a design, and the lines to be estimated.

Each single label has a column, so a combination is several ones. A combination that holds a good
share of a member's rows was made on purpose, and has a line of its own. If its members were also
seen alone, it gets a column too, so that their interaction is not taken for their effects.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._common.wording import spell
from .._types import Array
from . import limits
from .labels.design import Design
from .problem import Problem

DESIGNED_SHARE = 0.1  # of the rows of a combination's rarest member
_ENOUGH_ALONE = 10  # rows, which show a label better than its combinations do if it interacts


def indicators(places: Array, width: int) -> sparse.csr_array:
    """Return a line for each place, with a 1 there. A negative place gives an empty line."""
    lines = np.flatnonzero(places >= 0)
    return sparse.csr_array((np.ones(len(lines)), (lines, places[lines])), (len(places), width))


def least_of_members(parts: sparse.csr_array, values: Array) -> Array:
    """Return the least of the members' `values` for each row of `parts`, or infinity."""
    least = np.full(parts.shape[0], np.inf)
    lines, members = parts.nonzero()
    np.minimum.at(least, lines, values[members])
    return least


@dataclass(frozen=True)
class Terms:
    """The lines are the single labels, and then the designed combinations."""

    kind: Array  # (n,): each row's set of single labels
    parts: sparse.csr_array  # (kinds, singles) of 0 and 1
    singles: list[str]
    kind_of_label: dict[str, int] = field(default_factory=dict)  # of all but the controls
    control_is_zero: bool = False  # then the design has no intercept
    combinations: tuple[Array, Array] | None = None  # `designed` and `interacting`, if given

    @classmethod
    def of_nodes(cls, design: Design) -> "Terms":
        names = [str(node) for node in range(design.labels.shape[1])]
        return cls(design.domain, sparse.csr_array(design.labels, dtype=float), names)

    def with_rows(self, kept: Array) -> "Terms":
        return self if kept.all() else replace(self, kind=self.kind[kept])

    @cached_property
    def counts(self) -> Array:
        """Return the number of rows of each kind."""
        return np.bincount(self.kind, minlength=self.parts.shape[0])

    @cached_property
    def n_parts(self) -> Array:
        return np.diff(self.parts.indptr)

    @property
    def is_control(self) -> Array:
        """Return a mask of the kinds that are controls."""
        return self.n_parts == 0

    @property
    def has_baseline(self) -> bool:
        """Return whether the baseline can be estimated, from control rows or from rows with
        different numbers of labels.
        """
        present = self.n_parts[self.counts > 0]
        return self.control_is_zero or bool(present.min() < present.max())

    def refuse_without_contrast(self, what: str) -> None:
        if not self.counts[~self.is_control].any():
            raise ValueError(
                f"{what} needs interventions, but {spell('A')} targets no node in any row."
            )
        if not self.has_baseline:
            raise ValueError(
                f"{what} needs control rows, but every row of {spell('A')} has a target. Label "
                f"the rows with no intervention 'control', or pass {spell('control', 'LABEL')}. "
                f"If {spell('X')} holds changes from the controls, as log ratios do, pass "
                f"{spell('control', '0')}."
            )

    @cached_property
    def rows_of_rarest(self) -> Array:
        """Return, for each combination of labels, how many rows carry its rarest label."""
        return least_of_members(self.parts, self.counts @ self.parts)

    @cached_property
    def designed(self) -> Array:
        """Return the kinds that are combinations with a line of their own."""
        if self.combinations is not None:
            return self.combinations[0]
        rarest = self.rows_of_rarest
        needed = np.clip(DESIGNED_SHARE * rarest, 2, np.maximum(rarest, 1))
        return np.flatnonzero((self.n_parts > 1) & (self.counts >= needed))

    @cached_property
    def fewest_alone(self) -> Array:
        """Return for each kind the number of rows in which its rarest member has no other label."""
        return least_of_members(self.parts, (self.counts * (self.n_parts == 1)) @ self.parts)

    @cached_property
    def interacting(self) -> Array:
        """Return the kinds with a column of their own."""
        if self.combinations is not None:
            return self.combinations[1]
        seen_alone = self.fewest_alone >= np.minimum(self.counts / 2, _ENOUGH_ALONE)
        return self.designed[seen_alone[self.designed]]

    def _of_kinds(self, kinds: Array) -> sparse.csr_array:
        return indicators(kinds, len(self.counts)).T

    @cached_property
    def columns(self) -> sparse.csr_array:
        """Return the design matrix (kinds, columns) of the labels."""
        return sparse.hstack([self.parts, self._of_kinds(self.interacting)], format="csr")

    @cached_property
    def contrasts(self) -> sparse.csr_array:
        """Return the contrasts (effects, columns) that turn the coefficients into effects."""
        singles = sparse.eye_array(len(self.singles), self.columns.shape[1])
        return sparse.vstack([singles, self.columns[self.designed]], format="csr")

    @cached_property
    def members(self) -> sparse.csr_array:
        """Return indicators (kinds, effects) of the rows that tell each effect."""
        adds_up = np.ones(len(self.counts))
        adds_up[self.interacting] = 0
        of_singles = sparse.diags_array(adds_up) @ self.parts
        members = sparse.hstack([of_singles, self._of_kinds(self.designed)], format="csr")
        members.eliminate_zeros()
        return members

    def members_of(self, kinds: Array) -> Array:
        """Return the single labels (kinds, most members) of these kinds, padded with -1."""
        parts, n_parts = self.parts[kinds].sorted_indices(), self.n_parts[kinds]
        members = np.full((len(kinds), n_parts.max(initial=1)), -1)
        members[np.arange(members.shape[1]) < n_parts[:, None]] = parts.indices
        return members

    @property
    def members_of_lines(self) -> Array:
        """Return the single labels (lines, most members) of each line, padded with -1."""
        combined = self.members_of(self.designed)
        singles = np.full((len(self.singles), combined.shape[1]), -1)
        singles[:, 0] = np.arange(len(singles))
        return np.vstack([singles, combined])

    @property
    def is_additive(self) -> Array:
        """Return a mask of the lines that are fitted as the sum of their members."""
        return np.pad(~np.isin(self.designed, self.interacting), (len(self.singles), 0))

    def names_of(self, kinds: Array) -> list[str]:
        """Return the first label that was given for each of these kinds."""
        names = {kind: label for label, kind in reversed(self.kind_of_label.items())}
        return [names.get(kind, "") for kind in kinds.tolist()]

    @property
    def line_names(self) -> list[str]:
        return [*self.singles, *self.names_of(self.designed)]

    @property
    def is_chained(self) -> Array:
        """Return a mask of the effects that rest on the rows of a designed combination."""
        return self.members[self.designed].sum(axis=0) > 0

    @cached_property
    def line(self) -> Array:
        """Return the place of each kind's effect, or -1 for the controls and a rare combination."""
        line = np.full(len(self.counts), -1)
        single = self.n_parts == 1
        line[single] = self.parts.indices[self.parts.indptr[:-1][single]]
        line[self.designed] = len(self.singles) + np.arange(len(self.designed))
        return line


def label_terms(problem: Problem) -> Terms:
    """Return the terms of the labels as they were given, in order of appearance."""
    design, names = problem.design, problem.names
    if not design.given_names:
        parts = sparse.csr_array(design.labels, dtype=float)
        targeted = [(kind, labels) for kind, labels in enumerate(design.labels) if labels.any()]
        acting = {names.domain(labels): kind for kind, labels in targeted}
        nodes = names.single_labels(problem.n_nodes)
        return Terms(design.domain, parts, nodes, acting, problem.control_is_zero)

    singles: dict[str, int] = {}
    kinds: dict[tuple[int, ...], int] = {(): 0}
    kind_of_label = {}
    for label in design.given_names:
        members = {singles.setdefault(part, len(singles)) for part in design.parts[label]}
        kind_of_label[label] = kinds.setdefault(tuple(sorted(members)), len(kinds))
    kind = np.array(list(kind_of_label.values()), np.int32)[design.given_domain]
    if problem.doses is not None:
        kind[problem.doses == 0] = 0
    limits.check_labels(len(singles), problem.rows.n_features)
    starts = np.cumsum([0, *map(len, kinds)])
    places = np.array([member for members in kinds for member in members], int)
    parts = sparse.csr_array((np.ones(len(places)), places, starts), (len(kinds), len(singles)))
    acting = {label: kind for label, kind in kind_of_label.items() if kind > 0}
    return Terms(kind, parts, list(singles), acting, problem.control_is_zero)


def node_terms(problem: Problem) -> Terms:
    return Terms.of_nodes(problem.full_design or problem.design)


def bonferroni(parts: sparse.csr_array, p_values: Array) -> Array:
    """Return the p-value that no member of each row of `parts` differs, or NaN if none was
    tested.
    """
    least = least_of_members(parts, np.nan_to_num(p_values, nan=np.inf))
    tested = np.isfinite(least)
    combined = np.full(len(least), np.nan)
    combined[tested] = np.minimum(least[tested] * np.diff(parts.indptr)[tested], 1)
    return combined
