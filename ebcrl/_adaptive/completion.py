"""Stochastic EM for the gaps in X, so that the rest of the fit sees complete rows."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._compute import blocks
from .._compute.pool import Pool
from .._compute.rows import ChangedRows
from .._compute.scatter import Scatter
from .._compute.survey import Survey, survey_rows
from .._exceptions import ConvergenceWarning, warn
from .._gaps import Imputer
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._measurement import with_offset
from .._moments import Moments
from .._progress import steps
from .._types import Array
from .subspace import Subspace, find_subspace

_MAX_ROUNDS, _MAX_REFITS = 60, 10
_TOLERANCE = 0.01
_SHARED_NOISE_FACTORS = 20


def match_imputer(
    problem: Problem, pool: Pool, survey: Survey, scatter: Scatter, subspace: Subspace
) -> Imputer:
    mixing, noise, projector = subspace.mixing, subspace.noise.variance, subspace.projector
    if subspace.source == "shifts":  # correlated noise predicts a gap too, as further factors
        n_features, variances = problem.rows.n_features, scatter.diagonal
        count = min(problem.n_nodes + _SHARED_NOISE_FACTORS, n_features - 1)
        axes, deviations = scatter.leading(count, variances), np.sqrt(variances)[:, None]
        noise = variances * axes.residual.sum() / (n_features - count)
        mixing, projector = axes.directions * deviations, axes.directions / deviations
    measurement, design = with_offset(mixing, noise, projector, survey.mean), problem.design
    means = survey.domain_sums @ projector / design.counts[:, None]
    task = partial(blocks.projected_scatter, directions=blocks.Directions(projector), centres=means)
    sums = problem.rows.add_up(pool, task, design.domain)
    return Imputer.of(
        measurement,
        Moments.from_scatter(design.counts, means, sums, measurement.latent_noise),
        design.labels,
    )


def _fill_with(block: Any, values: Array) -> Array:
    block = blocks.dense(block)
    return np.where(np.isnan(block), values, block)


def _change(before: Imputer, after: Imputer) -> float:
    """Of the noise, relative, or of the subspace, weighed by how much of the signal it holds."""
    old, new = before.loadings * (before.deviations / after.deviations)[:, None], after.loadings
    strength = (1 - 1 / (1 + np.linalg.inv(before.precisions[-1]).diagonal())) ** 2
    moved = np.linalg.norm((old - new @ (new.T @ old)) * strength) / np.sqrt(len(strength))
    return max(float(np.abs(before.deviations / after.deviations - 1).max()), float(moved))


def complete(problem: Problem, pool: Pool, means: Array, options: Options) -> Problem:
    """The problem with its gaps drawn from a factor model that the completed rows reproduce."""
    design, previous, change = problem.design, None, np.inf
    completed = replace(problem, rows=ChangedRows(problem.rows, partial(_fill_with, values=means)))
    for _ in steps(_MAX_ROUNDS, "Filling gaps", options.progress):
        survey = survey_rows(completed.rows, pool, design.domain, len(design.labels))
        scatter = Scatter(completed.rows, pool, survey.mean, survey.domain_sums)
        subspace = find_subspace(completed, scatter, survey, options.noise)
        imputer = match_imputer(completed, pool, survey, scatter, subspace)
        refitted = imputer
        for _ in range(_MAX_REFITS):
            refitted, removed = refitted.refitted(problem.rows, pool, design.domain)
            if removed < _TOLERANCE:
                break
        drawn = refitted.drawn(problem.rows, design.domain, options.random_state)
        completed = replace(problem, rows=drawn)
        if previous is not None and (change := _change(previous, imputer)) < _TOLERANCE:
            return completed
        previous = imputer
    warn(
        f"The model of the missing values did not converge: its last change was {change:.2e}, "
        f"above {_TOLERANCE}. Drop the features or rows that are mostly missing.",
        ConvergenceWarning,
    )
    return completed
