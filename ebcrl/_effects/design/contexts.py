"""Columns that let each label's effect differ by context, so that controls alone set a baseline.

Without them, a label that acts in one context would move its baseline, and so feign effects of the
labels that are commoner there than the controls are.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._inputs.terms import indicators
from ..._types import Array
from .matrix import ByContext, DesignMatrix

_MOST_LINKED = 2048  # such columns, where labels share rows: they cost their cube


def with_contexts(design: DesignMatrix, context: Array) -> DesignMatrix:
    """A further column for each label in each context but its commonest. `context` is (n,)."""
    terms, n_contexts = design.terms, int(context.max()) + 1
    of_groups, labels = context[design.example], terms.columns[design.kind]
    in_contexts = sparse.diags_array(design.exposures) @ indicators(of_groups, n_contexts)
    exposures = (labels.T @ in_contexts).toarray()
    deviates = exposures > 0
    deviates[np.arange(len(deviates)), exposures.argmax(axis=1)] = False
    # A pooled screen spreads every label over the contexts as it does the controls.
    is_pooled = ((terms.line < 0) & ~terms.is_control & (terms.counts > 0)).any()
    if is_pooled and deviates.sum() > _MOST_LINKED:
        return design

    column = np.where(deviates, np.cumsum(deviates).reshape(deviates.shape) - 1, -1)
    groups, label = labels.nonzero()
    entries = indicators(column[label, of_groups[groups]], int(deviates.sum()))
    blocks = sparse.csr_array(indicators(groups, len(of_groups)).T @ entries)
    places = np.where(deviates, design.intercept + column, -1)
    width = design.intercept + blocks.shape[1]
    own = sparse.eye_array(len(deviates), width)
    contrasts = [terms.contrasts @ (own + indicators(place, width)) for place in places.T]
    return replace(design.with_label_blocks(blocks), by_context=ByContext(of_groups, contrasts))
