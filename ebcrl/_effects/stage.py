"""The effects stage, step by step."""

from dataclasses import dataclass, replace

import numpy as np

from .._cleaning.stage import Usable
from .._common.names import Names, listing
from .._common.spikes import Spikes
from .._compute.pool import Pool
from .._inputs.terms import Terms
from .._types import Array
from .analysis import Analysis
from .conditions.stage import estimate_conditions
from .conditions.table import Conditions
from .estimation.lines import Estimates, plausible
from .estimation.regression import Observations
from .labels import LabelTests, Listed, doubts
from .level import LEVEL
from .screening import control_terms
from .shrinkage import (
    LowRank,
    false_sign_rates,
    low_rank_part,
    posterior_moments,
    probability_of_acting,
)
from .table import Effects, FeatureEffects, LineEffects, LineTests
from .testing.p_values import q_values, tail_scale

_CLEAR, _NOTABLE_LENGTH = 1e-3, 0.5  # the q-value and the shift of controls that are unlike


def _low_rank(analysis: Analysis, tests: LineTests) -> LowRank:
    design = analysis.fit.design
    scores = np.concatenate(
        analysis.map(lambda lines: analysis.lines.estimates(lines).scores.astype(np.float32))
    )
    errors = np.sqrt(np.nan_to_num(design.error_variances, nan=np.inf))
    of_lines = Spikes.of_loadings(
        design.equations.shared_errors(design.contrasts) / errors[:, None]
    )
    n_acting = int((q_values(tests.p_values) < LEVEL).sum())
    return low_rank_part(scores, of_lines, analysis.sample.spikes, n_acting)


def _shrunk(
    found: Estimates, lines: Array, acts: Array, low_rank: LowRank, analysis: Analysis
) -> tuple[Array, Array, Array]:
    """The posterior means and deviations of the scores, and their false sign rates."""
    tail_dofs = analysis.tail_dofs[lines]
    scales = tail_scale(analysis.lines.dof, tail_dofs[:, None])
    scores = found.scores / scales
    shared = low_rank.scores(lines) / scales, low_rank.variances(lines) / scales**2
    means, variances = posterior_moments(scores, tail_dofs, acts[lines], *shared)
    rates = false_sign_rates(means, scores, tail_dofs, acts[lines], analysis.sample.spikes)
    untested = np.isnan(found.errors)
    deviations = np.sqrt(variances) * scales
    return np.where(untested, 0, means * scales), deviations, np.where(untested, np.nan, rates)


def _effects(analysis: Analysis, own_features: dict[str, int]) -> Effects:
    tests, own = analysis.tests(own_features)
    singles = analysis.terms.singles
    acts, low_rank = probability_of_acting(tests.p_values), _low_rank(analysis, tests)
    variances, units = analysis.lines.variances, analysis.units
    tables = np.empty((4, len(acts), len(units)), np.float32)
    deviations, rates = np.empty((2, *tables.shape[1:]), np.float16)
    lengths = np.empty(len(acts))

    def fill(lines: Array) -> None:
        found = analysis.lines.estimates(lines)
        means, of_scores, rates[lines] = _shrunk(found, lines, acts, low_rank, analysis)
        deviations[lines] = of_scores * plausible(found.errors / units, found.are_logs)
        shrunk = found.as_effects(means)
        tables[:, lines] = shrunk / units, found.values / units, found.errors / units, found.scores
        lengths[lines] = np.linalg.norm(analysis.sample.spikes.whitened(means), axis=1)

    analysis.map(fill)
    of_singles = slice(len(singles))
    shrunk, estimates, errors, scores = tables[:, of_singles]
    features = FeatureEffects(
        labels=np.array(singles),
        units=units / np.log(2) if variances.are_counts else units,
        shrunk=shrunk,
        deviations=deviations[of_singles],
        estimates=estimates,
        errors=errors,
        scores=scores,
        false_sign_rates=rates[of_singles],
        dof=analysis.lines.dof,
        tail_dofs=analysis.tail_dofs[of_singles],
    )
    n_rows = np.maximum(analysis.lines.effective_rows, 1e-9)
    of_lines = LineEffects(
        tables[1], tables[2], tables[3], analysis.tail_dofs, variances.are_counts
    )
    sample = analysis.sample
    whole = sample.covariance.whole() if sample.free_shares.any() else sample.spikes
    return Effects(tests, own, of_lines, features, lengths / np.sqrt(n_rows), sample.spikes, whole)


