"""The workspace for Algorithm 1, whose iterations are too short to wake threads four times.

Each product with X shares a task with the step beside it. The two products cannot share one: the
score needs all of the first, and the next projector all of the second.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ebcrl_kernels.bspline import Grid
from ebcrl_kernels.tensor_layout import TensorLayout
from ebcrl_kernels.tensor_moments import tensor_moments

from ..._types import Array
from .. import blocks
from .local import Workspace


def _project_and_sum(
    block: Any, y: Array, *per_row: Any, directions: blocks.Directions, model: tuple[Any, ...]
) -> Array:
    y[:] = blocks.project(block, directions)
    return tensor_moments(y, *per_row, *model)


def _update_and_cross(
    task: Callable[..., Any], block: Any, y: Array, domain: Array, mean: Array, variance: Array
) -> tuple[Any, Array]:
    sums = task(y, domain, mean, variance)
    return sums, blocks.cross_product(block, mean)


class FusedWorkspace(Workspace):
    """A workspace for a mixing that is estimated, so that every update is followed by
    `cross_product`.
    """

    _cross: Array

    def projected_moments(self, projector: Array, grid: Grid, layout: TensorLayout) -> Array:
        # Each block returns a whole table, which must not outweigh its rows.
        if layout.moment_starts[-1] * len(self.rows.blocks) > 16 * self.rows.n_rows:
            return super().projected_moments(projector, grid, layout)
        self._projector = projector
        directions, model = blocks.Directions(projector), (self.labels, grid, layout)
        task = partial(_project_and_sum, directions=directions, model=model)
        return self.rows.add_up(self.pool, task, self.y, self.domain, self.weights)

    def _update(self, task: Callable[..., Any], brief: bool = False) -> list[Any]:
        all_sums, total = [], np.zeros((self.y.shape[1], self.rows.n_features))
        for sums, cross in self.rows.map(self.pool, partial(_update_and_cross, task), *self._state):
            all_sums.append(sums)
            total += cross
        self._cross = total.T
        return all_sums

    def cross_product(self) -> Array:
        return self._cross
