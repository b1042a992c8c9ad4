"""The paper's score: for each node and label, a tensor-product spline in it and its parents."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ebcrl_kernels.banded import solve_band
from ebcrl_kernels.bspline import Grid
from ebcrl_kernels.tensor_coupled import Coupled
from ebcrl_kernels.tensor_gram import normal_equations
from ebcrl_kernels.tensor_layout import DEGREES, TensorLayout, own_length

from ..._common.graph import parents_of
from ..._common.names import Names
from ..._common.wording import spell
from ..._compute.memory import require_memory
from ..._compute.pool import Pool
from ..._compute.workspaces.local import Workspace
from ..._measurement.model import Measurement
from ..._types import Array

_NARROW = 64  # past this bandwidth, LAPACK's blocked Cholesky wins


def _moment_count(grid: Grid, n_parents: int) -> int:
    return own_length(grid) * (grid.n_cells * DEGREES) ** n_parents


def _solver_bytes(grid: Grid, n_parents: int) -> int:
    size = grid.n_cells + 3
    bandwidth = sum(3 * size**axis for axis in range(n_parents + 1))
    return 8 * (size ** (n_parents + 1) * (bandwidth + 1) + 2 * (4 * size) ** (n_parents + 1))


def refuse_if_too_large(dag: Array, grid: Grid, names: Names) -> None:
    n_parents = dag.sum(axis=0).tolist()
    widest = int(np.argmax(n_parents))
    tables = sum(2 * 8 * _moment_count(grid, count) for count in n_parents)
    needed = 2 * tables + 2 * _solver_bytes(grid, n_parents[widest])
    require_memory(
        needed,
        f"{spell('dag')} is too dense for {spell('method', repr('paper'))}: {names.node(widest)} "
        f"has {n_parents[widest]} parents, so its spline of "
        f"{grid.n_cells + 3}^{n_parents[widest] + 1} coefficients",
        f"Lower n_knots, give the node fewer parents, or use {spell('method', repr('adaptive'))}.",
    )


def tensor_layout(dag: Array, grid: Grid) -> TensorLayout:
    n_parents = dag.sum(axis=0).astype(np.int64)
    parents = np.zeros((len(dag), n_parents.max()), np.int64)
    for node, count in enumerate(n_parents):
        parents[node, :count] = parents_of(dag, node)

    def starts(sizes: list[int]) -> Array:
        return np.concatenate([[0], np.cumsum(np.repeat(sizes, 2))])

    return TensorLayout(
        parents,
        n_parents,
        starts([_moment_count(grid, count) for count in n_parents]),
        starts([(grid.n_cells + 3) ** (count + 1) for count in n_parents]),
    )


@dataclass(frozen=True)
class TensorScore:
    grid: Grid
    layout: TensorLayout
    coefficients: Array

    def denoise(self, workspace: Workspace, measurement: Measurement, damping: float) -> Array:
        scales = np.einsum("fj,fj->j", measurement.projector, measurement.mixing)
        return workspace.tensor_tweedie(
            self.grid, self.layout, self.coefficients, scales, measurement.noise, damping
        )


@dataclass(frozen=True)
class CoupledTensorScore(TensorScore):
    """The tensor score for `mixing = O L` with L symmetric.

    The score is of `y = O' x`, and L mixes its entries.
    """

    def denoise(self, workspace: Workspace, measurement: Measurement, damping: float) -> Array:
        """Write the posterior, and return the sums over rows of `mean mean'` and of the
        covariance.
        """
        unmixing = np.linalg.inv(measurement.projector.T @ measurement.mixing)
        noise = float(measurement.noise)
        model = Coupled(self.grid, self.layout, self.coefficients, unmixing, noise, damping)
        outer, jacobian = workspace.coupled_tweedie(model)
        # An estimated Jacobian need be neither symmetric nor give a definite covariance.
        values, axes = np.linalg.eigh(noise**2 * (jacobian + jacobian.T) / 2)
        root = unmixing @ axes * np.sqrt(np.maximum(values + noise * workspace.rows.n_rows, 0))
        return np.array([outer, root @ root.T])


def _solve_wide_band(band: Array, right: Array) -> bool:
    _, right[:], failed = lapack.dpbsv(band.T, right, lower=1, overwrite_ab=1)
    return not failed


def solve_coefficients(
    moments: Array, grid: Grid, layout: TensorLayout, ridge: float, pool: Pool
) -> Array:
    coefficients = np.zeros(layout.coefficient_starts[-1])
    starts, n_parents = layout.moment_starts.tolist(), layout.n_parents.tolist()

    def solve_part(part: int) -> None:
        of_part = moments[starts[part] : starts[part + 1]]
        active, band, right = normal_equations(of_part, grid, n_parents[part // 2], ridge)
        if len(active) == 0:  # no row has this label
            return
        solve = solve_band if band.shape[1] <= _NARROW else _solve_wide_band
        if not solve(band, right):
            raise ValueError(
                f"ridge={ridge} is too small: the score of node {part // 2} is singular in float64."
            )
        coefficients[layout.coefficient_starts[part] + active] = right

    # A node's two labels share the threads, so at most two large systems are in memory.
    for node, count in enumerate(n_parents):
        list(pool.map(solve_part, [2 * node, 2 * node + 1], brief=count < 2))
    return coefficients
