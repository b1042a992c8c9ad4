"""Each combination's departure from the sum of its members' effects."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._common.normal_means import shrink_each
from ..._compute.pool import Pool
from ..._inputs.terms import DESIGNED_SHARE, Terms, indicators
from ..._types import Array
from ..analysis import Analysis
from ..contrasts import Contrasts
from ..design.cells import ALL_CONTEXTS, Layout, split
from ..level import LEVEL
from ..model import LinearModel
from ..shrinkage import probability_of_acting
from ..tabulation import lengths
from ..testing.p_values import q_values
from .kinds import kind_of
from .table import Combinations, Interactions

_ENOUGH_ROWS = 5  # of a combination, which then has a mean worth testing
_MOST_ENTRIES = 2**24  # combinations times features; beyond, the rarest are not tested


def _worth_a_cell(terms: Terms, n_features: int) -> Array:
    """Return the kinds of combination that can show something, unlike a row or two among many."""
    enough = np.minimum(DESIGNED_SHARE * terms.fewest_alone, _ENOUGH_ROWS)
    is_chosen = (terms.fewest_alone > 0) & (terms.counts >= enough)
    is_chosen[terms.designed] = True
    kinds = np.flatnonzero(is_chosen & (terms.n_parts > 1))
    most = _MOST_ENTRIES // n_features
    if len(kinds) <= most:
        return kinds
    return kinds[terms.counts[kinds] > np.sort(terms.counts[kinds])[-most - 1]]


def _with_own_cells(analysis: Analysis, chosen: Array) -> tuple[Layout, LinearModel]:
    """Return a model in which the `chosen` kinds have effects of their own at each dose.

    That is mostly the main one. But there a rare combination adds up, to tell its members' effects.
    """
    terms, seen, cells = analysis.terms, analysis.seen, analysis.model.cells
    is_binned = not np.allclose(cells.dose, cells.highest_dose, atol=0)
    if np.array_equal(chosen, terms.designed) and not (terms.is_additive.any() or is_binned):
        return analysis.fitted.layout, analysis.model
    is_needed = (terms.parts @ terms.parts[chosen].sum(axis=0) > 0) & (terms.n_parts == 1)
    is_needed[chosen] = True
    rows = (is_needed | terms.is_control)[terms.kind]
    context = np.zeros(rows.sum(), int) if seen.context is None else seen.context[rows]
    doses = None if seen.doses is None else seen.doses[rows]
    labels = replace(terms.with_rows(rows), combinations=(chosen, chosen))
    layout = split(labels, context, doses, binned=False)
    return layout, analysis.refitted(rows, layout)


def _tested(
    analysis: Analysis, layout: Layout, model: LinearModel, members_seen: Array, pool: Pool
) -> tuple[Array, Array, list[str]]:
    """Return the departure, the p-value and the kind of each designed combination.

    Each is an average over the conditions in which it and all its members were seen.
    """
    labels, terms = layout.labels, layout.terms
    combined = np.arange(len(terms.singles), layout.n_cells)
    combination = indicators(
        layout.cells.label[combined] - len(labels.singles), len(labels.designed)
    )
    shares = combination.T * (terms.counts[terms.designed] * members_seen)
    shares = sparse.diags_array(1 / np.maximum(shares.sum(axis=1), 1)) @ shares
    together, *alone = (
        sparse.csr_array(shares @ indicators(cells, layout.n_cells))
        for cells in (combined, *terms.members_of(terms.designed).T)
    )
    added = sum(alone[1:], alone[0])
    contrasts = [together - added, together, added, *(together - single for single in alone)]
    found = Contrasts(model, contrasts[0]).estimates(pool)
    p_values = found.p_values
    shrunk = probability_of_acting(p_values)[:, None] * shrink_each(found.scores).means
    departures = np.where(
        np.isnan(p_values), np.nan, lengths(shrunk, found, analysis.sample.spikes)
    )

    kinds = ["" if np.isnan(p_value) else "additive" for p_value in p_values]
    members = labels.members_of(labels.designed)
    for line in np.flatnonzero(q_values(p_values) < LEVEL).tolist():
        names = [labels.singles[member] for member in members[line] if member >= 0]
        weights = sparse.vstack(
            [contrast[[line]] for contrast in contrasts[: 3 + len(names)]], "csr"
        )
        accounts = Contrasts(model, weights).estimates(pool)
        kinds[line] = kind_of(accounts.values, accounts.errors, names)
    return departures, p_values, kinds


def _combinations(
    analysis: Analysis, layout: Layout, model: LinearModel, pool: Pool
) -> Combinations:
    terms, cells, seen = layout.terms, layout.cells, analysis.seen
    combined = np.arange(len(terms.singles), layout.n_cells)
    found = Contrasts(model, indicators(combined, layout.n_cells)).estimates(pool)
    units = model.units / analysis.model.units
    return Combinations(
        members=model.members[cells.label[combined]],
        context=np.where(seen.context is None, ALL_CONTEXTS, cells.context[combined]),
        doses=np.where(seen.doses is None, np.nan, cells.highest_dose[combined]),
        members_seen=terms.fewest_alone[terms.designed] > 0,
        estimates=(found.values * units).astype(np.float32),
        errors=(found.errors * units).astype(np.float32),
    )


def find_interactions(
    analysis: Analysis, pool: Pool
) -> tuple[Combinations | None, Interactions | None, tuple[LinearModel, ...]]:
    """Return the combinations' effects, their departures, and any model fitted for them."""
    terms = analysis.terms
    listed = np.flatnonzero((terms.n_parts > 1) & (terms.counts > 0))
    if len(listed) == 0:
        return None, None, ()
    departures, p_values = np.full((2, len(listed)), np.nan)
    kinds, combinations, model = np.full(len(listed), "", object), None, analysis.model
    chosen = _worth_a_cell(terms, len(model.units))
    if len(chosen) and (terms.control_is_zero or terms.counts @ terms.is_control):
        layout, model = _with_own_cells(analysis, chosen)
        combinations = _combinations(analysis, layout, model, pool)
        lines = np.searchsorted(listed, chosen)
        departures[lines], p_values[lines], kinds[lines] = _tested(
            analysis, layout, model, combinations.members_seen, pool
        )
    labels, rows = np.array(terms.names_of(listed)), terms.counts[listed]
    interactions = Interactions(labels, rows, departures, kinds.astype(str), p_values)
    return combinations, interactions, () if model is analysis.model else (model,)
