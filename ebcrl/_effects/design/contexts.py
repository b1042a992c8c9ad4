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


def with_contexts(design: DesignMatrix, context: Array) -> DesignMatrix:
    """A label's column keeps its commonest context, and each other gets one. `context` is (n,)."""
    terms, n_contexts = design.terms, int(context.max()) + 1
    of_groups, labels = context[design.example], terms.columns[design.kind]
    in_contexts = sparse.diags_array(design.exposures) @ indicators(of_groups, n_contexts)
    exposures = (labels.T @ in_contexts).toarray()
    n_labels = len(exposures)
    is_further = exposures > 0
    is_further[np.arange(n_labels), exposures.argmax(axis=1)] = False
    # Effects that rest on one another keep one column: `Chains` needs one rate for each link.
    is_further[: len(terms.singles)][terms.is_chained[: len(terms.singles)]] = False

    # The slopes in the dose come between the two kinds.
    columns = np.repeat(np.arange(n_labels)[:, None], n_contexts, axis=1)
    columns[is_further] = design.intercept + np.arange(is_further.sum())
    width = design.intercept + int(is_further.sum())
    groups, label = labels.nonzero()
    entries = indicators(columns[label, of_groups[groups]], width)
    apart = sparse.csr_array(indicators(groups, len(of_groups)).T @ entries)
    matrix = sparse.hstack([apart[:, :n_labels], design.matrix[:, n_labels:]], format="csr")
    contrasts = [terms.contrasts @ indicators(own, width) for own in columns.T]
    design = replace(design, matrix=matrix, by_context=ByContext(of_groups, contrasts))
    return design.with_label_blocks(apart[:, design.intercept :])
