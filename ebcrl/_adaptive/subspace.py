"""The subspace that the latents span."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._compute.scatter import Scatter
from .._compute.survey import Survey
from .._inputs.problem import Problem
from .._inputs.values import noise_floor
from .._measurement import least_squares_projector
from .._moments import chi_square_limit
from .._types import Array
from .noise import Noise, estimate_noise

_MOST_NOISE = 0.9  # of the variance within domains


@dataclass(frozen=True)
class Subspace:
    mixing: Array  # (features, d), by falling variance unless it is known
    projector: Array
    noise: Noise
    source: str  # "covariance", "shifts" or "known"
    doubts: list[str]


def find_subspace(problem: Problem, scatter: Scatter, survey: Survey, noise_model: str) -> Subspace:
    noise = estimate_noise(problem, scatter, noise_model, noise_floor(survey))
    variance, n_nodes, counts = noise.variance, problem.n_nodes, problem.design.counts
    if (known := problem.known_mixing) is not None:
        return Subspace(known, least_squares_projector(known, variance), noise, "known", [])
    n_features, diagonal = problem.rows.n_features, isinstance(variance, np.ndarray)
    axes, unit = (
        scatter.leading(n_nodes, variance if diagonal else None),
        1 if diagonal else variance,
    )
    frame, deviations = axes.directions, np.sqrt(np.broadcast_to(variance, n_features))[:, None]
    shifts, doubts = survey.domain_sums / counts[:, None] - scatter.centre, []
    white = shifts / deviations.T
    astray = counts @ ((white - white @ frame @ frame.T) ** 2).sum(axis=1)
    misses_shifts = astray > 2 * chi_square_limit((len(counts) - 1) * (n_features - n_nodes))
    edge = (1 + np.sqrt(n_features / survey.n_rows)) ** 2  # of the noise's eigenvalues
    if misses_shifts or axes.following / unit > 1.25 * edge + 0.25:
        if found := _from_shifts(problem, scatter, shifts, noise):
            return found
        doubts.append(
            f"The features share more than {n_nodes} latents and independent noise explain: "
            "dag may lack a node, or the noise may be correlated."
        )
    if n_weak := int((axes.variances / unit < 1.02 * edge).sum()):
        doubts.append(
            f"Only {n_nodes - n_weak} of {n_nodes} directions in X stand above the noise."
        )
    return Subspace(frame * deviations, frame / deviations, noise, "covariance", doubts)


def _from_shifts(
    problem: Problem, scatter: Scatter, shifts: Array, noise: Noise
) -> Subspace | None:
    """Where noise is correlated, the domains' mean shifts still span the latents' directions.

    Generalised least squares on them is the best linear estimate under any noise.
    """
    n_nodes, n_rows, n_features = problem.n_nodes, problem.rows.n_rows, problem.rows.n_features
    if not scatter.is_formed or n_rows < 10 * n_features or n_features == n_nodes:
        return None
    between = shifts.T * (problem.design.counts / n_rows) @ shifts
    within = scatter.matrix - between
    try:
        ratios, directions = linalg.eigh(between, within)
    except linalg.LinAlgError:  # too heavy-tailed to resolve
        return None
    ratios, projector = ratios[::-1] * n_rows, directions[:, ::-1][:, :n_nodes]
    chance = (np.sqrt(n_features) + np.sqrt(len(shifts))) ** 2
    if ratios[n_nodes - 1] < 4 * chance or ratios[n_nodes] > 0.5 * ratios[n_nodes - 1]:
        return None
    # Rescale to the coordinates in which the noise is white, as for the other sources. The
    # projector cancels correlated noise, so what is left may be less than the features' own.
    shares, axes = np.linalg.eigh((projector.T * noise.variance) @ projector)
    root = axes * np.sqrt(np.minimum(shares, _MOST_NOISE))
    return Subspace(
        within @ projector @ root, np.linalg.solve(root, projector.T).T, noise, "shifts", []
    )
