"""The start and the parts of Algorithm 1."""

import numpy as np

from ebcrl_kernels.bspline import Grid

from .._adaptive.start import invariance_start
from .._compute.scatter import RESOLVABLE, Scatter
from .._compute.workspace import Workspace
from .._inputs.options import Options
from .._inputs.problem import Problem, is_orthogonal
from .._inputs.values import noise_floor
from .._loop import Outcome, Run, Schedule
from .._measurement.leading import leading_factors
from .._measurement.model import Measurement
from .._measurement.stage import Measured, as_given
from .._measurement.subspace import leading_subspace
from .._report import Report
from .._types import Array
from .mstep import General, Orthogonal
from .score import TensorScore, refuse_if_too_large, solve_coefficients, tensor_layout

_MANY_OUTSIDE = 0.05
_OVERFLOWING = 1e150  # sums of squares past this overflow in the next step
_UNPINNED = "Algorithm 1 does not tie its columns to nodes; use method='adaptive'"


def _grid(options: Options) -> Grid:
    low, high = options.knot_range or (-15.0, 15.0)
    return Grid(low, high, (options.n_knots or 8) - 1)


class PaperMethod:
    measure = staticmethod(as_given)

    @staticmethod
    def refuse(problem: Problem, options: Options) -> None:
        """What can be refused before X is read."""
        beyond_the_paper = {
            "covariates": bool(problem.names.covariates),
            "counts": options.counts,
            "background": bool(options.background),
        }
        for argument, given in beyond_the_paper.items():
            if given:
                raise ValueError(
                    f"method='paper' is Algorithm 1 as printed, which has no {argument}. "
                    "Use method='adaptive'."
                )
        if options.noise == "diagonal" or isinstance(problem.known_noise, np.ndarray):
            raise ValueError(
                "method='paper' has one noise variance for all features, so noise cannot be "
                "'diagonal' nor known_noise a vector. Use method='adaptive'."
            )
        refuse_if_too_large(problem.dag, _grid(options), problem.names)

    def __init__(self, measured: Measured, options: Options) -> None:
        problem = measured.problem
        self._problem, self._seed = problem, options.random_state
        self._survey, self._centred = measured.survey, measured.scatter
        self._grid = _grid(options)
        self._ridge = options.ridge or 1.0
        self._layout = tensor_layout(problem.dag, self._grid)
        oblique = problem.known_mixing is not None and not is_orthogonal(problem.known_mixing)
        self._form = General() if options.mixing == "general" or oblique else Orthogonal()
        # The paper runs a fixed count. With both parameters known, every iteration is the same.
        all_known = problem.known_mixing is not None and problem.known_noise is not None
        tol = options.tol if options.tol is not None else 1e-12 if all_known else 0.0
        self.schedule = Schedule(options.max_iter or 1000, tol, options.damping, options.progress)

    def start(self, workspace: Workspace) -> Measurement:
        problem, survey, rows = self._problem, self._survey, workspace.rows
        scatter = Scatter(rows, workspace.pool, np.zeros(rows.n_features), survey.domain_sums)
        axes = scatter.leading(problem.n_nodes)
        self._energy = scatter.diagonal.sum() * rows.n_rows
        self._noise_floor = noise_floor(survey)
        noise = problem.known_noise or max(
            axes.residual.sum() / (rows.n_features - problem.n_nodes), self._noise_floor
        )
        given = problem.init if problem.known_mixing is None else problem.known_mixing
        if isinstance(given, str) and given == "invariance":
            leading = leading_factors(problem, self._centred, survey, "isotropic", problem.n_nodes)
            start = invariance_start(
                problem,
                workspace,
                survey,
                leading_subspace(problem, leading),
                self._form.name,
                self._seed,
            )
            given = start.measurement.mixing
        if not isinstance(given, np.ndarray):
            return Measurement(axes.directions, noise, axes.directions)
        mixing, frame = self._form.factor(given)
        return Measurement(mixing if problem.known_mixing is None else given, noise, frame)

    def match_score(self, workspace: Workspace, measurement: Measurement) -> TensorScore:
        model = (self._grid, self._layout)
        moments = workspace.tensor_moments(*model)
        return self._form.score(
            *model, solve_coefficients(moments, *model, self._ridge, workspace.pool)
        )

    def update(self, workspace: Workspace, measurement: Measurement, sums: Array) -> Measurement:
        problem = self._problem
        if not sums.max() < _OVERFLOWING:
            return Measurement(measurement.mixing, np.inf, measurement.projector)
        if problem.known_mixing is not None:
            noise = problem.known_noise or self._noise(workspace, measurement.mixing, sums, None)
            return Measurement(measurement.mixing, noise, measurement.projector)
        cross = workspace.cross_product()
        mixing = self._form.step(cross, sums, measurement)
        noise = problem.known_noise or self._noise(workspace, mixing, sums, cross)
        mixing, frame = self._form.canonical(mixing, measurement)
        return Measurement(mixing, noise, frame)

    def _noise(
        self, workspace: Workspace, mixing: Array, sums: Array, cross: Array | None
    ) -> float:
        explained, uncertain = self._form.energies(mixing, sums)
        residual = 0.0 if cross is None else self._energy - 2 * np.vdot(mixing, cross) + explained
        if residual * RESOLVABLE < self._energy:  # the difference has lost its digits
            residual = workspace.residual_energy(mixing)
        n_entries = workspace.rows.n_rows * workspace.rows.n_features
        return max(float(residual + uncertain) / n_entries, self._noise_floor)

    def change(self, before: Measurement, after: Measurement) -> float:
        moved = np.linalg.norm(after.mixing - before.mixing) / np.linalg.norm(before.mixing)
        return max(float(moved), abs(float(after.noise / before.noise) - 1))

    def finish(self, workspace: Workspace, run: Run) -> Outcome:
        problem, doubts = self._problem, []
        y, (low, high, _) = workspace.projection(), self._grid
        outside = ((y < low) | (y > high)).any(axis=1).mean()
        if outside > _MANY_OUTSIDE:
            doubts.append(
                f"{outside:.0%} of the rows fall outside knot_range=({low:g}, {high:g}), where "
                f"the score is flat and denoises poorly. The projected data span {y.min():.3g} to "
                f"{y.max():.3g}. Widen knot_range, or use method='adaptive'."
            )
        known = problem.known_mixing is not None
        report = Report(
            choices={
                "Mixing": self._form.name + " (known)" * known,
                "Noise": "isotropic" + " (known)" * (problem.known_noise is not None),
            },
            obstacles=["" if known else _UNPINNED] * problem.n_nodes,
            doubts=doubts,
            claims_identification=False,
        )
        return Outcome(run.score, run.measurement, run.updated, report)
