"""The entry point, and the stages in order."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._cleaning.stage import clean, survey_data, uncleaned
from .._common.keywords import taken_by
from .._common.wording import spell
from .._compute.pool import Pool
from .._compute.workspaces.device import open_gpu, workspace_type
from .._effects.stage import estimate_effects
from .._exceptions import recording
from .._inputs import limits, values
from .._inputs.building import build_problem
from .._inputs.files.reading import with_files_read
from .._inputs.options import Options
from .._inputs.problem import Problem, implied_counts, needs_contrast, refuse_conflicts
from .._inputs.rare_combinations import without_rare_domains
from .._inputs.terms import label_terms, node_terms
from .._measurement.stage import measure
from .._methods.stage import METHODS
from .._model.record import Record
from .._programmes.stage import find_programmes
from .._results.node_order import with_node_order
from .._results.omitted import with_omitted
from .._results.settings import with_scale, with_settings
from .._results.stage import assemble
from .._structure.stage import find_structure
from .loading import as_result
from .result import Result
from .types import (
    Counts,
    Covariates,
    Device,
    Graph,
    Labels,
    Measurements,
    Method,
    Mixing,
    Names,
    Noise,
    OwnFeatures,
    PerRow,
    Seed,
    Start,
    Targets,
    Weights,
)


def _as_fitted(problem: Problem, options: Options) -> Problem:
    """Return the problem with the domains that the method works on, or refuse it."""
    fitted = (
        problem
        if options.method == "paper"
        else without_rare_domains(problem, options.random_state)
    )
    limits.check_domains(len(fitted.design.labels))
    METHODS[options.method].refuse(fitted, options)
    return fitted


def _run_stages(whole: Problem, options: Options) -> Record:
    problem = whole.without_omitted()
    options.counts = implied_counts(problem, options.counts)
    refuse_conflicts(problem, options)
    fitted = _as_fitted(problem, options)
    labels = label_terms(problem)
    if what := needs_contrast(problem, options):
        targeted = (
            labels if problem.learns_targets or problem.control_is_zero else node_terms(problem)
        )
        targeted.refuse_without_contrast(what)
    is_paper = options.method == "paper"

    with Pool(options.n_threads, options.progress) as pool:
        if options.device == "cuda":
            n_labels = len(labels.singles)
            n_nodes = min(n_labels, limits.MAX_NODES) if problem.learns_targets else problem.n_nodes
            open_gpu(pool, problem.rows.n_rows, problem.rows.n_features, n_nodes, n_labels)
        is_known = problem.known_mixing is not None
        on_device = workspace_type(pool, options.method, problem.rows.is_remote, is_known)
        surveyed = survey_data(fitted, options.counts, options.random_state, pool, options.method)
        options.counts = surveyed.counts
        usable = uncleaned(surveyed) if is_paper else clean(surveyed, labels, pool)
        values.refuse_too_few_features(usable.survey, fitted, is_paper or options.counts)
        tested = estimate_effects(usable, labels, pool)
        programmes = find_programmes(problem, usable, tested, not is_paper, pool)
        if programmes and problem.learns_targets:
            problem = programmes.problem
            usable = usable.with_nodes(_as_fitted(problem, options))
        measured = measure(usable, programmes, options, pool)
        workspace = measured.workspace(on_device, pool)
        structure = find_structure(measured, workspace, options)
        outcome = METHODS[options.method].fit(measured, structure, workspace, options)
        record = assemble(problem, programmes, measured, structure, outcome, workspace, options)
        if problem.rows is not whole.rows:
            record = with_omitted(record, whole, pool)
    return with_node_order(with_scale(record, surveyed.scale), problem.shown_nodes)


def fit(
    X: Measurements,
    A: Labels,
    dag: Graph = "learn",
    *,
    targets: Targets | None = None,
    control: Names | None = None,
    not_control: Names | None = None,
    omit: Names | None = None,
    layer: str | None = None,
    covariates: Covariates | None = None,
    categorical: Names | bool | None = None,
    replicates: PerRow | None = None,
    context: PerRow | None = None,
    own_features: OwnFeatures | None = "auto",
    background: int | Literal["auto"] = "auto",
    counts: Counts = "auto",
    library_size: PerRow | None = None,
    doses: PerRow | None = None,
    escape: bool = False,
    method: Method = "adaptive",
    mixing: Mixing = "auto",
    noise: Noise = "auto",
    known_mixing: ArrayLike | None = None,
    known_noise: ArrayLike | None = None,
    init: Start | None = None,
    damping: float = 1.0,
    weights: Weights | ArrayLike | None = None,
    n_knots: int | None = None,
    knot_range: tuple[float, float] | None = None,
    ridge: float | None = None,
    max_iter: int | None = None,
    tol: float | None = None,
    device: Device = "cpu",
    n_threads: int | None = None,
    progress: bool | None = None,
    random_state: Seed = 0,
) -> Result:
    """Estimate the latent causal variables behind noisy, linearly mixed measurements.

    The model is `x = mixing @ z + noise`, plus any covariates' effects and background. z follows a
    causal model on `dag` under the interventions in `A`. A latent is high where its node is
    targeted, also by a knock-down. Inputs with names are matched by name, and none is modified.

    Parameters
    ----------
    X : (n, features), or a list with one matrix for each domain
        An array, DataFrame, sparse matrix, AnnData, MuData, memory map or Dask array. NaN is a
        missing value under the default method. Or the path of any file or folder that the command
        reads, or a list of paths with one for each sample. `File` adds options to a path.
    A : (n, d) of 0 and 1, a label for each row, or the name of a column of X or `X.obs`
        The nodes that were intervened on. Beside a list it has one entry for each domain.
        Labels such as "a", "a+b" and "control" need no `targets`. A sample sheet, as a path or a
        frame, is paired with X by the rows' names, and can hold the covariates too.
    dag : "learn", or (d, d) with `dag[parent, child] = 1`
        Or a labelled frame, a list of (parent, child), a dict of parents, or a networkx graph.
        Or the path of a file. `[]` means no edges.
        A given graph is checked against the data.
    targets : dict, path or "learn", optional
        From each label to its node, a list of nodes, or None. "learn" finds which labels act,
        and which of them share a latent. That is also done if neither `dag` nor `targets` is given,
        and the labels are too many to be nodes.
    control : label or list of labels, optional
        Controls, beyond the usual words such as "control", "NT" and "DMSO". If no row has the
        label 0, `control=0` says that X holds changes from the controls, as log ratios do.
    not_control : label or list of labels, optional
        No controls, though they are such words, as a drug called "NT" is.
    omit : label or list of labels, optional
        Their rows have no say in the fit, and are scored without a label. "" stands for a missing
        label too, as that of a cell with no assigned guide.
    layer : str, optional
        The layer of an AnnData object to use in place of `.X`, or "raw" for `.raw`. Of MuData, the
        modality, or both as in "rna:counts". By default that of the genes.
    covariates : frame, array, or names of columns of X or `X.obs`, optional
        Known causes such as the batch, which are regressed out. Text is categorical.
    categorical : names of covariates or bool, optional
        Those whose numbers are only codes, as of lanes. True means all, and `[]` none.
    replicates : (n,) or the name of a column, optional
        The animal, donor or well that rows share. The tests then count replicates, and not rows.
    context : (n,) or the name of a column, optional
        The cell type or condition in which effects may differ. Each needs its own controls. To
        the latents it is a covariate.
    own_features : "auto", dict, path or None
        From a label to the feature that it targets, as a guide does its gene. That effect is
        reported, and kept out of the latents. "auto" matches names such as "STAT1g2".
    background : "auto" or int
        The number of shared factors that no intervention moves. With 0, the latents are taken to
        be the leading factors of X.
    counts : "auto", bool or "log"
        Whether X holds raw counts, whole or fractional. True models them as negative binomial,
        with log means that are linear in the latents. "log" fits their scaled logarithms instead.
        "auto" takes X as counts if it clearly is, or if `library_size` is given. The summary says
        how X was read.
    library_size : (n,) or the name of a column, optional
        By default each row's sum.
    doses : (n,) or the name of a column, optional
        The strength of each row's intervention. A dose of 0 is a control.
    escape : bool
        Whether some targeted rows may have behaved as controls. See `Result.responded`.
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
        "cuda" runs the passes over X on the GPU that the calling thread has selected.
    n_threads : int, optional
        All cores by default. The result does not depend on it.
    progress : bool, optional
        By default a bar shows on slow work, on a terminal or in a notebook.
    random_state : int, Generator or None
        The seed of every random choice. A fit depends on it and on the set of rows, and not on
        their order.

    Returns
    -------
    Result

    Warns
    -----
    IdentificationWarning, DataWarning, ConvergenceWarning

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
    >>> result = ebcrl.fit(screen.X, screen.A, screen.dag)
    >>> result.latents.shape, result.mixing.shape
    ((4500, 3), (60, 3))
    """
    arguments = dict(locals())
    options = Options(**taken_by(Options, arguments))
    with recording() as warnings:
        problem = build_problem(**taken_by(build_problem, with_files_read(arguments)[0]))
        try:
            record = _run_stages(problem, options)
        except np.linalg.LinAlgError as error:
            raise ValueError(
                f"{spell('X')} is too ill-conditioned for float64 ({error}). Its values may span "
                "too many orders of magnitude, or some features may be sums or rescaled copies of "
                "others."
            ) from error
    return as_result(with_settings(record, arguments, warnings))
