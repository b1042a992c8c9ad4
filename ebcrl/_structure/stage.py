"""The structure stage, step by step."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from .._common.moments import Moments
from .._common.wording import spell
from .._compute.memory import require_memory
from .._compute.pool import Pool
from .._compute.survey import Survey
from .._compute.workspaces.local import Workspace
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._measurement.factors.units import Units
from .._measurement.measured import Measured
from .._measurement.model import Measurement
from .._measurement.scale import scale_of
from .._measurement.subspace.estimate import Subspace
from .._network.nodes import readout_confidences
from .._types import Array
from .graph.coordinates import Experiments
from .graph.given import check_graph
from .graph.verdict import Verdict, learn_graph
from .invariance.conditions import Conditions
from .replicates import in_parts, with_replicates
from .unmixing.choice import Unmixing, UnmixingProblem
from .unmixing.curvature import MOST_EXACT
from .unmixing.overlap import noise_with_overlap
from .unmixing.signs import conventional_signs

_SUREST_READOUT = 0.999  # keeps its log odds finite


@dataclass(frozen=True)
class Structure:
    measurement: Measurement  # whose column j is node j
    conditions: Conditions  # that its latents meet
    units: Units
    unmixing: Unmixing | None  # None if the mixing is known
    graph: Verdict


def refuse_if_too_large(problem: Problem) -> None:
    n_nodes, n_domains = problem.n_nodes, len(problem.design.labels)
    n_floats = 30 * n_nodes**2 * n_domains
    if n_nodes <= MOST_EXACT:
        n_floats += 3 * n_nodes**3 * n_domains
    work = (
        f"{spell('dag')} has {n_nodes} nodes and {spell('A')} has {n_domains} distinct rows: "
        "comparing the domains"
    )
    require_memory(8 * n_floats, work, "Use fewer nodes or domains.")


def domain_moments(workspace: Workspace, survey: Survey, measurement: Measurement) -> Moments:
    """Return the moments of the workspace's y, which must be this measurement's projection."""
    counts = workspace.counts
    means = survey.domain_sums @ measurement.projector / counts[:, None]
    scatter = workspace.domain_scatter(means)
    moments = Moments.from_scatter(counts, means, scatter, measurement.latent_noise)
    if measurement.noise_by_level is None:
        return moments
    # A domain of shallow rows would otherwise seem to have changed its latents' covariance.
    strata, shares = workspace.strata, np.zeros((len(counts), len(measurement.noise_by_level)))
    shares[strata.domain, strata.level] = strata.counts / counts[strata.domain]
    return moments.at_common_noise(np.tensordot(shares, measurement.noise_by_level, 1))


def _given_start(problem: Problem, white: Measurement) -> Array | None:
    """Return the unmixing that `init` stands for."""
    if isinstance(problem.init, np.ndarray):
        return np.linalg.pinv(white.projector.T @ problem.init)
    return np.eye(problem.n_nodes) if problem.init == "pca" else None


def _mixing_model(options: Options) -> str:
    if options.method == "paper" and options.mixing == "auto":
        return "orthogonal"
    return options.mixing


def _graph(measured: Measured, experiments: Experiments, subspace: Subspace, pool: Pool) -> Verdict:
    problem, programmes = measured.problem, measured.programmes
    if measured.is_as_given:
        return Verdict(problem.dag, [""] * problem.n_nodes)
    if not problem.learns_dag:
        return check_graph(measured, experiments)
    if programmes is not None:
        leading = programmes.leading @ (
            subspace.nodes.acts_on[:, None] == np.arange(problem.n_nodes)
        )
        confidences = readout_confidences(programmes.labels.tested, leading, pool)
        # A target can act without changing its child's readout, so those never speak against it.
        odds = logit(np.clip(confidences, 0.5, _SUREST_READOUT))
        experiments = replace(experiments, readout_odds=odds)
    return learn_graph(
        measured, experiments, in_parts(experiments, measured, subspace.measurement, pool)
    )


def find_structure(measured: Measured, workspace: Workspace, options: Options) -> Structure | None:
    """Find the graph and the unmixing, and leave the workspace projected.

    It returns None if X was taken as it is.
    """
    problem, survey, subspace = measured.problem, measured.survey, measured.subspace
    if subspace is None:
        return None
    white = subspace.measurement
    workspace.project(white.projector)
    moments = domain_moments(workspace, survey, white)
    labels = problem.design.labels
    experiments = Experiments(
        moments.whitened(), labels, subspace.gaussian_noise, measured.of_features
    )
    experiments = with_replicates(experiments, measured, white, workspace.pool)
    graph = _graph(measured, experiments, subspace, workspace.pool)
    if problem.known_mixing is not None:
        conditions = Conditions(graph.dag, workspace.labels)
        return Structure(white, conditions, Units.alike(len(white.mixing)), None, graph)

    _, covariance = moments.pooled(moments.counts)
    units = Units.alike(len(white.mixing))
    if scale_of(options).has_units:
        units = Units.of(white, covariance, survey.n_rows)
    white = units.without_useless(white, survey.mean)

    has_background = white.n_background > 0
    sample, sample_domain = workspace.sample()
    unmixing = UnmixingProblem(
        conditions=Conditions(graph.dag, workspace.labels, shared_noise=has_background),
        experiments=experiments,
        # Triangular, so that a heavy-tailed leading axis stays out of the later coordinates.
        to_orthonormal=np.asarray(np.linalg.qr(white.mixing * units.factors[:, None], mode="r")),
        sample=sample,
        sample_domain=sample_domain,
        start=_given_start(problem, white),
        spans_shifts=subspace.all_shift,
        seed=options.random_state,
    ).solve(_mixing_model(options))

    for node, row in graph.loop_rows.items():
        unmixing.matrix[node] = row / np.linalg.norm(row)
    conditions = unmixing.conditions
    mixing = white.unmixed(unmixing.matrix).mixing
    loadings = mixing / white.deviations[:, None]
    signs = conventional_signs(conditions, moments.mapped(unmixing.matrix), loadings)
    if subspace.shifts is not None:
        # A domain may hold a collinear node's rows too, or too few for a test.
        rises = np.diag(unmixing.matrix @ (subspace.shifts @ white.projector).T)
        signs = np.where(rises == 0, signs, np.sign(rises))
    matrix = unmixing.matrix * (signs * units.lengths(mixing))[:, None]
    measurement = white.unmixed(matrix)
    if has_background:
        noise = noise_with_overlap(conditions, moments.mapped(matrix))
        measurement = measurement.with_latent_noise(noise)
    workspace.reproject(matrix, measurement.projector)
    return Structure(measurement, conditions, units, unmixing, graph)
