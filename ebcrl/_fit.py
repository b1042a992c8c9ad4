"""The entry point."""

from dataclasses import replace
from typing import Any

import numpy as np

from ._adaptive.method import AdaptiveMethod
from ._adaptive.start import domain_moments
from ._compute.device import workspace_type
from ._compute.pool import Pool
from ._compute.workspace import Workspace
from ._denoiser import Denoiser
from ._domains import Domains
from ._exceptions import ConvergenceWarning, warn
from ._inputs.options import Options
from ._inputs.problem import Problem, build_problem, is_orthogonal
from ._inputs.values import warn_if_unresolved
from ._likelihood.method import LikelihoodMethod
from ._likelihood.result import LikelihoodResult
from ._loop import Method, Outcome, Run, iterate
from ._measurement.nodes import Nodes
from ._measurement.stage import Measured
from ._paper.method import PaperMethod
from ._result import Experiment, Result
from ._types import Array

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
    covariates: Any = None,
    background: int | str = "auto",
    counts: bool = False,
    library_size: Any = None,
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

    The model is `x = mixing @ z + noise`, plus any covariates' effects and background. z follows a
    causal model on `dag` under the interventions in `A`. Targeting a node raises its latent, so a
    knock-down reads as a rise. Inputs with names are matched by name, and none is modified.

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
    covariates : frame, array, or names of columns of X or `X.obs`, optional
        Known causes such as the batch, which are regressed out. Text is categorical.
    background : "auto" or int
        The number of shared factors that no intervention moves. With 0, the latents are taken to
        be the leading factors of X.
    counts : bool
        Whether X holds raw counts, which are then scaled by their library's size and logged.
    library_size : (n,) or the name of a column, optional
        By default each row's sum.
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
        background=background,
        counts=counts,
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
        covariates=covariates,
        library_size=library_size,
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


def _refuse_conflicts(problem: Problem, options: Options) -> None:
    known = problem.known_mixing
    if options.mixing == "orthogonal" and known is not None and not is_orthogonal(known):
        raise ValueError("mixing is 'orthogonal', but the columns of known_mixing are not.")
    if problem.library_size is not None and not options.counts:
        raise ValueError("library_size applies only to raw counts. Pass counts=True.")
    if options.background and options.background >= problem.rows.n_features - problem.n_nodes:
        raise ValueError(
            f"background is {options.background}, but X has only {problem.rows.n_features} "
            f"features for that many factors, {problem.n_nodes} latents and the noise."
        )


def _fitted_model(
    given: Problem, measured: Measured, workspace: Workspace, outcome: Outcome, damping: float
) -> tuple[Denoiser, Array]:
    """The model, and the mixing of all the features and nodes."""
    subspace, features = measured.subspace, measured.cleaning.features
    nodes = Nodes.all_of(given.n_nodes) if subspace is None else subspace.nodes
    scores = None if subspace is None else subspace.scores
    mixing = outcome.reported.mixing
    if scores is not None:
        mixing = nodes.joined(mixing, scores.mixing)
    mixing, scales = features.loadings(mixing), np.ones(given.n_nodes)
    if given.known_mixing is None and subspace is not None:
        scales = np.linalg.norm(mixing, axis=0)  # duplicates and odd units lengthen the columns
    moments = domain_moments(workspace, measured.survey, outcome.measurement)
    model = Denoiser(
        cleaning=measured.cleaning,
        nodes=nodes,
        measurement=outcome.measurement,
        score=outcome.score,
        damping=damping,
        domains=Domains.of(workspace.labels, moments),
        imputer=outcome.imputer,
        scores=scores,
        scales=scales,
    )
    return model, mixing / scales if given.known_mixing is None else given.known_mixing


def solve(given: Problem, options: Options) -> Result:
    method_type, result_type = _METHODS[options.method]
    _refuse_conflicts(given, options)
    method_type.refuse(given, options)
    on_device = workspace_type(options.device)
    with Pool(options.n_threads, options.progress) as pool:
        measured: Measured = method_type.measure(given, options, pool)
        problem, design = measured.problem, measured.problem.design
        method: Method = method_type(measured, options)
        workspace = on_device(problem.rows, pool, design.domain, design.labels, problem.weights)
        start = method.start(workspace)
        warn_if_unresolved(measured.survey, start.noise)
        run = iterate(method, workspace, start)
        outcome = method.finish(workspace, run)
        model, mixing = _fitted_model(given, measured, workspace, outcome, options.damping)
        clean = measured.clean
        if clean.has_gaps or clean.blank.any() or model.scores is not None:
            latents, variance = model.apply(clean, given.design, pool)
        else:
            latents, variance = model.rescaled(*workspace.posterior())
    _warn_if_unconverged(run, method.schedule.tol)
    cleaning = measured.cleaning
    report = replace(
        outcome.report,
        choices=cleaning.choices(given.names) | outcome.report.choices,
        notes=outcome.report.notes + cleaning.features.note(),
    )
    report.give_warnings(given.names)
    return result_type(
        latents=latents,
        latent_variance=variance,
        mixing=mixing,
        noise_variance=cleaning.features.noise(outcome.reported.noise),
        identified=np.array([not obstacle for obstacle in report.obstacles]),
        converged=run.converged,
        history=run.history,
        _method=options.method,
        _model=model,
        _experiment=Experiment(given.dag, given.design.labels, given.design.domain),
        _names=given.names,
        _report=report,
    )
