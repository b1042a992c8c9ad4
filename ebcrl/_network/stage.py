"""The network stage, step by step."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from .._compute.pool import Pool
from .._effects.model import LinearModel
from .._effects.table import FeatureEffects
from .._types import Array
from .artefacts import on_target_scores, shared_response, without_common_shift, without_response
from .mixture import posterior
from .paths import direct_effects
from .totals import Accounts, Measured, guide_strengths, total_effects

_SHARED_FEATURES = 100  # beside the readouts, from which a shared response is measured
_NOISE_PAIRS = 30.0  # by which the spread of null scores leans on 1
_STRAY_SHARE = 0.04  # of the most that a readout moves: so much reaches it by any unmeasured route


@dataclass(frozen=True)
class Network:
    """Each array is (targets, children). A child is a target with a readout."""

    children: Array  # (children,): their places among the targets
    is_pair: Array  # of bool: two different targets, and the effect was tested
    effects: Array  # in the units of the table of features
    false_sign_rates: Array
    direct_effects: Array
    confidences: Array
    scores: Array  # of the direct effects, which order equal confidences


def _likely_shared(table: FeatureEffects, readouts: Array) -> Array:
    """Return the other features that most labels move the same way."""
    sizes = np.abs(np.median(table.scores[:: len(table.scores) // 200 + 1], axis=0))
    ranked = np.argsort(-sizes, kind="stable")
    return ranked[~np.isin(ranked, readouts)][:_SHARED_FEATURES]


def _control_share(model: LinearModel, n_targets: int) -> float:
    """Return the controls' share of the variance of a typical target's effect."""
    typical = model.sets.exposures.sum() / n_targets
    return typical / (typical + model.references.exposures[-1]) * (not model.control_is_zero)


def _clearest(
    accounts: Accounts, found: Measured, children: Array, n_targets: int
) -> tuple[Measured, Array]:
    """Return each pair's effect in its clearest account, and a score that pays for the choice.

    Half of the level goes to the overall account, and the others share the rest.
    """
    present, first, counts = np.unique(accounts.parent, return_index=True, return_counts=True)
    found = Measured(found.values, np.where(accounts.holds_for[:, children], found.errors, np.inf))
    shape = (n_targets, len(children))
    values, errors = np.zeros(shape, np.float32), np.full(shape, np.inf, np.float32)
    values[present], errors[present] = found.values[first], found.errors[first]
    scores = values / errors
    for place in np.flatnonzero(counts > 1):
        parent, rows = present[place], slice(first[place], first[place] + counts[place])
        of_rows, is_overall = found[rows], accounts.is_overall[rows, None]
        is_tested = np.isfinite(of_rows.errors)
        n_others = (is_tested & ~is_overall).sum(axis=0)
        factors = np.where(is_overall, 1 + (n_others > 0), 2 * np.maximum(n_others, 1))
        log_tails = log_ndtr(-np.abs(of_rows.scores.astype(float))) + np.log(factors)
        chosen = np.where(is_tested, log_tails, np.inf).argmin(axis=0), np.arange(len(children))
        values[parent], errors[parent] = of_rows.values[chosen], of_rows.errors[chosen]
        sizes = -ndtri_exp(np.minimum(log_tails[chosen], np.log(0.5)))
        scores[parent] = np.sign(values[parent]) * sizes
    return Measured(values, errors), scores


def _calibrated(values: Array, scores: Array, is_pair: Array) -> Measured:
    """Return the effects with the errors that their null scores show.

    Few rows tell a child's noise badly, and a parent's rows share noise over many features. So
    each child's scores, and then each parent's, are divided by the spread of their null ones.
    """
    found = posterior(scores, is_pair)
    nulls = found.nulls * is_pair
    for axis in (0, 1):
        squares, counts = ((nulls * factor).sum(axis, keepdims=True) for factor in (scores**2, 1))
        scores = scores / np.sqrt((squares + _NOISE_PAIRS) / (counts + _NOISE_PAIRS))
    errors = np.divide(
        values, scores, out=np.full_like(values, np.inf), where=np.abs(scores) > 1e-6
    )
    stray = _STRAY_SHARE * np.abs(values * found.kept * is_pair).max(axis=0)
    return Measured(values, np.sqrt(errors**2 + stray**2))


def _totals(
    model: LinearModel, table: FeatureEffects, target: Array, readouts: Array, pool: Pool
) -> tuple[Measured, Array]:
    """Return each target's effect on each readout beyond a shared response, and its score."""
    children = np.flatnonzero(readouts >= 0)
    features = np.append(readouts[children], _likely_shared(table, readouts))
    is_own, of_children = readouts[:, None] == features, np.s_[:, : len(children)]
    guides = Measured.of(table, table.estimates, features)
    if model.n_cells == len(readouts) == len(target):  # each target is one line of the table
        accounts, found = Accounts.one_each(target, len(readouts)), guides
    else:
        of_readouts = guides[np.arange(len(target)), is_own.argmax(axis=1)[target]]
        of_readouts = Measured(
            of_readouts.values, np.where(readouts[target] >= 0, of_readouts.errors, np.inf)
        )
        accounts, found = total_effects(
            model, target, guide_strengths(of_readouts, target), features, pool
        )

    is_whole_panel = len(set(features.tolist())) == len(table.units)
    if model.are_logs and np.isnan(model.least_null_share) and is_whole_panel:
        found = without_common_shift(found, is_own[accounts.parent])
        guides = without_common_shift(guides, is_own[target])
    present, overall = np.unique(accounts.parent, return_index=True)
    response = shared_response(
        found[overall], is_own[present], _control_share(model, len(readouts))
    )
    found = without_response(found, is_own[accounts.parent], *response)
    totals, scores = _clearest(accounts, found[of_children], children, len(readouts))
    if len(target) == len(readouts):
        return totals, scores
    response = shared_response(guides, is_own[target], _control_share(model, len(target)))
    of_guides = without_response(guides, is_own[target], *response).scores * ~is_own[target]
    return totals, on_target_scores(scores, of_guides[of_children], target)


def network(
    model: LinearModel, table: FeatureEffects, target: Array, readouts: Array, pool: Pool
) -> Network:
    """Return the network. `target` has each single label's, and `readouts` each target's or -1."""
    children = np.flatnonzero(readouts >= 0)
    measured, scores = _totals(model, table, target, readouts, pool)
    is_pair = (readouts[:, None] != readouts[children]) & np.isfinite(measured.errors)
    totals = _calibrated(measured.values, scores, is_pair)
    of_totals = posterior(totals.scores, is_pair)
    direct = direct_effects(totals, of_totals, measured, children, is_pair)
    of_direct, units = posterior(direct.scores, is_pair), table.units[readouts[children]]
    return Network(
        children=children,
        is_pair=is_pair,
        effects=totals.values * of_totals.kept * units,
        false_sign_rates=of_totals.false_signs,
        direct_effects=direct.values * np.minimum(of_direct.kept, of_totals.kept) * units,
        confidences=1 - np.maximum(of_direct.nulls, of_totals.nulls),
        scores=np.abs(direct.scores),
    )
