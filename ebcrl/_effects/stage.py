"""The effects stage, step by step."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._cleaning.stage import Usable
from .._common.names import Names, listing
from .._common.wording import spell
from .._compute.pool import Pool
from .._inputs.terms import Terms
from .._types import Array
from .analysis import Analysis
from .conditions.contexts import by_context
from .conditions.doses import by_dose
from .conditions.interactions import find_interactions
from .conditions.shift import shared_shift
from .conditions.table import Conditions
from .confounding import confounding_columns, confounding_covariates, why_untested
from .contrasts import Contrasts
from .estimation.regression import Observations
from .labels import SHARED_SHIFT, LabelTests, Listed, doubts
from .model import Models
from .quality import Samples, sample_table
from .screening import control_terms
from .table import Effects, FeatureEffects
from .testing.p_values import q_values

_CLEAR, _NOTABLE_LENGTH = 1e-3, 0.5  # the q-value and the shift of controls that are unlike


@dataclass(frozen=True)
class Reported:
    """What a result keeps of the stage."""

    labels: LabelTests
    features: FeatureEffects
    conditions: Conditions
    models: Models
    samples: Samples | None
    doubts: list[str]


@dataclass(frozen=True)
class Tested:
    terms: Terms  # of the usable rows
    listed: Listed
    effects: Effects  # against the controls, even where departures from a shift are reported
    reported: Reported
    seen: Observations  # the rows, for refits to parts of them


def _label_effects(analysis: Analysis, own_features: dict[str, int]) -> Effects:
    return analysis.effects(Contrasts(analysis.of_labels), analysis.terms.line_names, own_features)


def _of_given_away(features: Array, names: Names) -> list[str]:
    if len(features) == 0:
        return []
    return [
        f"{spell('X')} has features that the labels determine almost wholly: "
        f"{listing([names.feature(k) for k in features.tolist()])}. If they are doses, codes "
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
    effects = _label_effects(Analysis(controls, terms, pool), {})
    differs = (q_values(effects.p_values) < _CLEAR) & (effects.lengths > _NOTABLE_LENGTH)
    unlike = [repr(terms.singles[line]) for line in np.flatnonzero(differs)]
    if not unlike:
        return []
    return [
        f"The controls differ from one another: {listing(unlike)} from {commonest!r}. Pooled, "
        "they make idle labels differ. If one is a treatment, pass "
        f"{spell('not_control', str(unlike[0]))}, or do not name it in control: to compare two "
        "treatments, use contrast({'A': 1, 'B': -1}). To leave it out, pass "
        f"{spell('omit', str(unlike[0]))}."
    ]


def _models(analysis: Analysis, names: Names) -> Models:
    columns = [
        (name, level) for name, levels in names.covariates.items() for level in levels or [""]
    ]
    covariates, levels = (
        np.array(columns, str).reshape(-1, 2)[: analysis.seen.covariates.shape[1]].T
    )
    return Models((analysis.model,), covariates, levels)


def _checked(
    tests: LabelTests, analysis: Analysis, usable: Usable, covariates: list[str]
) -> LabelTests:
    """Return the tests with their checks, and the reason for those that are missing."""
    columns = {name: level[usable.rows] for name, level in usable.given.annotations.items()}
    kind, replicates = analysis.terms.kind, analysis.seen.replicates
    confounders = confounding_columns(columns, analysis.sample, kind, replicates)
    return replace(
        tests,
        false_p_values=analysis.false_p_values,
        confounders=np.array(confounders, str),
        why_untested=why_untested(covariates, analysis.model.variances.dof > 0),
    )


def estimate_effects(
    usable: Usable, all_terms: Terms, pool: Pool, for_latents: bool = True
) -> Tested | None:
    """Estimate and test every label. Return None without both a baseline and other labels.

    The latents are measured in unweighted rows, so the effects `for_latents` are too.
    """
    terms, names = all_terms.with_rows(usable.rows), usable.given.names
    if not terms.has_baseline:
        return None
    of_controls, own_features = _of_unlike_controls(usable, pool), usable.given.own_features or {}
    analysis, listed = Analysis(usable, terms, pool), Listed.of(terms)
    seen, models = analysis.seen, _models(analysis, names)
    effects = shown = _label_effects(analysis, own_features)

    contexts = curves = shift = None
    if seen.context is not None:
        contexts = by_context(analysis, effects.features, names.contexts, pool)
    elif found := shared_shift(analysis, effects, own_features, pool):
        shift, shown = found
    if seen.doses is not None:
        curves = by_dose(analysis, effects.features, contexts, pool)
    combinations, interactions, refitted = find_interactions(analysis, pool)
    conditions = Conditions(contexts, curves, combinations, interactions, shift)

    sizes = None if usable.sizes is None else usable.sizes[usable.rows]
    covariates = confounding_covariates(analysis.of_labels, models.covariates)
    labels = LabelTests.of(listed, terms, shown, contexts, sizes, seen.replicates)
    labels = _checked(labels, analysis, usable, covariates)
    if shift is not None:
        labels = replace(labels, reference=SHARED_SHIFT)
    samples = sample_table(analysis.fitted, usable, all_terms, analysis.assay.is_logged)
    remarks = _of_given_away(analysis.given_away, names) + of_controls
    remarks += doubts(labels, analysis.fitted, bool(covariates))
    remarks += [] if samples is None else samples.doubts()
    models = replace(models, fits=models.fits + refitted)
    reported = Reported(labels, shown.features, conditions, models, samples, remarks)
    if for_latents and analysis.fitted.seen.weights is not None:
        effects = _label_effects(Analysis(usable, terms, pool, weighs=False), own_features)
    return Tested(terms, listed, effects, reported, seen)


def estimate_covariates(usable: Usable, all_terms: Terms, pool: Pool) -> Reported:
    """Test each numeric covariate, and each level against the first, where no row has a label."""
    analysis = Analysis(usable, all_terms.with_rows(usable.rows), pool)
    models = _models(analysis, usable.given.names)
    names, weights = models.covariate_contrasts()
    model, multiples = analysis.model.with_covariates(weights)
    effects = analysis.effects(
        Contrasts(model, sparse.diags_array(multiples, format="csr")), names, {}
    )
    sizes = None if usable.sizes is None else usable.sizes[usable.rows]
    tests = LabelTests.of_covariates(names, effects, len(analysis.terms.kind), sizes)
    tests = replace(tests, false_p_values=analysis.false_p_values)
    samples = sample_table(analysis.fitted, usable, all_terms, analysis.assay.is_logged)
    remarks = doubts(tests, analysis.fitted, False) + ([] if samples is None else samples.doubts())
    return Reported(tests, effects.features, Conditions(), models, samples, remarks)
