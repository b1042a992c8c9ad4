"""The labels, split into cells by context and dose."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._inputs.terms import Terms, indicators
from ..._types import Array

_MOST_DOSES = 8  # of a label; more are binned


@dataclass(frozen=True)
class Cells:
    """Those of the labels, which the arrays describe. Each context's controls come after them."""

    terms: Terms  # in which each of the first is a single label
    label: Array
    context: Array
    dose: Array  # on average
    highest_dose: Array
    row_context: Array  # (n,)

    @property
    def n_labelled(self) -> int:
        return len(self.label)

    @cached_property
    def of_controls(self) -> sparse.csr_array:
        """(kinds, contexts). With a control of 0 there are no such cells."""
        context = np.empty(len(self.terms.counts), int)
        context[self.terms.kind] = self.row_context
        controls = indicators(np.where(self.terms.is_control, context, -1), context.max() + 1)
        return controls[:, :0] if self.terms.control_is_zero else controls

    @cached_property
    def members(self) -> sparse.csr_array:
        """(kinds, cells)"""
        labelled = self.terms.members[:, : self.n_labelled]
        return sparse.hstack([labelled, self.of_controls], format="csr")

    @cached_property
    def n_rows(self) -> Array:
        return (self.terms.counts @ self.members).astype(int)

    @cached_property
    def effects(self) -> sparse.csr_array:
        """(labelled cells, cells): each against the controls of its context."""
        own = sparse.eye_array(self.n_labelled, self.members.shape[1], format="csr")
        if self.terms.control_is_zero:
            return own
        return own - indicators(self.n_labelled + self.context, self.members.shape[1])


def _dose_bins(label: Array, doses: Array, counts: Array) -> Array:
    """A number for each entry, which those of a label share if they are to be one cell."""
    bins = doses.copy()
    for entries in np.split(np.argsort(label), np.cumsum(np.bincount(label))[:-1]):
        distinct, place = np.unique(doses[entries], return_inverse=True)
        if len(distinct) > _MOST_DOSES:
            rows = np.bincount(place, counts[entries])
            middles = (np.cumsum(rows) - rows / 2) / rows.sum()
            bins[entries] = np.floor(_MOST_DOSES * middles)[place]
    return bins


def split(terms: Terms, context: Array | None, doses: Array | None, binned: bool = True) -> Cells:
    """`context` and `doses` are (n,)."""
    n_rows = len(terms.kind)
    context = np.zeros(n_rows, int) if context is None else context
    doses = np.zeros(n_rows) if doses is None else doses
    dose_rank = np.unique(doses, return_inverse=True)[1]
    pair = np.unique(terms.kind * (context.max() + 1) + context, return_inverse=True)[1]
    keys = pair * (dose_rank.max() + 1) + dose_rank
    _, example, kind, counts = np.unique(keys, True, True, True)

    kinds, label = terms.parts[terms.kind[example]].nonzero()
    own_context, own_dose, rows = context[example][kinds], doses[example][kinds], counts[kinds]
    level = _dose_bins(label, own_dose, rows) if binned else own_dose
    conditions = np.column_stack([label, own_context, level])
    _, first, cell = np.unique(conditions, return_index=True, return_inverse=True, axis=0)
    cell = cell.ravel()
    highest = np.zeros(len(first))
    np.maximum.at(highest, cell, own_dose)
    parts = sparse.csr_array((np.ones(len(cell)), (kinds, cell)), (len(counts), len(first)))
    singles = [terms.singles[own] for own in label[first].tolist()]
    return Cells(
        terms=Terms(kind, parts, singles, control_is_zero=terms.control_is_zero),
        label=label[first],
        context=own_context[first],
        dose=np.minimum(np.bincount(cell, rows * own_dose) / np.bincount(cell, rows), highest),
        highest_dose=highest,
        row_context=context,
    )
