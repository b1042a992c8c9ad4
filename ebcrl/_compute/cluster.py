"""X as a Dask array: each chunk is a block, and only its statistics leave the worker."""

from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Any

import dask
import numpy as np
from dask.base import tokenize

from .._types import Array
from .pool import Pool
from .rows import Rows, Task, as_block

_FAN_IN = 8  # partial sums that one task adds, which bounds a worker's memory
_GRAPH_BYTES = 2**22  # of the caller's arrays in one graph; Dask warns from 10 MB


def writable(value: Any) -> Any:
    """Return the value with its arrays writable.

    Arrays that crossed the network may be read-only, for which kernels would compile again.
    """
    return np.require(value, None, ["C", "W"]) if isinstance(value, np.ndarray) else value


def _on_chunk(function: Task, chunk: Any, *beside: Any) -> Any:
    return function(as_block(chunk), *map(writable, beside))


def _total(*parts: Any) -> Any:
    return reduce(add, parts)  # not in place: the scheduler may use a part again after a failure


def _joined(*pieces: Array) -> Array:
    return np.concatenate(pieces)


def constant(value: Any) -> Any:
    return dask.delayed(value, traverse=False, pure=False)


def deferred_sum(parts: list[Any]) -> Any:
    """Add up deferred parts by a fixed tree, so that the schedule cannot change the rounding."""
    while len(parts) > 1:
        starts = range(0, len(parts), _FAN_IN)
        parts = [dask.delayed(_total)(*parts[start : start + _FAN_IN]) for start in starts]
    return parts[0]


class Shipments:
    """The caller's values for each row, such as labels. Each goes to the cluster once."""

    def __init__(self) -> None:
        self._sent: dict[str, Any] = {}

    def of(self, values: Any, blocks: list[slice]) -> list[Any]:
        """Return a task's argument for each block."""
        parts = [values[rows] for rows in blocks]
        if not isinstance(parts[0], np.ndarray):
            return [part if dask.is_dask_collection(part) else constant(part) for part in parts]
        pieces = [np.array_split(part, part.nbytes // _GRAPH_BYTES + 1) for part in parts]
        names = [[tokenize(piece) for piece in of_block] for of_block in pieces]
        waiting: dict[str, Array] = {}
        for own_names, own_pieces in zip(names, pieces, strict=True):
            waiting.update(zip(own_names, own_pieces, strict=True))
        self._send({name: piece for name, piece in waiting.items() if name not in self._sent})
        return [
            dask.delayed(_joined)(*(self._sent[name] for name in of_block)) for of_block in names
        ]

    def _send(self, pieces: dict[str, Array]) -> None:
        batches: dict[int, list[str]] = {}
        n_bytes = 0
        for name, piece in pieces.items():
            n_bytes += piece.nbytes
            batches.setdefault(n_bytes // _GRAPH_BYTES, []).append(name)
        for names in batches.values():
            # As tasks, which the scheduler can run again if a worker dies.
            tasks = [dask.delayed(np.array)(constant(pieces[name])) for name in names]
            self._sent.update(zip(names, dask.persist(*tasks), strict=True))


class DaskRows(Rows):
    is_remote = True

    def __init__(self, chunks: list[Any], blocks: list[slice], n_features: int) -> None:
        """Hold deferred `chunks`, with one for each block."""
        filled = [place for place, rows in enumerate(blocks) if rows.stop > rows.start]
        self.blocks, self._chunks = [blocks[k] for k in filled], [chunks[k] for k in filled]
        self.n_rows, self.n_features = blocks[-1].stop, n_features
        self._shipments = Shipments()

    @classmethod
    def of(cls, array: Any) -> "DaskRows":
        array = array.rechunk({1: -1})
        ends = pairwise(np.cumsum([0, *array.chunks[0]]).tolist())
        blocks = [slice(start, stop) for start, stop in ends]
        return cls(list(array.to_delayed().ravel()), blocks, array.shape[1])

    def persisted(self, tasks: list[Any], blocks: list[slice], n_features: int) -> Rows:
        return DaskRows(list(dask.persist(*tasks)), blocks, n_features)

    def deferred(self, function: Task, *beside: Any) -> list[Any]:
        shared = constant(function)
        arguments = [self._shipments.of(values, self.blocks) for values in beside]
        by_block = zip(self._chunks, *arguments, strict=True)
        return [dask.delayed(_on_chunk)(shared, *of_block) for of_block in by_block]

    def map(self, pool: Pool, function: Task, *beside: Any) -> Iterator[Any]:
        return iter(dask.compute(*self.deferred(function, *beside)))

    def add_up(self, pool: Pool, function: Task, *beside: Any) -> Any:
        return deferred_sum(self.deferred(function, *beside)).compute()
