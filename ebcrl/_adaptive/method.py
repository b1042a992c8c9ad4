"""The parts of the adaptive method.

The loop refines the subspace under the Gaussian rule, which makes no discrete choices and so
converges smoothly. The splines are matched once, on the final projection.
"""

from typing import cast

import numpy as np

from .._compute.workspace import Workspace
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._invariance.conditions import Conditions
from .._invariance.descent import Family, Rotations, repin
from .._invariance.unmixing import refuse_if_too_large, weigh_evidence
from .._linear import nearest_orthonormal
from .._loop import Outcome, Run, Schedule
from .._measurement.gaps import Imputer
from .._measurement.model import Measurement, least_squares_projector, with_offset
from .._measurement.noise import diagonal_noise_identified
from .._measurement.stage import Measured, measure
from .._measurement.subspace import Subspace
from .._moments import solve_scaled
from .._types import Array
from .blanket import match_blanket
from .findings import describe
from .gaussian import GaussianScore, match_gaussian
from .start import domain_moments, invariance_start

_MAX_ITER, _TOL = 50, 5e-3
_FAR_OFFSET = 1e5  # standard deviations


class AdaptiveMethod:
    measure = staticmethod(measure)

    @staticmethod
    def refuse(problem: Problem, options: Options) -> None:
        """What can be refused before X is read."""
        n_features, n_nodes = problem.rows.n_features, problem.n_nodes
        refuse_if_too_large(n_nodes, len(problem.design.labels), problem.known_mixing is None)
        estimated = options.noise == "diagonal" and problem.known_noise is None
        if estimated and not diagonal_noise_identified(n_features, n_nodes):
            raise ValueError(
                f"noise='diagonal' cannot be estimated from {n_features} features "
                f"beside {n_nodes} latents. Pass known_noise, or use noise='isotropic'."
            )

    def __init__(self, measured: Measured, options: Options) -> None:
        problem = measured.problem
        self.refuse(problem, options)  # fewer features may be left
        self._problem, self._options = problem, options
        self._survey, self._scatter = measured.survey, measured.scatter
        self._subspace = cast(Subspace, measured.subspace)
        self._domain_weights = np.bincount(problem.design.domain, problem.weights)
        tol = _TOL if options.tol is None else options.tol
        self.schedule = Schedule(
            options.max_iter or _MAX_ITER, tol, options.damping, options.progress
        )

    def start(self, workspace: Workspace) -> Measurement:
        problem, options = self._problem, self._options
        self._start = invariance_start(
            problem, workspace, self._survey, self._subspace, options.mixing, options.random_state
        )
        unmixing = self._start.unmixing
        self._conditions = (
            Conditions(problem.dag, workspace.labels) if unmixing is None else unmixing.conditions
        )
        return self._start.measurement

    def match_score(self, workspace: Workspace, measurement: Measurement) -> GaussianScore:
        self._moments = domain_moments(workspace, self._survey, measurement)
        dag = self._problem.dag
        self._gaussian = match_gaussian(self._moments, dag, workspace.labels, self._domain_weights)
        return self._gaussian

    def update(self, workspace: Workspace, measurement: Measurement, sums: Array) -> Measurement:
        unmixing, noise = self._start.unmixing, measurement.noise
        # Beside a background the M-step would turn the subspace toward its strongest factors.
        if unmixing is None or self._subspace.source != "leading":
            return measurement
        moments, mean = self._moments, self._survey.mean
        mixing = measurement.mixing + self._subspace_step(workspace, measurement, sums, mean)
        if unmixing.family is not None:
            mixing = np.linalg.solve(self._turn(unmixing.family).T, mixing.T).T
        units = self._start.units
        if unmixing.orthogonal:  # the SVD step, in which the latents count by their variance
            weighted = mixing * units.factors[:, None] * np.diag(moments.pooled(moments.counts)[1])
            mixing = nearest_orthonormal(weighted) / units.factors[:, None]
        mixing[units.useless] = 0
        mixing /= units.lengths(mixing)
        return with_offset(mixing, noise, least_squares_projector(mixing, noise), mean)

    def _turn(self, family: Family) -> Array:
        """Pins the rotation again, or it drifts. General unmixings live where N is white."""
        moments, noise = self._moments, self._moments.noise
        root = np.eye(len(noise)) if isinstance(family, Rotations) else np.linalg.cholesky(noise)
        whiten, present = np.linalg.inv(root), root / np.linalg.norm(root, axis=1, keepdims=True)
        return repin(self._conditions, moments.mapped(whiten), family, present) @ whiten

    def _subspace_step(
        self, workspace: Workspace, measurement: Measurement, maps: Array, mean: Array
    ) -> Array:
        """Regress what the subspace leaves of X on the posterior means.

        EM would add the posterior variance to their second moment. Without it this is Newton's
        step to the same point; a little is kept for latents with next to no signal.
        """
        moments, n_rows = self._moments, workspace.rows.n_rows
        if np.any(np.abs(mean) > _FAR_OFFSET * np.sqrt(self._scatter.diagonal)):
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
        score = match_blanket(
            workspace,
            self._gaussian,
            problem.dag,
            measurement,
            self._options,
            self._subspace.gaussian_noise,
        )
        score.denoise(workspace, measurement, self.schedule.damping)
        evidence = weigh_evidence(self._conditions, self._moments, *workspace.sample())
        report = describe(problem, self._subspace, self._start, evidence, *workspace.sample())
        imputer = Imputer.of(measurement, self._moments, workspace.labels)
        return Outcome(score, measurement, measurement, report, imputer)
