"""X as a sequence of row blocks. Everything that reads X maps a function over them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._types import Array
from .pool import Pool, add_up, block_rows, split_rows

_BLOCK_ENTRIES = 2**21


def as_block(values: Any) -> Array:
    """The one form that kernels are compiled for: read-only, C-ordered, float32 or float64."""
    dtype = np.float32 if values.dtype == np.float32 else np.float64
    block = np.ascontiguousarray(values, dtype=dtype).view()
    block.flags.writeable = False
    return block


class Rows(ABC):
    n_rows: int
    n_features: int
    blocks: list[slice]

    @abstractmethod
    def map(self, pool: Pool, function: Callable[..., Any], *beside: Array) -> Iterator[Any]:
        """Yield `function(block, *rows of beside)` for each block, in order."""

    def add_up(self, pool: Pool, function: Callable[..., Any], *beside: Array) -> Any:
        return add_up(self.map(pool, function, *beside))


class LocalRows(Rows):
    """Matrices that can be sliced by row, stacked without a copy."""

    def __init__(self, parts: list[Any]) -> None:
        self._parts = parts
        self._starts = np.cumsum([0] + [part.shape[0] for part in parts]).tolist()
        self.n_rows, self.n_features = self._starts[-1], parts[0].shape[1]
        most = min(block_rows(self.n_rows), max(_BLOCK_ENTRIES // self.n_features, 64))
        self.blocks = split_rows(self.n_rows, most)

    def read(self, rows: slice) -> Array:
        pieces = [
            part[max(rows.start - start, 0) : rows.stop - start]
            for part, start in zip(self._parts, self._starts, strict=False)
            if start < rows.stop and rows.start < start + part.shape[0]
        ]
        return as_block(pieces[0] if len(pieces) == 1 else np.concatenate(pieces))

    def map(self, pool: Pool, function: Callable[..., Any], *beside: Array) -> Iterator[Any]:
        def task(rows: slice) -> Any:
            return function(self.read(rows), *(array[rows] for array in beside))

        return pool.map(task, self.blocks)
