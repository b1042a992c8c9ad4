"""The subspace that the latents span, and the noise beside it."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg

from .._compute.scatter import Scatter
from .._compute.survey import Survey
from .._inputs.problem import Problem
from .._inputs.values import noise_floor
from .._measurement import least_squares_projector
from .._moments import chi_square_limit
from .._types import Array

_NOISE_TOLERANCE = 1e-3
_NOISE_STEPS = 100
_LEAST_NOISE = 1e-3  # of a feature's first estimate, so that none is taken as exact
_MOST_NOISE = 0.9  # of the variance within domains
_NOTABLE_SPREAD = 0.03  # of the noise variances, relative


@dataclass(frozen=True)
class Subspace:
    mixing: Array  # (features, d), by falling variance unless it is known
    projector: Array
    noise: float | Array
    noise_reason: str
    source: str  # "covariance", "shifts" or "known"
    doubts: list[str] = field(default_factory=list)


class SubspaceFinder:
    def __init__(self, problem: Problem, scatter: Scatter, survey: Survey) -> None:
        self._problem, self._scatter = problem, scatter
        self._n_rows, self._n_features = problem.rows.n_rows, problem.rows.n_features
        self._shares = problem.design.counts / self._n_rows
        self._shifts = survey.domain_sums / problem.design.counts[:, None] - scatter.centre
        self._floor = noise_floor(survey)

    def find(self, noise_model: str) -> Subspace:
        testable = self._problem.known_noise is None and self._scatter.is_formed
        redundant = self._scatter.redundant(self._unexplained(None)[0]).tolist() if testable else []
        subspace = self._find(noise_model)
        if len(redundant):
            names = ", ".join(self._problem.names.feature(k) for k in redundant[:8])
            subspace.doubts.append(
                f"Some features are linear combinations of others, noise and all: {names}. "
                "They distort the noise estimate, so drop them."
            )
        return subspace

    def _find(self, noise_model: str) -> Subspace:
        problem, n_nodes = self._problem, self._problem.n_nodes
        if problem.known_noise is not None:
            noise, reason = problem.known_noise, "known"
        else:
            noise, reason = self._noise(noise_model)
        if problem.known_mixing is not None:
            mixing = problem.known_mixing
            return Subspace(mixing, least_squares_projector(mixing, noise), noise, reason, "known")
        deviations = np.sqrt(np.broadcast_to(noise, self._n_features))
        axes = self._scatter.leading(n_nodes, noise if np.ndim(noise) else None)
        variances = axes.variances / (1 if np.ndim(noise) else noise)
        frame = axes.directions
        found = Subspace(
            frame * deviations[:, None], frame / deviations[:, None], noise, reason, "covariance"
        )
        shifts = self._shifts / deviations
        astray = (
            self._n_rows * self._shares @ ((shifts - shifts @ frame @ frame.T) ** 2).sum(axis=1)
        )
        dof = (len(shifts) - 1) * (self._n_features - n_nodes)
        edge = (1 + np.sqrt(self._n_features / self._n_rows)) ** 2  # of the noise's eigenvalues
        following = axes.following / (1 if np.ndim(noise) else noise)
        if astray > 2 * chi_square_limit(dof) or following > 1.25 * edge + 0.25:
            from_shifts = self._from_shifts(found, astray > 2 * chi_square_limit(dof))
            if from_shifts is not None:
                return from_shifts
            found.doubts.append(
                f"The features share more than {n_nodes} latents and independent noise explain: "
                "dag may lack a node, or the noise may be correlated."
            )
        if n_weak := int((variances < 1.02 * edge).sum()):
            found.doubts.append(
                f"Only {n_nodes - n_weak} of {n_nodes} directions in X stand above the noise."
            )
        return found

    def _unexplained(self, noise: Array | None) -> tuple[Array, Array]:
        """Each feature's residual variance, and the share of its noise that the residual holds."""
        mixing, weights = self._problem.known_mixing, 1.0 if noise is None else noise
        if mixing is None:
            axes = self._scatter.leading(self._problem.n_nodes, noise)
            dof = self._n_rows - 1 - self._problem.n_nodes
            return axes.residual * weights * self._n_rows / dof, 1 - (axes.directions**2).sum(
                axis=1
            )
        projector = least_squares_projector(mixing, weights)
        residual = self._scatter.residual(mixing, projector) * self._n_rows / (self._n_rows - 1)
        return residual, 1 - (mixing * projector).sum(axis=1)

    def _noise(self, model: str) -> tuple[float | Array, str]:
        residual, share = self._unexplained(None)
        level = max(float(residual.sum() / share.sum()), self._floor)
        if model == "isotropic":
            return level, "as asked"
        if model == "diagonal":
            return self._diagonal_noise(residual, share), "as asked"
        spread = np.sum(((residual / level - share) / np.maximum(share, 1e-3)) ** 2)
        size = self._n_features
        limit = chi_square_limit(size) * 2 / self._n_rows + size * _NOTABLE_SPREAD**2
        # Near the rounding level the residuals are not noise at all.
        if spread < limit or level < 1e8 * self._floor:
            return level, "the data do not reject it"
        if not diagonal_noise_identified(self._problem):
            return level, "the data reject it, but too few features remain to give each its own"
        return self._diagonal_noise(residual, share), "the features differ in their noise"

    def _diagonal_noise(self, residual: Array, share: Array) -> Array:
        """Maximum-likelihood factor analysis, as a fixed point."""
        noise = self._scatter.unique_variances()
        if noise is None:
            noise = np.maximum(residual, 1e-6 * residual.max())
        least = np.maximum(_LEAST_NOISE * noise, self._floor)
        for _ in range(_NOISE_STEPS if self._scatter.is_formed else 4):
            residual, share = self._unexplained(noise)
            previous, noise = noise, np.maximum(residual / np.maximum(share, 1e-9), least)
            if np.abs(noise / previous - 1).max() < _NOISE_TOLERANCE + 0.1 / np.sqrt(self._n_rows):
                break
        return noise

    def _from_shifts(self, found: Subspace, missed: bool) -> Subspace | None:
        """Where noise is correlated, the domains' mean shifts still span the latents' directions.

        Generalised least squares on them is the best linear estimate under any noise.
        """
        n_nodes, n_features = self._problem.n_nodes, self._n_features
        if not self._scatter.is_formed or self._n_rows < 10 * n_features:
            return None
        between = self._shifts.T * self._shares @ self._shifts
        within = self._scatter.matrix - between
        try:
            ratios, directions = linalg.eigh(between, within)
        except linalg.LinAlgError:  # too heavy-tailed to resolve
            return None
        ratios, projector = ratios[::-1] * self._n_rows, directions[:, ::-1][:, :n_nodes]
        chance = (np.sqrt(n_features) + np.sqrt(len(self._shares))) ** 2
        if ratios[n_nodes - 1] < 4 * chance or ratios[n_nodes] > 0.5 * ratios[n_nodes - 1]:
            return None
        mixing = within @ projector
        # Rescale to the coordinates in which the noise is white, as for the other sources. The
        # projector cancels correlated noise, so what is left may be less than the features' own.
        shares, axes = np.linalg.eigh((projector.T * found.noise) @ projector)
        root = axes * np.sqrt(np.minimum(shares, _MOST_NOISE))
        projector = np.linalg.solve(root, projector.T).T
        return replace(found, mixing=mixing @ root, projector=projector, source="shifts")


def diagonal_noise_identified(problem: Problem) -> bool:
    """Whether the covariance has as many entries as the model has unknowns (Ledermann's bound)."""
    n_features, spare = problem.rows.n_features, problem.rows.n_features - problem.n_nodes
    return spare * (spare + 1) / 2 >= n_features
