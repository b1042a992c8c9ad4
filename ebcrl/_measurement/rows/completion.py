"""Stochastic EM for the gaps in X, so that the rest of the fit sees complete rows."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._common.moments import Moments
from ..._common.progress import steps
from ..._compute import blocks
from ..._compute.pool import Pool
from ..._compute.rows import ChangedRows, Rows
from ..._compute.scatter import Scatter
from ..._compute.survey import Survey, survey_rows
from ..._exceptions import ConvergenceWarning, warn
from ..._inputs.options import Options
from ..._inputs.problem import Problem
from ..._inputs.values import noise_floor
from ..._types import Array
from ..factors.leading import Leading, leading_factors
from ..factors.within import factor_analysis
from ..model import Measurement
from .gaps import Imputer

_MAX_ROUNDS, _MAX_REFITS = 60, 10
_TOLERANCE = 0.01


def _match_imputer(problem: Problem, pool: Pool, survey: Survey, model: Measurement) -> Imputer:
    design = problem.design
    means = survey.domain_sums @ model.projector / design.counts[:, None]
    directions = blocks.Directions(model.projector)
    task = partial(blocks.projected_scatter, directions=directions, centres=means)
    sums = problem.rows.add_up(pool, task, design.domain)
    moments = Moments.from_scatter(design.counts, means, sums, model.latent_noise)
    return Imputer.of(model, moments, design.labels)


def _fill_with(block: Any, values: Array) -> Array:
    block = blocks.dense(block)
    return np.where(np.isnan(block), values, block)


def _change(before: Imputer, after: Imputer) -> float:
    """Of the noise, relative, or of the subspace, weighed by how much of the signal it holds."""
    old, new = before.loadings * (before.deviations / after.deviations)[:, None], after.loadings
    strength = (1 - 1 / (1 + np.linalg.inv(before.precisions[-1]).diagonal())) ** 2
    moved = np.linalg.norm((old - new @ (new.T @ old)) * strength) / np.sqrt(len(strength))
    return max(float(np.abs(before.deviations / after.deviations - 1).max()), float(moved))


def _iterate(
    problem: Problem, completed: Problem, count: int, options: Options, pool: Pool
) -> tuple[Problem, Leading, float]:
    """With `count` factors. Also returns their last fit, and its change."""
    design, previous, change = problem.design, None, np.inf
    for _ in steps(_MAX_ROUNDS, "Filling gaps", options.progress):
        survey = survey_rows(completed.rows, pool, design.domain, len(design.labels))
        scatter = Scatter(completed.rows, pool, survey.mean, survey.domain_sums)
        leading = leading_factors(completed, scatter, survey, options.noise, count)
        imputer = _match_imputer(completed, pool, survey, leading.measurement)
        refitted = imputer
        for _ in range(_MAX_REFITS):
            refitted, removed = refitted.refitted(problem.rows, pool, design.domain)
            if removed < _TOLERANCE:
                break
        drawn = refitted.drawn(problem.rows, design.domain)
        completed = replace(completed, rows=drawn)
        if previous is not None and (change := _change(previous, imputer)) < _TOLERANCE:
            break
        previous = imputer
    return completed, leading, change


def complete(problem: Problem, pool: Pool, means: Array, options: Options) -> Rows:
    """The rows with their gaps drawn from a factor model that the completed rows reproduce.

    Filling by the means leaves false factors. So a background joins only once the latents are in.
    """
    filled = ChangedRows(problem.rows, partial(_fill_with, values=means))
    completed, leading, change = _iterate(
        problem, replace(problem, rows=filled), problem.n_nodes, options, pool
    )
    if leading.has_more and options.background != 0:
        completed = replace(completed, known_mixing=None)
        count = _count_factors(completed, options, pool)
        completed, leading, change = _iterate(problem, completed, count, options, pool)
    if change >= _TOLERANCE:
        warn(
            f"The model of the missing values did not converge: its last change was {change:.2e}, "
            f"above {_TOLERANCE}. Drop the features or rows that are mostly missing.",
            ConvergenceWarning,
        )
    return completed.rows


def _count_factors(problem: Problem, options: Options, pool: Pool) -> int:
    design = problem.design
    survey = survey_rows(problem.rows, pool, design.domain, len(design.labels))
    scatter = Scatter(problem.rows, pool, survey.mean, survey.domain_sums)
    n_free_rows, floor = survey.n_rows - 1, noise_floor(survey)
    factors = factor_analysis(problem, scatter, n_free_rows, options, floor, problem.n_nodes)
    return len(factors.strengths)
