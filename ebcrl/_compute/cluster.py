"""X as a Dask array: each chunk is a block, and only its statistics leave the worker."""

from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Any

import dask
import numpy as np

from .._types import Array
from .pool import Pool
from .rows import Rows, Task, as_block

_FAN_IN = 8


def _on_chunk(function: Task, chunk: Any, *beside: Array) -> Any:
    # Arrays that crossed the network may be read-only, for which kernels would compile again.
    return function(as_block(chunk), *map(np.array, beside))


def _total(*parts: Any) -> Any:
    return reduce(add, parts)  # not in place: the scheduler may use a part again after a failure


def _constant(value: Any) -> Any:
    return dask.delayed(value, traverse=False, pure=False)


class DaskRows(Rows):
    def __init__(self, array: Any) -> None:
        array = array.rechunk({1: -1})
        self.n_rows, self.n_features = array.shape
        ends = pairwise(np.cumsum([0, *array.chunks[0]]).tolist())
        chunks = zip(ends, array.to_delayed().ravel(), strict=True)
        filled = [(slice(start, stop), chunk) for (start, stop), chunk in chunks if stop > start]
        self.blocks, self._chunks = [rows for rows, _ in filled], [chunk for _, chunk in filled]

    def _tasks(self, function: Task, beside: tuple[Array, ...]) -> list[Any]:
        shared = _constant(function)
        return [
            dask.delayed(_on_chunk)(shared, chunk, *(_constant(array[rows]) for array in beside))
            for rows, chunk in zip(self.blocks, self._chunks, strict=True)
        ]

    def map(self, pool: Pool, function: Task, *beside: Array) -> Iterator[Any]:
        return iter(dask.compute(*self._tasks(function, beside)))

    def add_up(self, pool: Pool, function: Task, *beside: Array) -> Any:
        parts = self._tasks(function, beside)
        while len(parts) > 1:  # a fixed tree, so that the schedule cannot change the rounding
            starts = range(0, len(parts), _FAN_IN)
            parts = [dask.delayed(_total)(*parts[start : start + _FAN_IN]) for start in starts]
        return parts[0].compute()
