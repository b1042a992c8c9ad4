"""Each combination's departure from the sum of its members' effects."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._common.normal_means import shrink_each
from ..._compute.pool import Pool
from ..._inputs.terms import DESIGNED_SHARE, Terms, indicators
from ..._types import Array
from ..analysis import Analysis
from ..level import LEVEL
from ..shrinkage import probability_of_acting
from ..testing.p_values import q_values
from . import summaries
from .cells import Cells, split
from .contrasts import estimate
from .kinds import kind_of
from .means import CellMeans
from .table import Combinations, Interactions

_ENOUGH_ROWS = 5
_MOST_ENTRIES = 2**24  # combinations times features; beyond, the rarest are not tested


def _worth_a_cell(terms: Terms, n_features: int) -> Array:
    """The kinds of combination that can show something, unlike a row or two among many."""
    enough = np.minimum(DESIGNED_SHARE * terms.fewest_alone, _ENOUGH_ROWS)
    is_chosen = (terms.fewest_alone > 0) & (terms.counts >= enough)
    is_chosen[terms.designed] = True
    kinds = np.flatnonzero(is_chosen & (terms.n_parts > 1))
    most = _MOST_ENTRIES // n_features
    if len(kinds) <= most:
        return kinds
    return kinds[terms.counts[kinds] > np.sort(terms.counts[kinds])[-most - 1]]


@dataclass(frozen=True)
class _Layout:
    """The cells of some combinations and of their members alone."""

    rows: Array  # (n,) of bool: theirs, and the controls
    cells: Cells
    kind: Array  # (labelled cells,): among those of all the rows
    combined: Array  # the cells of combinations
    members: Array  # (combined, most members): their single labels, padded with -1
    member_cells: Array  # likewise, of the same context and dose; -1 also where there is none

    @classmethod
    def of(
        cls, terms: Terms, chosen: Array, context: Array | None, doses: Array | None
    ) -> "_Layout":
        is_member = terms.parts @ terms.parts[chosen].sum(axis=0) > 0
        kinds = np.union1d(chosen, np.flatnonzero(is_member & (terms.n_parts == 1)))
        place = np.full(len(terms.counts), -1)
        place[kinds] = np.arange(len(kinds))
        rows = ((place >= 0) | terms.is_control)[terms.kind]
        each_alone = Terms(
            kind=terms.kind[rows],
            parts=indicators(place, len(kinds)),
            singles=[str(kind) for kind in kinds],
            control_is_zero=terms.control_is_zero,
        )
        context, doses = (None if own is None else own[rows] for own in (context, doses))
        cells = split(each_alone, context, doses, binned=False)

        kind = kinds[cells.label]
        conditions = list(zip(cells.context.tolist(), cells.highest_dose.tolist(), strict=True))
        alone = np.flatnonzero(terms.n_parts[kind] == 1).tolist()
        cell_of = {(terms.line[kind[cell]], *conditions[cell]): cell for cell in alone}
        combined = np.flatnonzero(terms.n_parts[kind] > 1)
        members, member_cells = np.full((2, len(combined), terms.n_parts[chosen].max()), -1)
        for line, cell in enumerate(combined.tolist()):
            own = terms.parts[[kind[cell]]].indices
            members[line, : len(own)] = own
            member_cells[line, : len(own)] = [cell_of.get((m, *conditions[cell]), -1) for m in own]
        return cls(rows, cells, kind, combined, members, member_cells)

    @property
    def members_seen(self) -> Array:
        return ((self.members >= 0) == (self.member_cells >= 0)).all(axis=1)

    def averaged(self, kinds: Array) -> list[sparse.csr_array]:
        """(kinds, cells): the effect of each of these combinations, and then of each member.

        Each is the same average over the conditions in which all were seen.
        """
        rows = self.cells.n_rows[self.combined] * self.members_seen
        shares = indicators(np.searchsorted(kinds, self.kind[self.combined]), len(kinds)).T * rows
        shares = sparse.diags_array(1 / np.maximum(shares.sum(axis=1), 1)) @ shares
        return [
            sparse.csr_array(shares @ indicators(own, self.cells.n_labelled) @ self.cells.effects)
            for own in (self.combined, *self.member_cells.T)
        ]


def _tested(
    analysis: Analysis, layout: _Layout, chosen: Array, means: CellMeans, pool: Pool
) -> tuple[Array, Array, list[str]]:
    """The departure, the p-value and the kind of each of the `chosen`."""
    terms, cells = analysis.terms, layout.cells
    together, *alone = layout.averaged(chosen)
    added = sum(alone[1:], alone[0])
    contrasts = [together - added, together, added, *(together - own for own in alone)]
    labels = cells.terms.parts @ terms.parts[layout.kind]
    within_replicates = means.within_replicates(contrasts[0], labels, pool)
    found = estimate(within_replicates, contrasts[0], analysis.units, pool)
    p_values = summaries.p_values(found)
    shrunk = probability_of_acting(p_values)[:, None] * shrink_each(found.scores).means
    lengths = np.where(np.isnan(p_values), np.nan, summaries.lengths(shrunk, found, analysis))

    kinds = ["" if np.isnan(own) else "additive" for own in p_values]
    for line in np.flatnonzero(q_values(p_values) < LEVEL).tolist():
        members = [terms.singles[own] for own in terms.parts[[chosen[line]]].indices]
        weights = sparse.vstack([own[[line]] for own in contrasts[: 3 + len(members)]], "csr")
        accounts = estimate(means, weights, analysis.units, pool)
        kinds[line] = kind_of(accounts.values, accounts.errors, members)
    return lengths, p_values, kinds


def _combinations(
    analysis: Analysis, layout: _Layout, means: CellMeans, pool: Pool
) -> Combinations:
    cells, combined = layout.cells, layout.combined
    found = estimate(means, cells.effects[combined], analysis.units, pool)
    return Combinations(
        members=layout.members,
        context=np.where(analysis.seen.context is None, -1, cells.context[combined]),
        doses=np.where(analysis.seen.doses is None, np.nan, cells.highest_dose[combined]),
        members_seen=layout.members_seen,
        estimates=found.values,
        errors=found.errors,
    )


def find_interactions(
    analysis: Analysis, pool: Pool
) -> tuple[Combinations | None, Interactions | None]:
    terms, seen = analysis.terms, analysis.seen
    names = {kind: label for label, kind in reversed(terms.kind_of_label.items())}
    listed = np.flatnonzero((terms.n_parts > 1) & (terms.counts > 0))
    if len(listed) == 0:
        return None, None
    departures, p_values = np.full((2, len(listed)), np.nan)
    kinds, combinations = np.full(len(listed), "", object), None
    chosen = _worth_a_cell(terms, seen.rows.n_features)
    if len(chosen) and (terms.control_is_zero or terms.counts @ terms.is_control):
        layout = _Layout.of(terms, chosen, seen.context, seen.doses)
        means = CellMeans.of(seen.with_rows(layout.rows), layout.cells, pool)
        combinations = _combinations(analysis, layout, means, pool)
        lines = np.searchsorted(listed, chosen)
        departures[lines], p_values[lines], kinds[lines] = _tested(
            analysis, layout, chosen, means, pool
        )
    labels = np.array([names[kind] for kind in listed.tolist()])
    rows = terms.counts[listed]
    return combinations, Interactions(labels, rows, departures, kinds.astype(str), p_values)
