"""The invariance start: a measurement model whose column j is node j."""

from dataclasses import dataclass, replace

import numpy as np

from .._compute.scatter import Scatter
from .._compute.survey import Survey
from .._compute.workspace import Workspace
from .._inputs.problem import Problem
from .._invariance.conditions import Conditions
from .._invariance.unmixing import Unmixing, UnmixingProblem, conventional_signs
from .._measurement import Measurement, with_offset
from .._moments import Moments
from .correlated import correlated_noise
from .subspace import Subspace, find_subspace


@dataclass(frozen=True)
class Start:
    measurement: Measurement
    subspace: Subspace
    scatter: Scatter
    unmixing: Unmixing | None  # None if the mixing is known


def domain_moments(workspace: Workspace, survey: Survey, measurement: Measurement) -> Moments:
    """The moments of the workspace's y, which must be this measurement's projection."""
    counts = workspace.counts
    means = survey.domain_sums @ measurement.projector / counts[:, None]
    return Moments.from_scatter(
        counts, means, workspace.domain_scatter(means), measurement.latent_noise
    )


def invariance_start(
    problem: Problem,
    workspace: Workspace,
    survey: Survey,
    conditions: Conditions,
    models: tuple[str, str],
    seed: int,
) -> Start:
    """Also leaves the workspace projected. `models` names the mixing's and the noise's."""
    mean = survey.mean
    scatter = Scatter(problem.rows, workspace.pool, mean, hints=survey.domain_sums)
    subspace = find_subspace(problem, scatter, survey, models[1])
    white = with_offset(subspace.mixing, subspace.noise.variance, subspace.projector, mean)
    if subspace.source == "shifts":
        white = replace(white, correlated_noise=np.eye(problem.n_nodes))
    workspace.project(white.projector)
    if problem.known_mixing is not None:
        return Start(white, subspace, scatter, None)
    moments = domain_moments(workspace, survey, white)
    own_start = None
    if isinstance(problem.init, np.ndarray):
        own_start = np.linalg.pinv(white.projector.T @ problem.init)
    elif problem.init == "pca":
        own_start = np.eye(problem.n_nodes)
    # Triangular, so that a heavy-tailed leading axis stays out of the later coordinates.
    to_orthonormal = np.asarray(np.linalg.qr(white.mixing, mode="r"))
    unmixing = UnmixingProblem(
        conditions, moments, to_orthonormal, *workspace.sample(), own_start, seed
    ).solve(models[0])
    mixing = np.linalg.solve(unmixing.matrix.T, white.mixing.T).T
    loadings = (mixing.T / np.sqrt(white.noise)).T
    scales = conventional_signs(conditions, moments.mapped(unmixing.matrix), loadings)
    scales *= np.linalg.norm(mixing, axis=0)
    matrix = unmixing.matrix * scales[:, None]
    measurement = Measurement(
        mixing / scales, white.noise, white.projector @ matrix.T, white.offset
    )
    if subspace.source == "shifts":
        noise = correlated_noise(conditions, moments.mapped(matrix))
        measurement = replace(measurement, correlated_noise=noise)
    workspace.reproject(matrix, measurement.projector)
    return Start(measurement, subspace, scatter, unmixing)
