"""The start and the parts of Algorithm 1."""

import numpy as np

from ebcrl_kernels.bspline import Grid

from .._compute.scatter import RESOLVABLE, Scatter
from .._compute.survey import Survey
from .._compute.workspace import Workspace
from .._exceptions import DataWarning, warn
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._inputs.values import noise_floor
from .._loop import Run, Schedule
from .._measurement import Measurement, nearest_orthonormal
from .._types import Array
from .mstep import canonicalise, orthogonal_step
from .score import TensorScore, refuse_if_too_large, solve_score, tensor_layout

_MANY_OUTSIDE = 0.05
_ORTHOGONAL = 1e-6
_OVERFLOWING = 1e150  # sums of squares past this overflow in the next step


class PaperMethod:
    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem = problem
        low, high = options.knot_range or (-15.0, 15.0)
        self._grid = Grid(low, high, (options.n_knots or 8) - 1)
        self._ridge = options.ridge or 1.0
        refuse_if_too_large(problem.dag, self._grid)
        self._layout = tensor_layout(problem.dag, self._grid)
        if problem.known_mixing is not None:
            _require_orthogonal(problem.known_mixing)
        # The paper runs a fixed count. With both parameters known, every iteration is the same.
        all_known = problem.known_mixing is not None and problem.known_noise is not None
        tol = options.tol if options.tol is not None else 1e-12 if all_known else 0.0
        self.schedule = Schedule(options.max_iter or 1000, tol, options.damping, options.progress)

    def start(self, workspace: Workspace, survey: Survey) -> Measurement:
        problem, rows = self._problem, workspace.rows
        scatter = Scatter(rows, workspace.pool, np.zeros(rows.n_features))
        axes = scatter.leading(problem.n_nodes)
        self._energy = scatter.diagonal.sum() * rows.n_rows
        self._noise_floor = noise_floor(survey)
        noise = problem.known_noise or max(
            axes.residual.sum() / (rows.n_features - problem.n_nodes), self._noise_floor
        )
        if problem.known_mixing is not None:
            mixing = problem.known_mixing
            return Measurement(mixing, noise, mixing / np.linalg.norm(mixing, axis=0))
        if isinstance(problem.init, np.ndarray):
            scales = np.linalg.norm(problem.init, axis=0)
            frame = nearest_orthonormal(problem.init / scales)
            return Measurement(frame * scales, noise, frame)
        return Measurement(axes.directions, noise, axes.directions)

    def match_score(self, workspace: Workspace, measurement: Measurement) -> TensorScore:
        moments = workspace.tensor_moments(self._grid, self._layout)
        return solve_score(moments, self._grid, self._layout, self._ridge, workspace.pool)

    def update(self, workspace: Workspace, measurement: Measurement, sums: Array) -> Measurement:
        problem = self._problem
        if not sums.max() < _OVERFLOWING:
            return Measurement(measurement.mixing, np.inf, measurement.projector)
        if problem.known_mixing is not None:
            noise = problem.known_noise or self._noise(workspace, measurement.mixing, sums, None)
            return Measurement(measurement.mixing, noise, measurement.projector)
        cross = workspace.cross_product()
        scales = np.einsum("fj,fj->j", measurement.projector, measurement.mixing)
        frame, scales = orthogonal_step(cross, sums[0] + sums[1], scales)
        noise = problem.known_noise or self._noise(workspace, frame * scales, sums, cross)
        frame, scales = canonicalise(frame, scales, measurement.projector)
        return Measurement(frame * scales, noise, frame)

    def _noise(
        self, workspace: Workspace, mixing: Array, sums: Array, cross: Array | None
    ) -> float:
        explained, uncertain = sums @ np.einsum("fj,fj->j", mixing, mixing)
        residual = 0.0 if cross is None else self._energy - 2 * np.vdot(mixing, cross) + explained
        if residual * RESOLVABLE < self._energy:  # the difference has lost its digits
            residual = workspace.residual_energy(mixing)
        n_entries = workspace.rows.n_rows * workspace.rows.n_features
        return max(float(residual + uncertain) / n_entries, self._noise_floor)

    def change(self, before: Measurement, after: Measurement) -> float:
        moved = np.linalg.norm(after.mixing - before.mixing) / np.linalg.norm(before.mixing)
        return max(float(moved), abs(after.noise / before.noise - 1))

    def finish(self, workspace: Workspace, run: Run) -> tuple[Measurement, Array]:
        """The measurement model to report, and which latents are identified."""
        y, (low, high, _) = workspace.projection(), self._grid
        outside = ((y < low) | (y > high)).any(axis=1).mean()
        if outside > _MANY_OUTSIDE:
            warn(
                f"{outside:.0%} of the rows fall outside knot_range=({low:g}, {high:g}), where "
                f"the score is flat and denoises poorly. The projected data span {y.min():.3g} to "
                f"{y.max():.3g}. Widen knot_range, or use method='adaptive'.",
                DataWarning,
            )
        # PCA does not know which column is which node, and the iterations do not find out.
        return run.updated, np.full(self._problem.n_nodes, self._problem.known_mixing is not None)


def _require_orthogonal(mixing: Array) -> None:
    unit = mixing / np.linalg.norm(mixing, axis=0)
    cosine = np.abs(unit.T @ unit - np.eye(unit.shape[1])).max()
    if cosine > _ORTHOGONAL:
        raise ValueError(
            f"known_mixing must have orthogonal columns, but two have a cosine of {cosine:.2g}."
        )
