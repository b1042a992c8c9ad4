"""The adaptive method.

The loop refines the subspace under the Gaussian rule, which makes no discrete choices and so
converges smoothly. The splines are matched once, on the final projection.
"""

from typing import cast

from ..._compute.workspace import Workspace
from ..._inputs.options import Options
from ..._inputs.problem import Problem
from ..._inputs.values import warn_if_unresolved
from ..._measurement.gaps import Imputer
from ..._measurement.noise import refuse_diagonal_noise
from ..._measurement.stage import Measured
from ..._measurement.subspace import Subspace
from ..._structure.findings import describe
from ..._structure.stage import Structure, refuse_if_too_large
from ..loop import Outcome, Schedule, iterate
from .blanket import match_blanket
from .steps import AdaptiveSteps

_MAX_ITER = 50
_TOL = 5e-3  # on the mixing's unit columns: well below their sampling error


def refuse(problem: Problem, options: Options) -> None:
    refuse_if_too_large(problem)
    refuse_diagonal_noise(problem, options.noise)


def fit(
    measured: Measured, structure: Structure | None, workspace: Workspace, options: Options
) -> Outcome:
    structure = cast(Structure, structure)
    subspace = cast(Subspace, measured.subspace)
    warn_if_unresolved(measured.survey, structure.measurement.noise)

    steps = AdaptiveSteps(measured, structure, workspace)
    run = iterate(steps, workspace, structure.measurement, Schedule.of(options, _MAX_ITER, _TOL))
    measurement, moments = run.measurement, run.score.moments

    dag = structure.conditions.dag
    score = match_blanket(
        workspace, run.score.gaussian, dag, measurement, options, subspace.gaussian_noise
    )
    score.denoise(workspace, measurement, options.damping)
    report = describe(measured.problem, subspace, structure, moments, workspace)
    imputer = Imputer.of(measurement, moments, workspace.labels)
    return Outcome(run, score, measurement, measurement, report, imputer)
