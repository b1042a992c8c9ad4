"""The parts of the adaptive method.

The loop refines the subspace under the Gaussian rule, which makes no discrete choices and so
converges smoothly. The splines are matched once, on the final projection.
"""

import numpy as np

from .._compute.survey import Survey
from .._compute.workspace import Workspace
from .._gaps import Imputer
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._invariance.conditions import Conditions
from .._invariance.descent import repin
from .._invariance.unmixing import refuse_if_too_large, weigh_evidence
from .._loop import Outcome, Run, Schedule
from .._measurement import Measurement, least_squares_projector, nearest_orthonormal, with_offset
from .._moments import solve_scaled
from .._types import Array
from .blanket import match_blanket
from .completion import match_imputer
from .findings import describe
from .gaussian import GaussianScore, match_gaussian
from .noise import diagonal_noise_identified
from .start import domain_moments, invariance_start

_MAX_ITER, _TOL = 50, 5e-3
_FAR_OFFSET = 1e5  # standard deviations


class AdaptiveMethod:
    sets_features_aside = fills_gaps = True

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._options = problem, options
        design = problem.design
        refuse_if_too_large(problem.n_nodes, len(design.labels), problem.known_mixing is None)
        estimated = problem.known_noise is None
        if options.noise == "diagonal" and estimated and not diagonal_noise_identified(problem):
            raise ValueError(
                f"noise='diagonal' cannot be estimated from {problem.rows.n_features} features "
                f"beside {problem.n_nodes} latents. Pass known_noise, or use noise='isotropic'."
            )
        self._domain_weights = np.bincount(design.domain, problem.weights)
        tol = _TOL if options.tol is None else options.tol
        self.schedule = Schedule(
            options.max_iter or _MAX_ITER, tol, options.damping, options.progress
        )

    def start(self, workspace: Workspace, survey: Survey) -> Measurement:
        options, self._survey = self._options, survey
        self._conditions = Conditions(self._problem.dag, workspace.labels)
        models = (options.mixing, options.noise)
        self._start = invariance_start(
            self._problem, workspace, survey, self._conditions, models, options.random_state
        )
        if self._start.unmixing is not None:
            self._conditions = self._start.unmixing.conditions
        return self._start.measurement

    def match_score(self, workspace: Workspace, measurement: Measurement) -> GaussianScore:
        self._moments = domain_moments(workspace, self._survey, measurement)
        dag = self._problem.dag
        self._gaussian = match_gaussian(self._moments, dag, workspace.labels, self._domain_weights)
        return self._gaussian

    def update(self, workspace: Workspace, measurement: Measurement, sums: Array) -> Measurement:
        unmixing, noise = self._start.unmixing, measurement.noise
        if unmixing is None or self._start.subspace.source != "covariance":
            return measurement
        moments, mean = self._moments, self._survey.mean
        # Pin the rotation again, or it drifts. General unmixings live where the noise is white.
        root = (
            np.eye(len(moments.noise)) if unmixing.orthogonal else np.linalg.cholesky(moments.noise)
        )
        whiten, present = np.linalg.inv(root), root / np.linalg.norm(root, axis=1, keepdims=True)
        turn = repin(self._conditions, moments.mapped(whiten), unmixing.family, present) @ whiten
        mixing = measurement.mixing + self._subspace_step(workspace, measurement, sums, mean)
        mixing = np.linalg.solve(turn.T, mixing.T).T
        if unmixing.orthogonal:  # the SVD step, in which the latents count by their variance
            mixing = nearest_orthonormal(mixing * np.diag(moments.pooled(moments.counts)[1]))
        mixing /= np.linalg.norm(mixing, axis=0)
        return with_offset(mixing, noise, least_squares_projector(mixing, noise), mean)

    def _subspace_step(
        self, workspace: Workspace, measurement: Measurement, maps: Array, mean: Array
    ) -> Array:
        """Regress what the subspace leaves of X on the posterior means.

        EM would add the posterior variance to their second moment. Without it this is Newton's
        step to the same point; a little is kept for latents with next to no signal.
        """
        moments, n_rows = self._moments, workspace.rows.n_rows
        if np.any(np.abs(mean) > _FAR_OFFSET * np.sqrt(self._start.scatter.diagonal)):
            return np.zeros_like(measurement.mixing)  # uncentred products would lose every digit
        linear, shares = maps[..., :-1], moments.counts / n_rows
        means = np.einsum("ejk,ek->ej", linear, moments.means) + maps[..., -1]
        shifts = means - shares @ means
        within = linear @ moments.covariances @ linear.transpose(0, 2, 1)
        second = np.tensordot(shares, within, 1) + shifts.T * shares @ shifts
        second += min(1.0, 2 * np.sqrt(len(mean) / n_rows)) * moments.noise
        cross = workspace.cross_product() / n_rows - np.outer(mean, shares @ means)
        outside = cross - measurement.mixing @ (measurement.projector.T @ cross)
        return solve_scaled(second, outside.T).T

    def change(self, before: Measurement, after: Measurement) -> float:
        old, new = (m.mixing.T / np.sqrt(before.noise) for m in (before, after))
        old, new = (m / np.linalg.norm(m, axis=1, keepdims=True) for m in (old, new))
        return float(np.linalg.norm(new - old) / np.sqrt(len(old)))

    def finish(self, workspace: Workspace, run: Run) -> Outcome:
        problem, measurement = self._problem, run.measurement
        score = match_blanket(workspace, self._gaussian, problem.dag, measurement, self._options)
        score.denoise(workspace, measurement, self.schedule.damping)
        evidence = weigh_evidence(self._conditions, self._moments, *workspace.sample())
        start = self._start
        if start.subspace.source == "shifts":
            imputer = match_imputer(
                problem, workspace.pool, self._survey, start.scatter, start.subspace
            )
        else:
            imputer = Imputer.of(measurement, self._moments, workspace.labels)
        return Outcome(score, measurement, measurement, describe(problem, start, evidence), imputer)
