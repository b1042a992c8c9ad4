"""Splits the labels into cells. A cell is the rows of one label in one context and at one dose."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._inputs.terms import Terms, indicators
from ..._types import Array

ALL_CONTEXTS = -1  # a code, which no real context has
_MOST_DOSES = 8  # of a label; more are binned


@dataclass(frozen=True)
class Cells:
    """What each cell stands for. Cells that were pooled are described in the same way."""

    label: Array  # (cells,): its place among the single labels and the designed combinations
    context: Array  # `ALL_CONTEXTS` for a cell that pools several
    dose: Array  # on average
    highest_dose: Array


@dataclass(frozen=True)
class Layout:
    """How the rows fall into cells."""

    labels: Terms
    terms: Terms  # with a cell in the place of each label
    cells: Cells
    label_kind: Array  # (kinds,): the kind among `labels` of each kind among `terms`
    context: Array  # (kinds,)
    dose_level: Array  # for each cell of a single label: the rank of its dose, or of its bin

    @property
    def n_cells(self) -> int:
        return len(self.cells.label)

    @property
    def controls(self) -> sparse.csr_array:
        """Return (kinds, contexts) indicators of each context's control rows."""
        context = np.where(self.terms.is_control, self.context, -1)
        return indicators(context, int(self.context.max()) + 1)

    @property
    def sets(self) -> sparse.csr_array:
        """Return (kinds, cells + contexts) indicators: the cells, and then the controls."""
        return sparse.hstack([self.terms.members, self.controls], format="csr")


def _dose_bins(label: Array, doses: Array, counts: Array) -> Array:
    """Return a number for each entry, which those of a label share if they are one cell."""
    bins = doses.copy()
    for entries in np.split(np.argsort(label), np.cumsum(np.bincount(label))[:-1]):
        distinct, place = np.unique(doses[entries], return_inverse=True)
        if len(distinct) > _MOST_DOSES:
            rows = np.bincount(place, counts[entries])
            middles = (np.cumsum(rows) - rows / 2) / rows.sum()
            bins[entries] = np.floor(_MOST_DOSES * middles)[place]
    return bins


def _distinct(*columns: Array) -> tuple[Array, Array]:
    """Return an example of each distinct tuple of values, and the place of each entry's tuple."""
    place = np.zeros(len(columns[0]), int)
    for column in columns:
        ranks = np.unique(column, return_inverse=True)[1]
        keys = place * (ranks.max(initial=0) + 1) + ranks
        _, example, place = np.unique(keys, return_index=True, return_inverse=True)
    return example, place


def _unsplit(labels: Terms) -> Layout:
    n_cells, n_kinds = labels.members.shape[1], len(labels.counts)
    cells = Cells(np.arange(n_cells), np.zeros(n_cells, int), *np.zeros((2, n_cells)))
    return Layout(
        labels,
        labels,
        cells,
        np.arange(n_kinds),
        np.zeros(n_kinds, int),
        np.zeros(len(labels.singles), int),
    )


def split(
    labels: Terms, context: Array | None = None, doses: Array | None = None, binned: bool = True
) -> Layout:
    """Split each label by the rows' `context` and `doses`, which are (n,)."""
    if context is None and doses is None:
        return _unsplit(labels)
    context = np.zeros(len(labels.kind), int) if context is None else context
    doses = np.zeros(len(labels.kind)) if doses is None else doses
    example, condition = _distinct(labels.kind, context, doses)
    kind, context, doses = labels.kind[example], context[example], doses[example]
    counts = np.bincount(condition)

    holder, single = labels.parts[kind].nonzero()
    level = _dose_bins(single, doses[holder], counts[holder]) if binned else doses[holder]
    first, cell = _distinct(single, context[holder], level)
    parts = sparse.csr_array((np.ones(len(cell)), (holder, cell)), (len(counts), len(first)))

    # Cells are numbered by rising dose, so the sum of a kind's cells tells which they are.
    kept, merged = _distinct(kind, context, parts @ np.arange(len(first)))
    designed, interacting = (
        np.flatnonzero(np.isin(kind[kept], kinds))
        for kinds in (labels.designed, labels.interacting)
    )
    terms = Terms(
        kind=merged[condition],
        parts=parts[kept],
        singles=[labels.singles[place] for place in single[first].tolist()],
        control_is_zero=labels.control_is_zero,
        combinations=(designed, interacting),
    )
    holds = sparse.hstack([parts, indicators(merged, len(kept))[:, designed]], format="csr")
    highest = (sparse.diags_array(doses) @ holds).max(axis=0).toarray().ravel()
    cells = Cells(
        label=np.append(single[first], labels.line[kind[kept][designed]]),
        context=np.append(context[holder][first], context[kept][designed]),
        dose=np.minimum((counts * doses) @ holds / (counts @ holds), highest),
        highest_dose=highest,
    )
    dose_level = np.unique(level[first], return_inverse=True)[1]
    return Layout(labels, terms, cells, kind[kept], context[kept], dose_level)
