"""The entry point."""

from typing import Any

import numpy as np

from ._adaptive.method import AdaptiveMethod
from ._compute.pool import Pool
from ._compute.survey import survey_rows
from ._compute.workspace import Workspace
from ._exceptions import ConvergenceWarning, warn
from ._inputs.options import Options
from ._inputs.problem import Problem, build_problem
from ._inputs.values import refuse_non_finite, refuse_uninformative, warn_if_unresolved
from ._loop import iterate
from ._paper.method import PaperMethod
from ._result import Denoiser, Result

_METHODS = {"adaptive": AdaptiveMethod, "paper": PaperMethod}


def fit(
    X: Any,
    A: Any,
    dag: Any,
    *,
    method: str = "adaptive",
    mixing: str = "auto",
    noise: str = "auto",
    known_mixing: Any = None,
    known_noise: Any = None,
    init: Any = None,
    damping: float = 1.0,
    weights: Any = None,
    n_knots: int | None = None,
    knot_range: tuple[float, float] | None = None,
    ridge: float | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    device: str = "cpu",
    n_threads: int | None = None,
    progress: bool | None = None,
    random_state: Any = 0,
) -> Result:
    """Estimate the latent causal variables behind noisy, linearly mixed measurements."""
    options = Options(
        method=method,
        mixing=mixing,
        noise=noise,
        damping=damping,
        n_knots=n_knots,
        knot_range=knot_range,
        ridge=ridge,
        max_iter=max_iter,
        tol=tol,
        device=device,
        n_threads=n_threads,
        progress=progress,
        random_state=random_state,
    )
    problem = build_problem(
        X, A, dag, weights=weights, known_mixing=known_mixing, known_noise=known_noise, init=init
    )
    return solve(problem, options)


def solve(problem: Problem, options: Options) -> Result:
    method, design = _METHODS[options.method](problem, options), problem.design
    with Pool(options.n_threads) as pool:
        survey = survey_rows(problem.rows, pool, design.domain, len(design.labels))
        refuse_non_finite(survey)
        refuse_uninformative(survey, problem)
        workspace = Workspace(problem.rows, pool, design.domain, design.labels, problem.weights)
        start = method.start(workspace, survey)
        warn_if_unresolved(survey, start.noise)
        run = iterate(method, workspace, start)
        outcome = method.finish(workspace, run)
    if not run.converged and method.schedule.tol > 0:
        warn(
            f"The fit did not converge in max_iter={len(run.history)} iterations: the last change "
            f"was {run.history['change'][-1]:.2e}, and tol is {method.schedule.tol:.2e}.",
            ConvergenceWarning,
        )
    outcome.report.give_warnings(problem.names)
    latents, variance = workspace.posterior()
    return Result(
        latents=latents,
        latent_variance=variance,
        mixing=outcome.reported.mixing,
        noise_variance=outcome.reported.noise,
        identified=np.array([not obstacle for obstacle in outcome.report.obstacles]),
        converged=run.converged,
        history=run.history,
        _denoiser=Denoiser(outcome.measurement, outcome.score, options.damping, design.labels),
        _report=outcome.report,
    )
