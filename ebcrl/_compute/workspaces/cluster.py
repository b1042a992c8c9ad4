"""The workspace on a Dask cluster. Only sums, a sample and the final posterior leave it."""

from collections.abc import Callable, Iterator
from functools import partial
from operator import getitem
from typing import Any

import dask
import numpy as np

from ebcrl_kernels.blanket import Blanket

from ..._types import Array
from ..blocks import dense
from ..cluster import Shipments, constant, deferred_sum, writable
from ..pool import Pool
from ..rows import Rows
from . import additive
from .additive import GramTask
from .local import Workspace

_GRAMS_AT_ONCE = 8  # which bounds the memory of the sums in flight


class _Parts:
    """An array that lies on the workers, with a part for each block of rows."""

    def __init__(self, blocks: list[slice], parts: list[Any]) -> None:
        self.parts = parts
        self._by_rows = {
            (rows.start, rows.stop): part for rows, part in zip(blocks, parts, strict=True)
        }

    def __getitem__(self, rows: slice) -> Any:
        return self._by_rows[rows.start, rows.stop]

    def gathered(self) -> Array:
        return np.concatenate(dask.compute(*self.parts))


def _call(task: Callable[..., Any], *arguments: Any) -> Any:
    return task(*map(writable, arguments))


def _updated(task: Callable[..., Any], y: Array, domain: Array) -> tuple[Array, Array, Any]:
    mean, variance = np.zeros(y.shape), np.zeros(y.shape)
    return mean, variance, task(y, domain, mean, variance)


def _revised(
    task: Callable[..., Any], y: Array, domain: Array, mean: Array, variance: Array, *others: Any
) -> tuple[Array, Array, Any]:
    mean, variance = mean.copy(), variance.copy()  # the scheduler may use the old ones again
    return mean, variance, task(y, domain, mean, variance, *others)


def _times(y: Array, matrix: Array) -> Array:
    return y @ matrix.T


class ClusterWorkspace(Workspace):
    y: Any
    mean: Any
    variance: Any

    def __init__(
        self,
        rows: Rows,
        pool: Pool,
        domain: Array,
        labels: Array,
        weights: Array,
        level: Array | None = None,
    ):
        super().__init__(rows, pool, domain, labels, weights, level)
        self._shipments = Shipments()

    def _allocate(self, shape: tuple[int, int]) -> None:
        """Do nothing, since each array comes into being with the tasks that compute it."""

    def _deferred(self, task: Callable[..., Any], *per_row: Any) -> list[Any]:
        shared = constant(task)
        arguments = [self._shipments.of(values, self.rows.blocks) for values in per_row]
        return [dask.delayed(_call)(shared, *of_block) for of_block in zip(*arguments, strict=True)]

    def _kept(self, tasks: list[Any]) -> _Parts:
        return _Parts(self.rows.blocks, list(dask.persist(*tasks)))

    def project(self, projector: Array) -> None:
        if projector is not self._projector:
            self._projector = projector
            self.y = self._kept(self.rows.projection(projector).deferred(dense))

    def reproject(self, matrix: Array, projector: Array) -> None:
        self._projector = projector
        self.y = self._kept(self._deferred(partial(_times, matrix=matrix), self.y))

    def sum_pieces(
        self, task: Callable[..., Any], *per_row: Any, least_rows: int = 0, brief: bool = False
    ) -> Any:
        return deferred_sum(self._deferred(task, *per_row)).compute()

    def revise(self, task: Callable[..., Any], *per_row: Any) -> list[Any]:
        return self._keep_posterior(self._deferred(partial(_revised, task), *self._state, *per_row))

    def _update(self, task: Callable[..., Any], brief: bool = False) -> list[Any]:
        results = self._deferred(partial(_updated, task), self.y, self.strata.of_row)
        return self._keep_posterior(results)

    def _keep_posterior(self, results: list[Any]) -> list[Any]:
        by_kind = [[dask.delayed(getitem)(result, kind) for result in results] for kind in range(3)]
        means, variances, sums = dask.persist(*by_kind)
        self.mean = _Parts(self.rows.blocks, means)
        self.variance = _Parts(self.rows.blocks, variances)
        return [writable(total) for total in dask.compute(*sums)]

    def additive_grams(self, blanket: Blanket, tasks: list[GramTask]) -> Iterator[Array]:
        shared = constant(blanket)
        per_row = (self.y, self.strata.of_row, self.weights, self._lots)
        arguments = [self._shipments.of(values, self.rows.blocks) for values in per_row]
        by_block = list(zip(*arguments, strict=True))
        for start in range(0, len(tasks), _GRAMS_AT_ONCE):
            sums = [
                deferred_sum(
                    [
                        dask.delayed(_call)(additive.gram, *of_block, shared, task)
                        for of_block in by_block
                    ]
                )
                for task in map(constant, tasks[start : start + _GRAMS_AT_ONCE])
            ]
            yield from map(writable, dask.compute(*sums))

    def _sampled(self, values: Any) -> Array:
        rising, places = np.unique(self._sampled_rows, return_inverse=True)
        picks = []
        for rows, part in zip(self.rows.blocks, values.parts, strict=True):
            first, last = np.searchsorted(rising, [rows.start, rows.stop])
            picks.append(dask.delayed(getitem)(part, constant(rising[first:last] - rows.start)))
        return np.concatenate(dask.compute(*picks))[places]

    def projection(self) -> Array:
        return self.y.gathered()

    def posterior(self) -> tuple[Array, Array]:
        return self.mean.gathered(), self.variance.gathered()
