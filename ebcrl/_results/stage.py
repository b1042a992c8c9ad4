"""The result stage: back from the kept rows, features and nodes to all of them."""

from dataclasses import replace

import numpy as np

from .._compute.workspace import Workspace
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._measurement.nodes import Nodes
from .._measurement.stage import Measured
from .._methods.loop import Outcome
from .._structure.stage import domain_moments
from .._types import Array
from .denoiser import Denoiser
from .domains import Domains
from .loading import as_result
from .record import Experiment, Record
from .result import Result


def _fitted_model(
    given: Problem, measured: Measured, outcome: Outcome, workspace: Workspace, damping: float
) -> tuple[Denoiser, Array]:
    """The model, and the mixing of all the features and nodes."""
    subspace = measured.subspace
    nodes = Nodes.all_of(given.n_nodes) if subspace is None else subspace.nodes
    scores = None if subspace is None else subspace.scores
    mixing = outcome.reported.mixing
    if scores is not None:
        mixing = nodes.joined(mixing, scores.mixing)
    mixing = measured.cleaning.features.loadings(mixing)

    scales = np.ones(given.n_nodes)
    if given.known_mixing is not None:
        mixing = given.known_mixing
    elif not measured.is_as_given:
        scales = np.linalg.norm(mixing, axis=0)  # duplicates and odd units lengthen the columns
        mixing = mixing / scales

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
    return model, mixing


def assemble(
    given: Problem, measured: Measured, outcome: Outcome, workspace: Workspace, options: Options
) -> Result:
    """It also gives the fit's warnings."""
    model, mixing = _fitted_model(given, measured, outcome, workspace, options.damping)
    clean, cleaning = measured.clean, measured.cleaning
    if clean.has_gaps or clean.blank.any() or model.scores is not None:
        latents, variance = model.apply(clean, given.design, workspace.pool)
    else:  # the workspace has every row and node already
        latents, variance = model.rescaled(*workspace.posterior())

    report = replace(
        outcome.report,
        choices=cleaning.choices(given.names) | outcome.report.choices,
        notes=outcome.report.notes + cleaning.features.note(),
    )
    outcome.run.warn_if_unconverged()
    report.give_warnings(given.names)
    record = Record(
        latents=latents,
        latent_variance=variance,
        mixing=mixing,
        noise_variance=cleaning.features.noise(outcome.reported.noise),
        identified=np.array([not obstacle for obstacle in report.obstacles]),
        converged=outcome.run.converged,
        history=outcome.run.history,
        _method=options.method,
        _model=model,
        _experiment=Experiment(given.dag, given.design.labels, given.design.domain),
        _names=given.names,
        _report=report,
    )
    return as_result(record)
