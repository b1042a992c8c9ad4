"""The per-row state of a fit, and every operation that touches it.

Methods see only the sums that these operations return, so they run wherever the rows are.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from ebcrl_kernels.blanket import Blanket
from ebcrl_kernels.bspline import Grid
from ebcrl_kernels.domains import add_domain_scatter, domain_affine
from ebcrl_kernels.tensor_coupled import coupled_tweedie
from ebcrl_kernels.tensor_layout import TensorLayout
from ebcrl_kernels.tensor_moments import tensor_moments
from ebcrl_kernels.tensor_tweedie import tensor_tweedie

from .._types import Array
from . import additive, blocks
from .additive import GramTask, NodeModel
from .pool import Pool, add_up, block_rows, split_rows
from .rows import Rows

_SAMPLE_ROWS = 2**14


class Workspace:
    """X, its projection `y`, and the posterior `mean` and `variance`, on the CPU."""

    def __init__(self, rows: Rows, pool: Pool, domain: Array, labels: Array, weights: Array):
        self.rows, self.pool = rows, pool
        self.domain, self.labels, self.weights = domain, labels, weights
        self.counts = np.bincount(domain, minlength=len(labels))
        shape = (rows.n_rows, labels.shape[1])
        self.y, self.mean, self.variance = np.empty(shape), np.empty(shape), np.empty(shape)
        self._projector: Array | None = None

    def project(self, projector: Array) -> None:
        """y = X @ projector"""
        if projector is self._projector:
            return
        self._projector = projector
        task = partial(blocks.project, directions=np.ascontiguousarray(projector.T))
        for rows, part in zip(self.rows.blocks, self.rows.map(self.pool, task), strict=True):
            self.y[rows] = part

    def reproject(self, matrix: Array, projector: Array) -> None:
        """y = y @ matrix', which is the projection by `projector` without a pass over X."""
        self._projector = projector
        self._for_blocks(lambda rows: np.matmul(self.y[rows], matrix.T, out=self.y[rows]))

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

    def coupled_tweedie(self, *model: Any) -> Array:
        def task(rows: slice) -> Array:
            sums = np.zeros((2, self.y.shape[1], self.y.shape[1]))
            per_row = (self.y[rows], self.domain[rows], self.mean[rows], self.variance[rows])
            coupled_tweedie(*per_row, self.labels, *model, sums)
            return sums

        return add_up(self.pool.map(task, self._blocks()))

    def domain_scatter(self, centres: Array) -> Array:
        """(domains, d, d): sums of outer products of y about each domain's centre."""

        def task(rows: slice) -> Array:
            scatter = np.zeros((*centres.shape, centres.shape[1]))
            add_domain_scatter(self.y[rows], self.domain[rows], centres, scatter)
            return scatter

        return add_up(self.pool.map(task, self._blocks(least_rows=8 * len(centres))))

    def affine_mean(self, maps: Array) -> None:
        """mean = maps[domain] @ (y, 1)"""
        maps = np.ascontiguousarray(maps)
        self._for_blocks(lambda r: domain_affine(self.y[r], self.domain[r], self.mean[r], maps))

    def additive_gram(self, blanket: Blanket, task: GramTask) -> Array:
        def block_gram(rows: slice) -> Array:
            per_row = (self.y[rows], self.domain[rows], self.weights[rows])
            return additive.gram(*per_row, rows.start, blanket, task)

        least_rows = int(40 * task.size * self.rows.n_rows / (task.shares @ self.counts))
        return add_up(self.pool.map(block_gram, self._blocks(min(least_rows, 2**18))))

    def additive_tweedie(self, blanket: Blanket, models: list[NodeModel], damping: float) -> None:
        def task(rows: slice) -> None:
            per_row = (self.y[rows], self.domain[rows], self.mean[rows], self.variance[rows])
            additive.tweedie(*per_row, blanket, models, damping)

        self._for_blocks(task)

    @cached_property
    def _sampled_rows(self) -> Array:
        order = np.argsort(self.domain.astype(np.min_scalar_type(len(self.labels))), kind="stable")
        most = max(_SAMPLE_ROWS // len(self.labels), 400)
        parts = np.split(order, np.cumsum(self.counts)[:-1])
        return np.concatenate([part[:: -(-len(part) // most)] for part in parts])

    def sample(self) -> tuple[Array, Array]:
        """Evenly spaced rows of y from each domain, for quantiles, and their domains."""
        return self.y[self._sampled_rows], self.domain[self._sampled_rows]

    def projection(self) -> Array:
        return self.y

    def posterior(self) -> tuple[Array, Array]:
        return self.mean, self.variance

    def _blocks(self, least_rows: int = 0) -> list[slice]:
        return split_rows(self.rows.n_rows, max(block_rows(self.rows.n_rows), least_rows))

    def _for_blocks(self, task: Callable[[slice], Any]) -> None:
        for _ in self.pool.map(task, self._blocks()):
            pass

    def _add_up(
        self,
        kernel: Callable[..., Any],
        per_row: tuple[Array, ...],
        shared: tuple[Any, ...],
        least_rows: int = 0,
    ) -> Any:
        def task(rows: slice) -> Any:
            return kernel(*(array[rows] for array in per_row), *shared)

        return add_up(self.pool.map(task, self._blocks(least_rows)))
