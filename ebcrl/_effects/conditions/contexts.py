"""Each label's effect in each context, and whether it differs from that in the others."""

import numpy as np
from scipy import sparse

from ..._compute.pool import Pool
from ..._inputs.terms import indicators
from ..._types import Array
from ..analysis import Analysis
from ..contrasts import Contrasts
from ..shrinkage import probability_of_acting
from ..table import FeatureEffects
from ..tabulation import Shrunk, feature_table, lengths, toward_shared
from .table import Contexts


def _against_other_contexts(label: Array, precisions: Array) -> sparse.csr_array:
    """Return each cell less the label's other ones, which count by their `precisions`."""
    of_label = indicators(label, label.max() + 1)
    others = (of_label @ of_label.T - sparse.eye_array(len(label))) @ sparse.diags_array(precisions)
    totals = others.sum(axis=1)
    is_tested = (totals > 0) & (precisions > 0)
    averages = sparse.diags_array(1 / np.where(is_tested, totals, np.inf)) @ others
    return sparse.csr_array(sparse.diags_array(is_tested * 1.0) - averages)


def by_context(
    analysis: Analysis, shared: FeatureEffects, names: list[str], pool: Pool
) -> Contexts:
    """Estimate the effects in each context, shrunk toward the `shared` ones."""
    cells = analysis.model.cells
    pairs, pair = np.unique(cells.label * len(names) + cells.context, return_inverse=True)
    label, context = np.divmod(pairs, len(names))
    model = analysis.model.pooled_by(pair, len(pairs))
    found = Contrasts(model).estimates(pool)
    differences = Contrasts(model, _against_other_contexts(label, found.effective_rows))
    p_values = differences.estimates(pool).p_values

    prior = Shrunk(shared.shrunk[label], shared.deviations[label])
    shrunk = toward_shared(prior, found, probability_of_acting(p_values))
    labels, terms = shared.labels[label].tolist(), analysis.fitted.layout.terms
    return Contexts(
        names=np.array(names),
        label=label,
        context=context,
        rows=np.bincount(pair, terms.counts @ terms.members).astype(int),
        lengths=lengths(shrunk.means / found.errors, found, analysis.sample.spikes),
        p_values=p_values,
        features=feature_table(
            model, labels, shared.is_single[label], found, found.p_values, shrunk, pool
        ),
    )
