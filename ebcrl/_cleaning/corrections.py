"""What single labels do beside moving their programme one way. It comes off the rows.

A guide lowers its own gene, which is no programme. And a label may push its programme against the
node's other labels, as an inhibitor does against an activator.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._common.names import Names
from .._compute.rows import ChangedRows, Rows
from .._inputs.labels.combinations import parts_of
from .._inputs.labels.design import Design
from .._types import Array


def _plus_entries(block: Any, kind: Array, entries: sparse.csr_array) -> Any:
    added = entries[kind]
    if added.nnz == 0:
        return block
    if not sparse.issparse(block):
        changed, added = np.array(block), added.tocoo()
        changed[added.coords] += added.data
        return changed
    # With both known to be sorted, the sum is one merge of their entries.
    added.sort_indices()
    total = block + added
    total.has_canonical_format = True
    return total


@dataclass(frozen=True)
class RowCorrections:
    kind: Array  # (n,): each row's line of the next two
    own: sparse.csr_array  # (kinds, features): what the row's labels add to their own features
    opposed_by_kind: Array  # (kinds, opposed nodes) of 0 and 1

    @property
    def opposed(self) -> Array:
        """Return indicators (n, opposed nodes) of the rows whose label lowers a latent.

        They act as covariates, whose effects go back into the latents.
        """
        return self.opposed_by_kind[self.kind]

    def _plus(self, rows: Rows, entries: sparse.csr_array) -> Rows:
        if entries.nnz == 0:
            return rows
        return ChangedRows(rows, partial(_plus_entries, entries=entries), self.kind)

    def of_values(self, rows: Rows) -> Rows:
        return self._plus(rows, -self.own)

    def of_counts(self, rows: Rows) -> Rows:
        """Return the counts with each knocked-out feature as a gap, since nothing restores such a
        count.
        """
        return self._plus(rows, self.own * np.nan)


def _members(design: Design, names: Names, known: set[str]) -> tuple[Array, list[list[str]]]:
    """Return each row's kind, and the single labels of each kind."""
    if design.given_names:
        return design.given_domain, [parts_of(label, known) for label in design.given_names]
    singles = np.array(names.single_labels(design.labels.shape[1]))
    return design.domain, [singles[labels == 1].tolist() for labels in design.labels]


@dataclass(frozen=True)
class Corrections:
    labels: Array  # (m,) of str: single labels
    own_features: Array  # (m,)
    own_shifts: Array  # (m,): in the units of X, or of its logarithms; 0 where there is none
    opposed: Array  # (m, d) of bool: the label pushes this node the other way

    @property
    def opposed_nodes(self) -> Array:
        return np.flatnonzero(self.opposed.any(axis=0))

    def of_rows(
        self, shape: tuple[int, int], design: Design | None, names: Names, doses: Array | None
    ) -> RowCorrections:
        """Return the corrections for rows of this `shape`.

        Those with no label, or a dose of 0, stay as they are.
        """
        places = {label: place for place, label in enumerate(self.labels.tolist())}
        kind, members = np.zeros(shape[0], int), list[list[str]]()
        if design is not None:
            kind, members = _members(design, names, set(places))
        if doses is not None:
            kind = np.where(doses == 0, len(members), kind)
        held = [sorted(places[part] for part in places.keys() & parts) for parts in members]
        columns = np.array([place for of_label in held for place in of_label], int)
        starts = np.cumsum([0, *map(len, held), 0])
        holds = sparse.csr_array(
            (np.ones(len(columns)), columns, starts), (len(held) + 1, len(places))
        )
        entries = (self.own_shifts, (np.arange(len(places)), self.own_features))
        own_entries = holds @ sparse.csr_array(entries, (len(places), shape[1]))
        own_entries.eliminate_zeros()
        opposed = holds @ self.opposed[:, self.opposed_nodes] > 0
        return RowCorrections(kind, own_entries, opposed.astype(float))
