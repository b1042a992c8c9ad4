"""The adaptive method.

The loop refines the subspace under the Gaussian rule, which makes no discrete choices and so
converges smoothly. The splines are matched once, on the final projection.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from ..._compute.workspaces.local import Workspace
from ..._inputs.options import Options
from ..._inputs.problem import Problem
from ..._inputs.values import warn_if_unresolved
from ..._measurement.factors.noise import refuse_diagonal_noise
from ..._measurement.measured import Measured
from ..._measurement.subspace.estimate import Subspace
from ..._structure.findings import describe
from ..._structure.stage import Structure, refuse_if_too_large
from ..loop import HISTORY, Outcome, Schedule, iterate
from .blanket import match_blanket
from .steps import AdaptiveSteps

_MAX_ITER = 50  # ten times what a usual fit takes
_TOL = 5e-3  # on the mixing's unit columns: well below their sampling error


def refuse(problem: Problem, options: Options) -> None:
    refuse_if_too_large(problem)
    refuse_diagonal_noise(problem, options.noise)


def fit(
    measured: Measured, structure: Structure | None, workspace: Workspace, options: Options
) -> Outcome:
    structure = cast(Structure, structure)
    subspace = cast(Subspace, measured.subspace)
    warn_if_unresolved(measured.survey, structure.measurement.noise, measured.least_variance)

    steps = AdaptiveSteps(measured, structure, workspace)
    run = iterate(steps, workspace, structure.measurement, Schedule.of(options, _MAX_ITER, _TOL))
    measurement, moments = run.measurement, run.score.moments
    # The loop has work only where the leading factors span the latents.
    progress = measured.progress
    if progress is not None and not (subspace.source == "leading" and progress.converged):
        lines = zip(progress.gains, progress.noise_variances, strict=True)
        run = replace(run, history=np.fromiter(lines, HISTORY), tol=progress.tol)

    dag = structure.conditions.dag
    gaussian_noise = measured.family.noise_is_gaussian(measurement.projector)
    score = match_blanket(workspace, run.score.gaussian, dag, measurement, options, gaussian_noise)
    score.denoise(workspace, measurement, options.damping)
    report = describe(measured.problem, subspace, structure, moments, workspace, gaussian_noise)
    return Outcome(run, score, measurement, measurement, report)
