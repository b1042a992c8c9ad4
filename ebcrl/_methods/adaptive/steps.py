"""One iteration of the adaptive method: the Gaussian rule, and the SVD M-step."""

from dataclasses import dataclass

import numpy as np

from ..._common.linear import nearest_orthonormal
from ..._common.moments import Moments, solve_scaled
from ..._compute.workspaces.local import Workspace
from ..._measurement.measured import Measured
from ..._measurement.model import Measurement, least_squares_projector, with_offset
from ..._structure.stage import Structure, domain_moments
from ..._types import Array
from .gaussian import GaussianScore, match_gaussian

_FAR_OFFSET = 1e5  # standard deviations: past it, uncentred products lose every digit


@dataclass(frozen=True)
class MatchedGaussian:
    gaussian: GaussianScore
    moments: Moments  # that it was matched to

    def denoise(self, workspace: Workspace, measurement: Measurement, damping: float) -> Array:
        return self.gaussian.denoise(workspace, measurement, damping)


class AdaptiveSteps:
    def __init__(self, measured: Measured, structure: Structure, workspace: Workspace) -> None:
        self._measured = measured
        self._structure = structure
        self._workspace = workspace
        self._domain_weights = np.bincount(measured.problem.design.domain, measured.problem.weights)

    def match_score(self, measurement: Measurement) -> MatchedGaussian:
        self._workspace.project(measurement.projector)
        moments = domain_moments(self._workspace, self._measured.survey, measurement)
        dag = self._structure.conditions.dag
        gaussian = match_gaussian(moments, dag, self._workspace.labels, self._domain_weights)
        return MatchedGaussian(gaussian, moments)

    def update(
        self, measurement: Measurement, score: MatchedGaussian, sums: Array
    ) -> tuple[Measurement, float]:
        subspace = self._measured.subspace
        unmixing, units = self._structure.unmixing, self._structure.units
        # Beside a background the M-step would turn the subspace toward its strongest factors.
        if unmixing is None or subspace is None or subspace.source != "leading":
            return measurement, 0.0

        moments = score.moments
        mixing = measurement.mixing + self._subspace_step(measurement, moments, sums)
        if unmixing.orthogonal:  # the SVD step, in which the latents count by their variance
            _, covariance = moments.pooled(moments.counts)
            weighted = mixing * units.factors[:, None] * np.diag(covariance)
            mixing = nearest_orthonormal(weighted) / units.factors[:, None]
        mixing[units.useless] = 0
        mixing /= units.lengths(mixing)

        projector = least_squares_projector(mixing, measurement.noise)
        updated = with_offset(mixing, measurement.noise, projector, self._measured.survey.mean)
        return updated, _change(measurement, updated)

    def _subspace_step(self, measurement: Measurement, moments: Moments, maps: Array) -> Array:
        """Regress what the subspace leaves of X on the posterior means, `maps[domain] @ (y, 1)`.

        EM would add the posterior variance to their second moment. Without it this is Newton's
        step to the same point; a little is kept for latents with next to no signal.
        """
        centre = self._measured.survey.mean
        if np.any(np.abs(centre) > _FAR_OFFSET * np.sqrt(self._measured.scatter.diagonal)):
            return np.zeros_like(measurement.mixing)
        n_rows = self._workspace.rows.n_rows
        shares = moments.counts / n_rows
        slopes, intercepts = maps[..., :-1], maps[..., -1]

        means = np.einsum("ejk,ek->ej", slopes, moments.means) + intercepts  # (domains, d)
        shifts = means - shares @ means
        within = slopes @ moments.covariances @ slopes.transpose(0, 2, 1)
        covariance = np.tensordot(shares, within, 1) + shifts.T * shares @ shifts
        covariance += min(1.0, 2 * np.sqrt(len(centre) / n_rows)) * moments.noise

        cross = self._workspace.cross_product() / n_rows - np.outer(centre, shares @ means)
        outside = cross - measurement.mixing @ (measurement.projector.T @ cross)
        return solve_scaled(covariance, outside.T).T


def _white_directions(measurement: Measurement) -> Array:
    lines = measurement.mixing.T / np.sqrt(measurement.noise)
    return lines / np.linalg.norm(lines, axis=1, keepdims=True)


def _change(before: Measurement, after: Measurement) -> float:
    """Return the root mean square of the columns' turns, in units of the noise."""
    turns = _white_directions(after) - _white_directions(before)
    return float(np.linalg.norm(turns) / np.sqrt(len(turns)))
