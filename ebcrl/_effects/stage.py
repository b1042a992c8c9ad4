"""The effects stage, step by step."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from .._cleaning.stage import Usable
from .._common.spikes import Spikes
from .._compute.pool import Pool
from .._types import Array
from . import calibration
from .analysis import Analysis
from .labels import LabelTests, Listed, doubts
from .normal_means import shrink_each
from .regression import Observations
from .shrinkage import Programmes, find_programmes, shrink
from .table import Effects, FeatureEffects, LineTests
from .terms import Terms
from .testing import q_values, tail_scale


def probability_of_acting(p_values: Array) -> Array:
    """The probability that each label does anything, under a prior that the labels share."""
    tested = ~np.isnan(p_values)
    scores = -ndtri(np.maximum(p_values[tested], 1e-300) / 2)
    acts = np.zeros(len(p_values))
    acts[tested] = 1 - shrink_each(scores).nulls
    return acts


def _programmes(analysis: Analysis, tests: LineTests) -> Programmes:
    design = analysis.fit.design
    scores = np.concatenate(
        analysis.map(lambda lines: analysis.lines.estimates(lines).scores.astype(np.float32))
    )
    errors = np.sqrt(np.nan_to_num(design.error_variances, nan=np.inf))
    of_lines = Spikes.of_loadings(
        design.equations.shared_errors(design.contrasts) / errors[:, None]
    )
    n_acting = int((q_values(tests.p_values) < calibration.LEVEL).sum())
    return find_programmes(scores, of_lines, analysis.sample.spikes, n_acting)


def _effects(analysis: Analysis) -> Effects:
    tests = analysis.tests()
    acts, programmes = probability_of_acting(tests.p_values), _programmes(analysis, tests)
    lines, tail_dofs = analysis.lines, analysis.tail_dofs
    terms, variances, are_counts = analysis.terms, lines.variances, analysis.fit.are_logs
    units = np.where(variances.linear > 0, np.sqrt(variances.linear), 1.0)
    tables = np.empty((4, len(acts), len(units)), np.float32)
    false_sign_rates = np.empty(tables.shape[1:], np.float16)
    lengths = np.empty(len(acts))

    def fill(own: Array) -> None:
        found = lines.estimates(own)
        scales = tail_scale(lines.dof, tail_dofs[own, None])
        along, along_variances = programmes.moments(own)
        shared = (along / scales, along_variances / scales**2)
        means, rates = shrink(found.scores / scales, tail_dofs[own], shared, acts[own])
        means *= scales
        untested = np.isnan(found.errors)
        slopes = np.divide(
            found.values, found.scores, out=found.errors.copy(), where=np.abs(found.scores) > 1e-3
        )
        shrunk = np.where(untested, found.values, means * slopes)
        tables[:, own] = shrunk / units, found.values / units, found.errors / units, found.scores
        false_sign_rates[own] = np.where(untested, np.nan, rates)
        white = analysis.sample.spikes.whitened(np.where(untested, 0, means))
        lengths[own] = np.linalg.norm(white, axis=1) / np.sqrt(
            np.maximum(lines.effective_rows[own], 1e-9)
        )

    analysis.map(fill)
    n_singles = len(terms.singles)
    features = FeatureEffects(
        np.array(terms.singles),
        units / np.log(2) if are_counts else units,
        *tables[:3, :n_singles],
        false_sign_rates[:n_singles],
        lines.dof,
        tail_dofs[:n_singles],
        tables[3, :n_singles] if are_counts else None,
    )
    return Effects(tests, features, acts, lengths)


def _observations(usable: Usable) -> Observations:
    """Counts stay raw, and values are taken as they were mended."""
    given, kept = usable.given, usable.rows
    rows, centre, sizes = usable.every_row.rows, usable.survey.origin, None
    if usable.sizes is not None:
        rows, centre = given.rows, np.zeros_like(centre)
        sizes = usable.sizes[kept] / np.median(usable.sizes[kept])
    doses, replicates = (
        None if own is None else own[kept] for own in (given.doses, given.replicates)
    )
    return Observations(
        rows.subset(kept), given.covariates[kept], centre, usable.has_gaps, sizes, doses, replicates
    )


def analyse(usable: Usable, terms: Terms, pool: Pool) -> Analysis:
    """`terms` are of the usable rows."""
    given_label = usable.given.design.given_domain[usable.rows]
    return Analysis(_observations(usable), terms, given_label, pool)


@dataclass(frozen=True)
class Tested:
    terms: Terms  # of the usable rows
    listed: Listed
    effects: Effects
    labels: LabelTests

    @property
    def doubts(self) -> list[str]:
        return doubts(self.labels, self.effects.tests)


def estimate_effects(
    usable: Usable, terms: Terms, kinds: dict[str, int], pool: Pool
) -> Tested | None:
    """`kinds` has that of each label. None without both a baseline and other labels."""
    terms = terms.with_rows(usable.rows)
    if not terms.has_baseline:
        return None
    effects, listed = _effects(analyse(usable, terms, pool)), Listed.of(terms, kinds)
    return Tested(terms, listed, effects, LabelTests.of(listed, terms, effects))
