"""Each label's effect in each context, and whether it differs from that in the others."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._compute.pool import Pool
from ..._inputs.terms import indicators
from ..._types import Array
from ..analysis import Analysis
from ..shrinkage import false_sign_rates, probability_of_acting
from ..table import FeatureEffects
from ..testing.p_values import tail_scale
from . import summaries
from .cells import Cells, split
from .contrasts import Contrasts, estimate
from .means import CellMeans
from .table import Contexts


def _against_other_contexts(cells: Cells, effective_rows: Array) -> sparse.csr_array:
    """(labelled cells, cells). The others count by their precision."""
    precisions = np.nan_to_num(effective_rows)
    of_label = indicators(cells.label, cells.label.max() + 1)
    own = sparse.eye_array(cells.n_labelled)
    others = (of_label @ of_label.T - own) @ sparse.diags_array(precisions)
    totals = others.sum(axis=1)
    is_tested = (totals > 0) & (precisions > 0)
    averages = sparse.diags_array(1 / np.where(is_tested, totals, np.inf)) @ others
    return sparse.csr_array((sparse.diags_array(is_tested * 1.0) - averages) @ cells.effects)


def _with_tests(features: FeatureEffects, found: Contrasts, analysis: Analysis) -> FeatureEffects:
    acts = probability_of_acting(summaries.p_values(found))
    dofs = np.minimum(analysis.tail_dofs_at(np.nan_to_num(found.effective_rows)), found.dof)
    scores = found.scores / tail_scale(found.dof, dofs[:, None])
    rates = false_sign_rates(features.shrunk, scores, dofs, acts, analysis.sample.spikes)
    return replace(
        features,
        estimates=found.values,
        errors=found.errors,
        scores=found.scores,
        false_sign_rates=np.where(np.isnan(found.errors), np.nan, rates).astype(np.float16),
        dof=found.dof,
        tail_dofs=dofs,
    )


def by_context(
    analysis: Analysis, shared: FeatureEffects, names: list[str], pool: Pool
) -> Contexts:
    cells = split(analysis.terms, analysis.seen.context, None)
    means = CellMeans.of(analysis.seen, cells, pool)
    effects = estimate(means, cells.effects, analysis.units, pool)

    weights = _against_other_contexts(cells, effects.effective_rows)
    labels = cells.terms.parts @ indicators(cells.label, len(shared.labels))
    means = means.within_replicates(weights, labels, pool)
    p_values = summaries.p_values(estimate(means, weights, analysis.units, pool))

    prior = shared.shrunk[cells.label], shared.deviations[cells.label]
    shrunk, deviations = summaries.toward_shared(*prior, effects, probability_of_acting(p_values))
    labels = shared.labels[cells.label]
    features = replace(shared, labels=labels, shrunk=shrunk, deviations=deviations)
    return Contexts(
        names=np.array(names),
        label=cells.label,
        context=cells.context,
        rows=cells.n_rows[: cells.n_labelled],
        lengths=summaries.lengths(shrunk / effects.errors, effects, analysis),
        p_values=p_values,
        features=_with_tests(features, effects, analysis),
    )
