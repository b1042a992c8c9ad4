"""The invariance start: a measurement model whose column j is node j."""

from dataclasses import dataclass, replace

import numpy as np

from .._compute.survey import Survey
from .._compute.workspace import Workspace
from .._inputs.problem import Problem
from .._invariance.conditions import Conditions
from .._invariance.overlap import noise_with_overlap
from .._invariance.unmixing import Unmixing, UnmixingProblem, conventional_signs
from .._measurement.model import Measurement
from .._measurement.subspace import Subspace
from .._measurement.units import Units
from .._moments import Moments


@dataclass(frozen=True)
class Start:
    measurement: Measurement
    units: Units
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
    subspace: Subspace,
    mixing_model: str,
    seed: int,
) -> Start:
    """Also leaves the workspace projected."""
    white = subspace.measurement
    workspace.project(white.projector)
    if problem.known_mixing is not None:
        return Start(white, Units.alike(len(white.mixing)), None)
    moments = domain_moments(workspace, survey, white)
    units = Units.of(white, moments.pooled(moments.counts)[1], survey.n_rows)
    white = units.without_useless(white, survey.mean)
    own_start = None
    if isinstance(problem.init, np.ndarray):
        own_start = np.linalg.pinv(white.projector.T @ problem.init)
    elif problem.init == "pca":
        own_start = np.eye(problem.n_nodes)
    # Triangular, so that a heavy-tailed leading axis stays out of the later coordinates.
    to_orthonormal = np.asarray(np.linalg.qr(white.mixing * units.factors[:, None], mode="r"))
    shared_noise = white.n_background > 0
    conditions = Conditions(problem.dag, workspace.labels, shared_noise=shared_noise)
    unmixing = UnmixingProblem(
        conditions,
        moments,
        to_orthonormal,
        *workspace.sample(),
        own_start,
        seed,
        subspace.all_shift,
    ).solve(mixing_model)
    mixing = white.unmixed(unmixing.matrix).mixing
    loadings = mixing / white.deviations[:, None]
    signs = conventional_signs(conditions, moments.mapped(unmixing.matrix), loadings)
    matrix = unmixing.matrix * (signs * units.lengths(mixing))[:, None]
    measurement = white.unmixed(matrix)
    if shared_noise:
        noise = noise_with_overlap(conditions, moments.mapped(matrix))
        measurement = replace(measurement, noise_in_y=noise)
    workspace.reproject(matrix, measurement.projector)
    return Start(measurement, units, unmixing)
