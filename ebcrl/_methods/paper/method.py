"""Algorithm 1, from its start to its report."""

import numpy as np

from ebcrl_kernels.bspline import Grid

from ..._common.report import Report
from ..._common.wording import spell
from ..._compute.scatter import Axes, Scatter
from ..._compute.workspaces.local import Workspace
from ..._inputs.options import Options
from ..._inputs.problem import Problem, is_orthogonal
from ..._inputs.values import noise_floor, warn_if_unresolved
from ..._measurement.measured import Measured
from ..._measurement.model import Measurement
from ..._structure.stage import Structure
from ..loop import Outcome, Schedule, iterate
from .mstep import General, Orthogonal
from .score import refuse_if_too_large
from .steps import PaperSteps

# The paper's settings.
_MAX_ITER = 1000
_KNOT_RANGE = (-15.0, 15.0)  # as in the paper
_N_KNOTS = 8  # as in the paper
_RIDGE = 1.0  # slight beside sums over thousands of rows, and enough to fill empty cells

_MANY_OUTSIDE = 0.05  # the share of rows beyond the knots that draws a warning
_UNPINNED = "Algorithm 1 does not tie its columns to nodes; use method='adaptive'"


def _grid(options: Options) -> Grid:
    low, high = options.knot_range or _KNOT_RANGE
    return Grid(low, high, (options.n_knots or _N_KNOTS) - 1)


def refuse(problem: Problem, options: Options) -> None:
    beyond_the_paper = {
        "context": problem.context is not None,
        "covariates": bool(problem.names.covariates),
        "counts": options.counts,
        "background": bool(options.background),
        "doses": problem.doses is not None,
        "escape": options.escape,
        "way to learn the targets": problem.learns_targets,
        "way to learn dag": problem.learns_dag,
    }
    for argument, given in beyond_the_paper.items():
        if given:
            raise ValueError(
                f"{spell('method', repr('paper'))} is Algorithm 1 as printed, which has no "
                f"{argument}. Use {spell('method', repr('adaptive'))}."
            )
    if options.noise == "diagonal" or isinstance(problem.known_noise, np.ndarray):
        raise ValueError(
            f"{spell('method', repr('paper'))} has one noise variance for all features, so noise "
            "cannot be 'diagonal' nor known_noise a vector. Use "
            f"{spell('method', repr('adaptive'))}."
        )
    refuse_if_too_large(problem.dag, _grid(options), problem.names)


def fit(
    measured: Measured, structure: Structure | None, workspace: Workspace, options: Options
) -> Outcome:
    problem, rows = measured.problem, workspace.rows
    oblique = problem.known_mixing is not None and not is_orthogonal(problem.known_mixing)
    form = General() if options.mixing == "general" or oblique else Orthogonal()

    origin = np.zeros(rows.n_features)
    uncentred = Scatter(rows, workspace.pool, origin, measured.survey.domain_sums)
    start = _start(measured, structure, uncentred.leading(problem.n_nodes), form)
    warn_if_unresolved(measured.survey, start.noise, measured.least_variance)

    grid = _grid(options)
    energy = uncentred.diagonal.sum() * rows.n_rows
    steps = PaperSteps(measured, workspace, form, grid, options.ridge or _RIDGE, energy)
    # The paper runs a fixed count. With both parameters known, every iteration is the same.
    all_known = problem.known_mixing is not None and problem.known_noise is not None
    schedule = Schedule.of(options, _MAX_ITER, default_tol=1e-12 if all_known else 0.0)
    run = iterate(steps, workspace, start, schedule)
    report = _report(problem, form.name, _doubts(workspace, grid))
    return Outcome(run, run.score, run.measurement, run.updated, report)


def _start(
    measured: Measured, structure: Structure | None, axes: Axes, form: General | Orthogonal
) -> Measurement:
    """Return the measurement that the iteration starts from.

    `axes` are the principal axes of the uncentred rows.
    """
    problem = measured.problem
    noise = problem.known_noise
    if noise is None:
        n_spare = problem.rows.n_features - problem.n_nodes
        noise = max(axes.residual.sum() / n_spare, noise_floor(measured.survey))
    if problem.known_mixing is not None:
        _, frame = form.factor(problem.known_mixing)
        return Measurement(problem.known_mixing, noise, frame)
    given = problem.init if structure is None else structure.measurement.mixing
    if not isinstance(given, np.ndarray):
        return Measurement(axes.directions, noise, axes.directions)
    mixing, frame = form.factor(given)
    return Measurement(mixing, noise, frame)


def _doubts(workspace: Workspace, grid: Grid) -> list[str]:
    y = workspace.projection()
    outside = ((y < grid.low) | (y > grid.high)).any(axis=1).mean()
    if outside <= _MANY_OUTSIDE:
        return []
    return [
        f"{outside:.0%} of the rows fall outside knot_range=({grid.low:g}, {grid.high:g}), where "
        f"the score is flat and denoises poorly. The projected data span {y.min():.3g} to "
        f"{y.max():.3g}. Widen knot_range, or use {spell('method', repr('adaptive'))}."
    ]


def _report(problem: Problem, form: str, doubts: list[str]) -> Report:
    known = problem.known_mixing is not None
    choices = {
        "Mixing": f"{form} (known)" if known else form,
        "Noise": "isotropic" if problem.known_noise is None else "isotropic (known)",
    }
    obstacles = ["" if known else _UNPINNED] * problem.n_nodes
    grounds = [""] * len(obstacles)
    return Report(
        choices,
        obstacles,
        grounds,
        doubts=doubts,
        claims_identification=False,
        mixing_is_known=known,
    )
