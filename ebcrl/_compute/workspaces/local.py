"""The per-row state of a fit, and every operation that touches it.

Methods see only the sums that these operations return, so they run wherever the rows are.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import islice, product
from typing import Any

import numpy as np

from ebcrl_kernels.blanket import Blanket
from ebcrl_kernels.bspline import Grid
from ebcrl_kernels.domains import domain_affine
from ebcrl_kernels.tensor_coupled import Coupled, coupled_tweedie
from ebcrl_kernels.tensor_layout import TensorLayout
from ebcrl_kernels.tensor_moments import tensor_moments
from ebcrl_kernels.tensor_tweedie import tensor_tweedie

from ..._types import Array
from .. import blocks
from ..pool import Pool, add_up, block_rows, split_rows
from ..rows import Rows
from . import additive
from .additive import GramTask, NodeModel
from .strata import Strata

_SAMPLE_ROWS = 2**14  # in all; tests of shape gain little from more
_GRAM_ROWS = 2**17  # each piece returns whole matrices, and only some of its rows are drawn
_BRIEF_WORK = 200_000  # below which threads cost more than they save


# These are functions of the module, so that a cluster can be sent them.
def _tensor_moments(*arguments: Any, model: tuple[Any, ...]) -> Array:
    return tensor_moments(*arguments, *model)


def _tensor_tweedie(*state: Any, model: tuple[Any, ...]) -> Array:
    return tensor_tweedie(*state, *model)


def _coupled_tweedie(
    y: Array, domain: Array, mean: Array, variance: Array, labels: Array, model: Coupled
) -> Array:
    sums = np.zeros((2, y.shape[1], y.shape[1]))
    coupled_tweedie(y, domain, mean, variance, labels, model, sums)
    return sums


def _affine_mean(y: Array, domain: Array, mean: Array, variance: Array, maps: Array) -> None:
    domain_affine(y, domain, mean, maps)


class Workspace:
    """X, its projection `y`, and the posterior `mean` and `variance`, on the CPU."""

    def __init__(
        self,
        rows: Rows,
        pool: Pool,
        domain: Array,
        labels: Array,
        weights: Array,
        level: Array | None = None,
    ):
        self.rows, self.pool = rows, pool
        self.domain, self.labels, self.weights = domain, labels, weights
        self.strata = Strata.of(domain, labels, level)
        self.counts = np.bincount(domain, minlength=len(labels))
        shape = (rows.n_rows, labels.shape[1])
        self.y, self.mean, self.variance = (self._allocate(shape) for _ in range(3))
        self._projector: Array | None = None

    def _allocate(self, shape: tuple[int, int]) -> Any:
        return np.empty(shape)

    def project(self, projector: Array) -> None:
        """Set y to `X @ projector`."""
        if projector is self._projector:
            return
        self._projector = projector
        self.rows.projected(projector, self.pool, out=self.y)

    def reproject(self, matrix: Array, projector: Array) -> None:
        """Set y to `y @ matrix.T`, which is the projection by `projector` without a pass over X."""
        self._projector = projector
        list(self._map(lambda y: np.matmul(y, matrix.T, out=y), (self.y,), 0))

    def cross_product(self) -> Array:
        """Return `X.T @ mean`."""
        return self.rows.add_up(self.pool, blocks.cross_product, self.mean).T

    def residual_energy(self, mixing: Array) -> float:
        """Return the sum of squares of X - mean @ mixing'."""
        task = partial(blocks.residual_energy, loadings=np.ascontiguousarray(mixing.T))
        return self.rows.add_up(self.pool, task, self.mean)

    def _is_brief(self, layout: TensorLayout) -> bool:
        return self.rows.n_rows * (4**layout.n_parents).sum() < _BRIEF_WORK

    def projected_moments(self, projector: Array, grid: Grid, layout: TensorLayout) -> Array:
        """Project, and sum the tensor moments of y."""
        self.project(projector)
        task = partial(_tensor_moments, model=(self.labels, grid, layout))
        # Each block returns a whole table, so a large table needs many rows to pay for it.
        least_rows = int(layout.moment_starts[-1]) // 16
        per_row = (self.y, self.domain, self.weights)
        return self.sum_pieces(task, *per_row, least_rows=least_rows, brief=self._is_brief(layout))

    def tensor_tweedie(self, grid: Grid, layout: TensorLayout, *model: Any) -> Array:
        task = partial(_tensor_tweedie, model=(self.labels, grid, layout, *model))
        return add_up(self._update(task, self._is_brief(layout)))

    def coupled_tweedie(self, model: Coupled) -> Array:
        return add_up(self._update(partial(_coupled_tweedie, labels=self.labels, model=model)))

    def domain_scatter(self, centres: Array) -> Array:
        task = partial(blocks.domain_scatter, centres=centres)
        return self.sum_pieces(task, self.y, self.domain, least_rows=8 * len(centres))

    def affine_mean(self, maps: Array) -> None:
        """Set each row's mean to `maps[stratum] @ (y, 1)`."""
        self._update(partial(_affine_mean, maps=np.ascontiguousarray(maps)))

    def additive_grams(self, blanket: Blanket, tasks: list[GramTask]) -> Iterator[Array]:
        """Yield each task's Gram matrices. The threads work ahead while the caller solves one."""
        lots = self._lots

        def run(job: tuple[GramTask, slice]) -> Array:
            task, rows = job
            per_row = (self.y[rows], self.strata.of_row[rows], self.weights[rows], lots[rows])
            return additive.gram(*per_row, blanket, task)

        pieces = split_rows(self.rows.n_rows, _GRAM_ROWS)
        parts = self.pool.map(run, list(product(tasks, pieces)))
        for _ in tasks:
            yield add_up(islice(parts, len(pieces)))

    def additive_tweedie(self, blanket: Blanket, models: list[NodeModel], damping: float) -> None:
        self._update(partial(additive.tweedie, blanket=blanket, models=models, damping=damping))

    def revise(self, task: Callable[..., Any], *per_row: Any) -> list[Any]:
        """Run a task as `_update` does, but from the present posterior and with further arrays."""
        return list(self._map(task, (*self._state, *per_row), 0))

    def _update(self, task: Callable[..., Any], brief: bool = False) -> list[Any]:
        """Run `task(y, stratum, mean, variance)`, which writes the last two, and return each
        piece's result.
        """
        return list(self._map(task, self._state, 0, brief))

    @property
    def _state(self) -> tuple[Array, ...]:
        return self.y, self.strata.of_row, self.mean, self.variance

    @cached_property
    def _lots(self) -> Array:
        """Return each row's random number for subsampling, as one byte to send to a cluster."""
        return additive.on_lot_scale(self.rows.order.lots).astype(np.uint8)

    @cached_property
    def _shuffled_domains(self) -> list[Array]:
        return self.rows.order.by_group(self.domain, len(self.labels))

    @cached_property
    def turns(self) -> Array:
        """Return each row's position when rows are grouped by domain and shuffled within it."""
        return np.argsort(np.concatenate(self._shuffled_domains))

    @cached_property
    def _sampled_rows(self) -> Array:
        most = max(_SAMPLE_ROWS // len(self.labels), 400)
        return np.concatenate([part[:most] for part in self._shuffled_domains])

    def _sampled(self, values: Any) -> Array:
        return values[self._sampled_rows]

    def sample(self) -> tuple[Array, Array]:
        """Return random rows of y from each domain, for quantiles, and their domains."""
        return self._sampled(self.y), self.domain[self._sampled_rows]

    def sampled_posterior(self) -> tuple[Array, Array, Array]:
        """Return the means and variances of those rows, and their labels."""
        labels = self.labels[self.domain[self._sampled_rows]]
        return self._sampled(self.mean), self._sampled(self.variance), labels

    def sampled_strata(self) -> Array:
        return self.strata.of_row[self._sampled_rows]

    def projection(self) -> Array:
        return self.y

    def posterior(self) -> tuple[Array, Array]:
        return self.mean, self.variance

    def sum_pieces(
        self, task: Callable[..., Any], *per_row: Any, least_rows: int = 0, brief: bool = False
    ) -> Any:
        return add_up(self._map(task, per_row, least_rows, brief))

    def _map(
        self,
        task: Callable[..., Any],
        per_row: tuple[Any, ...],
        least_rows: int,
        brief: bool = False,
    ) -> Iterator[Any]:
        pieces = split_rows(self.rows.n_rows, max(block_rows(self.rows.n_rows), least_rows))
        return self.pool.map(lambda rows: task(*(array[rows] for array in per_row)), pieces, brief)
