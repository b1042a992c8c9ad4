"""The per-row state of a fit, and every operation that touches it.

Methods see only the sums that these operations return, so they run wherever the rows are.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ebcrl_kernels.bspline import Grid
from ebcrl_kernels.tensor_layout import TensorLayout
from ebcrl_kernels.tensor_moments import tensor_moments
from ebcrl_kernels.tensor_tweedie import tensor_tweedie

from .._types import Array
from . import blocks
from .pool import Pool, add_up, block_rows, split_rows
from .rows import Rows


class Workspace:
    """X, its projection `y`, and the posterior `mean` and `variance`, on the CPU."""

    def __init__(self, rows: Rows, pool: Pool, domain: Array, labels: Array, weights: Array):
        self.rows, self.pool = rows, pool
        self.domain, self.labels, self.weights = domain, labels, weights
        shape = (rows.n_rows, labels.shape[1])
        self.y, self.mean, self.variance = np.empty(shape), np.empty(shape), np.empty(shape)

    def project(self, projector: Array) -> None:
        """y = X @ projector"""
        task = partial(blocks.project, directions=np.ascontiguousarray(projector.T))
        for rows, part in zip(self.rows.blocks, self.rows.map(self.pool, task), strict=True):
            self.y[rows] = part

    def cross_product(self) -> Array:
        """X' @ mean"""
        return self.rows.add_up(self.pool, blocks.cross_product, self.mean).T

    def residual_energy(self, mixing: Array) -> float:
        """The sum of squares of X - mean @ mixing'."""
        task = partial(blocks.residual_energy, loadings=np.ascontiguousarray(mixing.T))
        return self.rows.add_up(self.pool, task, self.mean)

    def tensor_moments(self, grid: Grid, layout: TensorLayout) -> Array:
        # Each block returns a whole table, so a large table needs many rows to pay for it.
        least = int(layout.moment_starts[-1]) // 16
        per_row = (self.y, self.domain, self.weights)
        return self._add_up(tensor_moments, per_row, (self.labels, grid, layout), least)

    def tensor_tweedie(self, *model: Any) -> Array:
        per_row = (self.y, self.domain, self.mean, self.variance)
        return self._add_up(tensor_tweedie, per_row, (self.labels, *model))

    def projection(self) -> Array:
        return self.y

    def posterior(self) -> tuple[Array, Array]:
        return self.mean, self.variance

    def _add_up(
        self,
        kernel: Callable[..., Any],
        per_row: tuple[Array, ...],
        shared: tuple[Any, ...],
        least_rows: int = 0,
    ) -> Any:
        def task(rows: slice) -> Any:
            return kernel(*(array[rows] for array in per_row), *shared)

        n_rows = self.rows.n_rows
        return add_up(self.pool.map(task, split_rows(n_rows, max(block_rows(n_rows), least_rows))))