def _observations(usable: Usable) -> Observations:
    """Counts stay raw, and values are taken as they were mended."""
    given, kept = usable.given, usable.rows
    rows, centre, sizes = usable.every_row.rows, usable.survey.origin, None
    if usable.sizes is not None:
        rows, centre = given.rows, np.zeros_like(centre)
        sizes = usable.sizes[kept] / np.median(usable.sizes[kept])
    doses, replicates, context = (
        None if own is None else own[kept] for own in (given.doses, given.replicates, given.context)
    )
    covariates = given.covariates[kept]
    if given.control_is_zero:  # and so it is in each context
        covariates = covariates[:, : covariates.shape[1] - len(given.names.contexts)]
    return Observations(
        rows.subset(kept), covariates, centre, usable.has_gaps, sizes, doses, replicates, context
    )


def analyse(usable: Usable, terms: Terms, pool: Pool) -> Analysis:
    """`terms` are of the usable rows."""
    given_label = usable.given.design.label_ranks[usable.rows]
    return Analysis(_observations(usable), terms, given_label, pool)


def _of_given_away(features: Array, names: Names) -> list[str]:
    if len(features) == 0:
        return []
    return [
        "X has features that the labels determine almost wholly: "
        f"{listing([names.feature(own) for own in features.tolist()])}. If they are doses, codes "
        "or the counts of guides, and no measurements, drop them: they make their labels differ."
    ]


def _of_unlike_controls(usable: Usable, pool: Pool) -> list[str]:
    found = control_terms(usable.given.design)
    if found is None:
        return []
    terms, commonest, is_control = found
    controls = replace(usable, blank=usable.blank | ~is_control)
    terms = terms.with_rows(controls.rows)
    if not controls.rows.any() or not terms.has_baseline:
        return []
    effects = _effects(analyse(controls, terms, pool), {})
    differs = (q_values(effects.tests.p_values) < _CLEAR) & (effects.lengths > _NOTABLE_LENGTH)
    unlike = [repr(terms.singles[line]) for line in np.flatnonzero(differs)]
    if not unlike:
        return []
    return [
        f"The controls differ from one another: {listing(unlike)} from {commonest!r}. Pooled, they "
        f"make idle labels differ. If one is a treatment, pass not_control={unlike[0]}. To leave "
        f"it out, pass omit={unlike[0]}."
    ]


@dataclass(frozen=True)
class Tested:
    terms: Terms  # of the usable rows
    listed: Listed
    effects: Effects
    labels: LabelTests
    conditions: Conditions
    doubts: list[str]


def estimate_effects(usable: Usable, terms: Terms, pool: Pool) -> Tested | None:
    """None without both a baseline and other labels."""
    terms = terms.with_rows(usable.rows)
    if not terms.has_baseline:
        return None
    given, names = usable.given, usable.given.names
    of_controls = _of_unlike_controls(usable, pool)
    analysis = analyse(usable, terms, pool)
    effects, listed = _effects(analysis, given.own_features or {}), Listed.of(terms)
    conditions = estimate_conditions(analysis, effects.features, names.contexts, pool)
    sizes = None if usable.sizes is None else usable.sizes[usable.rows]
    labels = LabelTests.of(listed, terms, effects, conditions.contexts, sizes)
    of_inputs = _of_given_away(analysis.given_away, names) + of_controls
    of_tests = doubts(labels, effects.tests)
    return Tested(terms, listed, effects, labels, conditions, of_inputs + of_tests)
