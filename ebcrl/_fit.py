"""The entry point."""

from dataclasses import replace
from typing import Any

import numpy as np

from ._adaptive.method import AdaptiveMethod
from ._compute.device import workspace_type
from ._compute.pool import Pool
from ._denoiser import Denoiser
from ._exceptions import ConvergenceWarning, warn
from ._inputs.options import Options
from ._inputs.problem import Problem, build_problem, is_orthogonal
from ._inputs.values import warn_if_unresolved
from ._likelihood.method import LikelihoodMethod
from ._likelihood.result import LikelihoodResult
from ._loop import Method, Run, iterate
from ._paper.method import PaperMethod
from ._preparation import prepare
from ._result import Experiment, Result

_METHODS: dict[str, Any] = {
    "adaptive": (AdaptiveMethod, Result),
    "paper": (PaperMethod, Result),
    "likelihood": (LikelihoodMethod, LikelihoodResult),
}


def fit(
    X: Any,
    A: Any,
    dag: Any,
    *,
    targets: Any = None,
    layer: str | None = None,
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
    """Estimate the latent causal variables behind noisy, linearly mixed measurements.

    The model is `x = mixing @ z + noise`, where z follows a causal model on `dag` under the
    interventions in `A`. Inputs with names are matched by name, and none is modified.

    Parameters
    ----------
    X : (n, features), or a list with one matrix for each domain
        An array, DataFrame, sparse matrix, AnnData object, memory map or Dask array. NaN is a
        missing value under the default method.
    A : (n, d) of 0 and 1, a label for each row, or the name of a column of X or `X.obs`
        The nodes that were intervened on. Beside a list it has one entry for each domain.
        Labels such as "a", "a+b" and "control" need no `targets`.
    dag : (d, d) with `dag[parent, child] = 1`
        Or a labelled frame, a list of (parent, child), a dict of parents, or a networkx graph.
    targets : dict, optional
        From each label to its node, a list of nodes, or None.
    layer : str, optional
        The layer of an AnnData object to use in place of `.X`.
    method : {"adaptive", "paper", "likelihood"}
        "paper" is Algorithm 1 of Wu, von Kügelgen and Blei. "likelihood" adds an explicit prior.
    mixing : {"auto", "orthogonal", "general"}
    noise : {"auto", "isotropic", "diagonal"}
        "auto" takes the simplest model that the data do not reject and the experiments identify.
    known_mixing : (features, d) of full rank, optional
    known_noise : float or (features,), optional
        Held fixed. The noise is a variance.
    init : {"pca", "invariance"} or (features, d), optional
    damping : float in [0, 1]
        The share of the Tweedie step to take. 0 means no shrinkage.
    weights : (domains,), (n,) or dict by label, optional
        The weight of each domain's rows in the fit of the prior.
    n_knots, knot_range, ridge : optional
        The splines' knots on each axis, their ends, and the penalty. None is the method's own.
    max_iter, tol : optional
        `tol=0` runs exactly `max_iter` iterations.
    device : {"cpu", "cuda"}
    n_threads : int, optional
        All cores by default. The result does not depend on it.
    progress : bool, optional
        By default a bar shows on slow work, on a terminal or in a notebook.
    random_state : int, Generator or None

    Returns
    -------
    Result

    Warns
    -----
    IdentificationWarning, DataWarning, ConvergenceWarning
    """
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
        X,
        A,
        dag,
        targets=targets,
        layer=layer,
        weights=weights,
        known_mixing=known_mixing,
        known_noise=known_noise,
        init=init,
    )
    try:
        return solve(problem, options)
    except np.linalg.LinAlgError as error:
        raise ValueError(
            f"X is too ill-conditioned for float64 ({error}). Its values may span too many orders "
            "of magnitude, or some features may be sums or rescaled copies of others."
        ) from error


def _warn_if_unconverged(run: Run, tol: float) -> None:
    if not run.converged and tol > 0:
        warn(
            f"The fit did not converge in max_iter={len(run.history)} iterations: the last change "
            f"was {run.history['change'][-1]:.2e}, and tol is {tol:.2e}.",
            ConvergenceWarning,
        )


def solve(given: Problem, options: Options) -> Result:
    known, design = given.known_mixing, given.design
    if options.mixing == "orthogonal" and known is not None and not is_orthogonal(known):
        raise ValueError("mixing is 'orthogonal', but the columns of known_mixing are not.")
    method_type, result_type = _METHODS[options.method]
    method: Method = method_type(given, options)  # refuses what it can before X is read
    on_device = workspace_type(options.device)
    with Pool(options.n_threads, options.progress) as pool:
        prepared = prepare(given, options, method, pool)
        problem, features = prepared.problem, prepared.features
        if problem is not given:
            method = method_type(problem, options)
        workspace = on_device(problem.rows, pool, design.domain, design.labels, given.weights)
        start = method.start(workspace, prepared.survey)
        warn_if_unresolved(prepared.survey, start.noise)
        run = iterate(method, workspace, start)
        outcome = method.finish(workspace, run)
        mixing, scales = features.loadings(outcome.reported.mixing), np.ones(given.n_nodes)
        if known is None and len(features.kept) < len(mixing):  # duplicates lengthen the columns
            scales = np.linalg.norm(mixing, axis=0)
        model = Denoiser(
            features, outcome.measurement, outcome.score, options.damping, outcome.imputer, scales
        )
        if prepared.has_gaps:
            latents, variance = model.apply(given.rows, design, pool, has_gaps=True)
        else:
            latents, variance = model.rescaled(*workspace.posterior())
    _warn_if_unconverged(run, method.schedule.tol)
    report = replace(outcome.report, notes=outcome.report.notes + features.note())
    report.give_warnings(given.names)
    return result_type(
        latents=latents,
        latent_variance=variance,
        mixing=mixing / scales if known is None else known,
        noise_variance=features.noise(outcome.reported.noise),
        identified=np.array([not obstacle for obstacle in report.obstacles]),
        converged=run.converged,
        history=run.history,
        _method=options.method,
        _model=model,
        _experiment=Experiment(given.dag, design.labels, design.domain),
        _names=given.names,
        _report=report,
    )
