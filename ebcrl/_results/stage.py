"""The result stage: back from the kept rows, features and nodes to all of them."""

from dataclasses import replace

import numpy as np

from .._common.graph import embedded
from .._common.report import NO_CONTRAST
from .._compute.workspaces.local import Workspace
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._measurement.measured import Measured
from .._measurement.responses.stage import responses_of
from .._measurement.subspace.nodes import Nodes
from .._methods.loop import Outcome
from .._model.denoiser import Denoiser, Posterior, RowSample
from .._model.domains import Domains
from .._model.record import Experiment, Record
from .._programmes.model import Programmes
from .._structure.stage import Structure, domain_moments
from .._types import Array
from .choices import learned_choices, reading_choices, too_many_labels
from .findings import measure_labels
from .programmes import programme_facts, without_seldom_claims

_FROM_SHIFTS = ("labels", "counts")  # the other subspaces do not rest on a shift of the mean


def _fitted_model(
    given: Problem,
    measured: Measured,
    structure: Structure | None,
    outcome: Outcome,
    workspace: Workspace,
    options: Options,
) -> tuple[Denoiser, Array]:
    """Return the model, and the mixing of all the features and nodes."""
    subspace = measured.subspace
    nodes = Nodes.all_of(given.n_nodes) if subspace is None else subspace.nodes
    scores = None if subspace is None else subspace.scores
    mixing = nodes.joined(outcome.reported.mixing, None if scores is None else scores.mixing)
    mixing = measured.cleaning.features.loadings(mixing)

    scales = np.ones(given.n_nodes)
    if given.known_mixing is not None:
        mixing = given.known_mixing
    elif not measured.is_as_given:
        scales = np.linalg.norm(mixing, axis=0)  # duplicates and odd units lengthen the columns
        mixing = mixing / scales

    moments = domain_moments(workspace, measured.survey, outcome.measurement)
    domains = Domains.of(workspace.labels, moments)
    if structure is not None and (unmixing := structure.unmixing) is not None:
        domains = replace(
            domains, effect_variances=unmixing.effect_variances, is_cut=unmixing.is_cut
        )
    family, responses, sample = measured.family, None, None
    if options.method == "adaptive":  # the others take no gaps, and need no sample
        level = (
            None if measured.level is None else workspace.strata.level[workspace.sampled_strata()]
        )
        sample = RowSample(*workspace.sample(), level)
        family = family.ready_for_gaps(outcome.measurement, moments, workspace.labels)
    if measured.as_labelled is not None:  # again, now in terms of the final y
        labelled, pool = measured.as_labelled, workspace.pool
        responses, _ = responses_of(
            labelled, outcome.measurement, measured.level, options.escape, pool
        )
    model = Denoiser(
        cleaning=measured.cleaning,
        nodes=nodes,
        measurement=outcome.measurement,
        score=outcome.score,
        damping=options.damping,
        domains=domains,
        family=family,
        scores=scores,
        scales=scales,
        responses=responses,
        sample=sample,
    )
    return model, mixing


def _posterior(
    given: Problem, measured: Measured, model: Denoiser, workspace: Workspace
) -> Posterior:
    clean = measured.clean
    is_whole = measured.usable.all() and measured.problem.full_design is None
    if clean.has_gaps or not is_whole or model.scores or model.responses or len(model.reversals):
        return model.apply(clean, given.design, given.doses, workspace.pool)
    # The workspace has every row and node already.
    return Posterior(*model.rescaled(*workspace.posterior()), workspace.domain)


def _experiment(
    given: Problem, structure: Structure | None, nodes: Nodes, posterior: Posterior
) -> Experiment:
    design = given.design
    experiment = Experiment(given.dag, design.labels, design.domain, responded=posterior.responded)
    if structure is None or structure.graph.edges is None:
        return experiment
    edges = structure.graph.edges.among(nodes.kept, given.n_nodes)
    working_dag = embedded(structure.graph.dag, nodes.kept, given.n_nodes)
    return replace(experiment, dag=edges.claimed, working_dag=working_dag, **vars(edges))


def assemble(
    given: Problem,
    programmes: Programmes | None,
    measured: Measured,
    structure: Structure | None,
    outcome: Outcome,
    workspace: Workspace,
    options: Options,
) -> Record:
    """Assemble the record of a fit, and give the fit's warnings."""
    model, mixing = _fitted_model(given, measured, structure, outcome, workspace, options)
    posterior = _posterior(given, measured, model, workspace)
    experiment = _experiment(given, structure, model.nodes, posterior)

    cleaning = measured.cleaning
    choices = reading_choices(model, given.names) | learned_choices(given, experiment)
    report = replace(
        outcome.report,
        choices=choices | outcome.report.choices,
        notes=outcome.report.notes + cleaning.features.note(),
        doubts=outcome.report.doubts
        + too_many_labels(given)
        + (programmes.doubts if programmes else []),
        why_untested="" if programmes else NO_CONTRAST,
    )
    findings = facts = None
    if programmes is not None:
        findings = measure_labels(programmes, measured, model, posterior.responded, workspace.pool)
        facts = programme_facts(programmes, measured, model, mixing, findings)
        if measured.subspace is not None and measured.subspace.source in _FROM_SHIFTS:
            report = without_seldom_claims(report, facts)
    outcome.run.warn_if_unconverged()
    report.give_warnings(given.names)
    return Record(
        latents=posterior.mean,
        latent_variance=posterior.variance,
        mixing=mixing,
        noise_variance=cleaning.features.noise(outcome.reported.noise),
        identified=np.array([not obstacle for obstacle in report.obstacles]),
        converged=outcome.run.converged,
        history=outcome.run.history,
        _method=options.method,
        _model=model,
        _experiment=experiment,
        _names=given.names,
        _report=report,
        _findings=findings,
        _programmes=facts,
        _shared=None if measured.subspace is None else measured.subspace.shared,
    )
