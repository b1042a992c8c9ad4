"""One iteration of Algorithm 1."""

import numpy as np

from ebcrl_kernels.bspline import Grid

from ..._compute.scatter import RESOLVABLE
from ..._compute.workspaces.local import Workspace
from ..._inputs.values import noise_floor
from ..._measurement.measured import Measured
from ..._measurement.model import Measurement
from ..._types import Array
from .mstep import General, Orthogonal
from .score import TensorScore, solve_coefficients, tensor_layout

_OVERFLOWING = 1e150  # sums of squares past this overflow in the next step


class PaperSteps:
    """`energy` is the sum of the squares of X."""

    def __init__(
        self,
        measured: Measured,
        workspace: Workspace,
        form: General | Orthogonal,
        grid: Grid,
        ridge: float,
        energy: float,
    ) -> None:
        self._problem = measured.problem
        self._workspace = workspace
        self._form = form
        self._grid = grid
        self._layout = tensor_layout(measured.problem.dag, grid)
        self._ridge = ridge
        self._energy = energy
        self._noise_floor = noise_floor(measured.survey)

    def match_score(self, measurement: Measurement) -> TensorScore:
        grid, layout = self._grid, self._layout
        moments = self._workspace.projected_moments(measurement.projector, grid, layout)
        coefficients = solve_coefficients(moments, grid, layout, self._ridge, self._workspace.pool)
        return self._form.score(grid, layout, coefficients)

    def update(
        self, measurement: Measurement, score: TensorScore, sums: Array
    ) -> tuple[Measurement, float]:
        if not sums.max() < _OVERFLOWING:
            return Measurement(measurement.mixing, np.inf, measurement.projector), np.inf
        if self._problem.known_mixing is not None:
            mixing, frame = measurement.mixing, measurement.projector
            noise = self._noise(mixing, sums, None)
        else:
            cross = self._workspace.cross_product()
            mixing = self._form.step(cross, sums, measurement)
            noise = self._noise(mixing, sums, cross)
            mixing, frame = self._form.canonical(mixing, measurement)
        moved = np.linalg.norm(mixing - measurement.mixing) / np.linalg.norm(measurement.mixing)
        change = max(float(moved), abs(float(noise / measurement.noise) - 1))
        return Measurement(mixing, noise, frame), change

    def _noise(self, mixing: Array, sums: Array, cross: Array | None) -> float:
        if self._problem.known_noise is not None:
            return float(self._problem.known_noise)
        explained, uncertain = self._form.energies(mixing, sums)
        residual = 0.0 if cross is None else self._energy - 2 * np.vdot(mixing, cross) + explained
        if residual * RESOLVABLE < self._energy:  # the difference has lost its digits
            residual = self._workspace.residual_energy(mixing)
        rows = self._workspace.rows
        return max(float(residual + uncertain) / (rows.n_rows * rows.n_features), self._noise_floor)
