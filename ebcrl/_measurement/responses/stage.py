"""Takes doses and escapers out of the rows, before the structure is sought."""

from dataclasses import replace
from typing import cast

import numpy as np

from ..._common.contrasts import DomainContrasts
from ..._common.wording import spell
from ..._compute.pool import Pool
from ..._compute.rows import AdjustedRows
from ..._compute.survey import survey_rows
from ..._inputs.labels.design import Design
from ..._inputs.options import Options
from ..._inputs.problem import Problem
from ..._programmes.patterns.reading import NodeShifts
from ..._types import Array
from ..measured import Measured
from ..model import Measurement
from ..subspace.estimate import Subspace
from .model import Responses, fit_responses
from .noise import RowNoise

_FEWEST_RESPONDERS = 2  # that a domain keeps, however unlikely


def responses_of(
    problem: Problem, measurement: Measurement, level: Array | None, escape: bool, pool: Pool
) -> tuple[Responses, Array]:
    """Return the model, and the y that it was fitted to."""
    design = problem.design
    if design.control is None:
        raise ValueError(
            f"{spell('doses')} and escape need control rows, but all of those are empty or "
            f"outlying. To name others, pass {spell('control', 'LABEL')}."
        )
    y = problem.rows.projected(measurement.projector, pool)
    noise = RowNoise.of(measurement, level)
    return fit_responses(y, noise, design, problem.doses, escape), y


def _lengthened(measured: Measured, design: Design, sums: Array) -> NodeShifts | None:
    """Return the nodes' shifts of the features, now that each domain has only its responders."""
    if measured.of_features is None:
        return None
    projector = cast(Subspace, measured.subspace).measurement.projector

    def shifts_of_y(design: Design, sums: Array) -> Array:
        means = sums @ projector / design.counts[:, None]
        return DomainContrasts.of(design.labels, design.counts).weights @ means

    before = shifts_of_y(measured.problem.design, measured.survey.domain_sums)
    ratios = np.vecdot(shifts_of_y(design, sums), before) / (np.vecdot(before, before) + 1e-300)
    return NodeShifts(measured.of_features.shifts.mixed(np.diag(np.maximum(ratios, 1))))


def at_full_response(measured: Measured, options: Options, pool: Pool) -> Measured:
    """Move each responder to its domain's average dose, and each escaper among the controls.

    Who escaped is drawn by its probability, which keeps the domains' moments unbiased.
    """
    problem, design = measured.problem, measured.problem.design
    has_curves = problem.doses is not None and not problem.control_is_zero  # they start at controls
    if measured.subspace is None or not (has_curves or options.escape):
        return measured
    white = measured.subspace.measurement
    responses, y = responses_of(problem, white, measured.level, options.escape, pool)
    offsets = responses.offsets(design, problem.doses)
    shares = responses.prior_shares(design)
    probabilities = responses.probabilities(
        y, RowNoise.of(white, measured.level), offsets, design, shares
    )

    responded = problem.rows.order.uniform("escapers") < probabilities
    for rows in problem.rows.order.by_group(design.domain, len(design.labels)):
        responded[rows[np.argsort(-probabilities[rows])[:_FEWEST_RESPONDERS]]] = True
    design = design.with_controls(~responded)
    whole = problem.rows
    if problem.doses is not None:
        whole = AdjustedRows(whole, offsets * responded[:, None], white.mixing.T)
    sums = survey_rows(whole, pool, design.domain, len(design.labels)).domain_sums
    return replace(
        measured,
        problem=replace(problem, rows=whole, design=design),
        survey=replace(measured.survey, domain_sums=sums),
        as_labelled=problem,
        of_features=_lengthened(measured, design, sums),
    )
