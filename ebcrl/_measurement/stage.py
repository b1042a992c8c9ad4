"""The measurement stage, step by step."""

from dataclasses import replace

import numpy as np

from .._cleaning.features import Features
from .._cleaning.stage import Usable
from .._compute.pool import Pool
from .._compute.scatter import Scatter
from .._compute.survey import Survey
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._programmes.model import Programmes
from .._programmes.recurrence import independent_parts
from .count_fit.stage import with_count_model
from .factors.leading import leading_factors
from .families.gaussian import GaussianFamily
from .measured import Measured
from .responses.stage import at_full_response
from .rows.prepared import Prepared, prepare
from .rows.preprocessing import Cleaning, CleanRows
from .subspace.choice import find_subspace
from .subspace.estimate import leading_subspace


def _as_given(usable: Usable, pool: Pool) -> Measured:
    """Return the rows unchanged for Algorithm 1, which has a measurement model of its own."""
    given, survey = usable.given, usable.survey
    scatter = Scatter(given.rows, pool, survey.mean, survey.domain_sums)
    cleaning = Cleaning(None, None, Features.all_of(given.rows.n_features), None)
    clean = CleanRows(given.rows, usable.blank, False, given.rows, given.covariates)
    subspace = None
    if isinstance(given.init, str) and given.init == "invariance":
        leading = leading_factors(given, scatter, survey, "isotropic", given.n_nodes)
        subspace = leading_subspace(given, leading)
    return Measured(
        given,
        survey,
        scatter,
        subspace,
        cleaning,
        clean,
        usable.rows,
        given.rows,
        given.rows,
        is_as_given=True,
    )


def _merged_survey(survey: Survey, before: Problem, after: Problem) -> Survey:
    """Return the survey of the same rows, once some domains have joined others."""
    if after.design is before.design:
        return survey
    joins = np.zeros(len(survey.domain_sums), int)
    joins[before.design.domain] = after.design.domain
    merged = np.zeros((len(after.design.labels), len(survey.lowest)))
    np.add.at(merged, joins, survey.domain_sums)
    return replace(survey, domain_sums=merged)


def _of_values(
    prepared: Prepared, programmes: Programmes | None, options: Options, pool: Pool
) -> Measured:
    """Fit the measurement under the Gaussian model, which counts enter as logarithms."""
    subspace, regression = find_subspace(prepared, programmes, options, pool), prepared.regression
    problem = subspace.nodes.problem(replace(prepared.problem, rows=regression.rows))
    of_gaps = prepared.of_gaps
    return Measured(
        problem,
        _merged_survey(regression.survey, prepared.problem, problem),
        regression.total,
        subspace,
        prepared.cleaning,
        prepared.clean,
        prepared.usable.rows,
        regression.labelled_rows,
        regression.labelled_rows,
        GaussianFamily(fits_the_noise=subspace.gaussian_noise),
        progress=subspace.noise.progress if of_gaps is None or of_gaps.converged else of_gaps,
        of_features=programmes.of_nodes(subspace.nodes.acts_on) if programmes else None,
        programmes=programmes,
        parts=independent_parts(programmes, prepared.usable.rows, pool) if programmes else None,
    )


def measure(
    usable: Usable,
    programmes: Programmes | None,
    options: Options,
    pool: Pool,
) -> Measured:
    """Fit the measurement model."""
    if options.method == "paper":
        return _as_given(usable, pool)
    prepared = prepare(usable, programmes, options, pool)
    measured = _of_values(prepared, programmes, options, pool)
    if prepared.scale.is_start:
        measured = with_count_model(measured, prepared, options, pool)
    return at_full_response(measured, options, pool)
