"""X as a sequence of row blocks. Everything that reads X maps a function over them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from ebcrl_kernels.sparse_products import add_entries

from .._common.progress import watched
from .._types import Array
from .blocks import Directions, dense, project
from .order import RowOrder
from .pool import Pool, add_up, block_rows, split_rows

Task = Callable[..., Any]
Terms = list[tuple["Rows", Array | None]]  # None stands for the identity
Empty = Callable[[], Any]  # makes a total, which has a `size` and can be added to another
_BLOCK_ENTRIES = 2**21  # 16 MB of float64 for each thread
_BRIEF_ENTRIES = 2**19  # below which threads cost more than they save
_HELD_ENTRIES = 2**24  # 128 MB of float64; larger rows are computed anew in each pass
_FEW_ROWS = 0.05  # a share of the rows, whose copy takes little memory
_MANY_BLOCKS = 40  # fewer are read too soon for a progress bar
_WORK_A_TOTAL = 200  # entries of X, for each of a running total
_SAMPLE_ENTRIES = 2**19  # enough for medians and tests of shape, and cheap beside a pass
_SAMPLE_ROWS = (100, 5000)  # at least and at most


def with_values(block: Any, values: Array) -> Any:
    """Return a CSR block with other values in the same places."""
    changed = copy(block)
    changed.data = values
    return changed


def as_block(values: Any) -> Any:
    """Return the forms that kernels are compiled for: CSR, or read-only C-ordered float32 or
    float64.
    """
    if sparse.issparse(values):
        block = values if isinstance(values, sparse.csr_array) else sparse.csr_array(values)
        if not block.has_canonical_format:
            block = block.astype(float)  # a copy, in which duplicates cannot overflow
            block.sum_duplicates()
        return block if block.dtype == np.float64 else with_values(block, block.data.astype(float))
    if np.ma.isMaskedArray(values):  # as the chunks of a Dask array can be
        values = np.ma.filled(values.astype(np.result_type(values.dtype, np.float32)), np.nan)
    dtype = np.float32 if values.dtype == np.float32 else np.float64
    block = np.ascontiguousarray(values, dtype=dtype).view()
    block.flags.writeable = False
    return block


def _slice_rows(matrix: Any, start: int, stop: int) -> Any:
    if not (sparse.issparse(matrix) and matrix.format == "csr"):
        return matrix[start:stop]
    # SciPy's own slice tests the column of every entry, which costs more than a product.
    starts = matrix.indptr[start : stop + 1]
    entries = slice(starts[0], starts[-1])
    block = sparse.csr_array((stop - start, matrix.shape[1]))
    # Its constructor would copy views that are so much smaller than their base.
    block.data, block.indices = matrix.data[entries], matrix.indices[entries]
    block.indptr = starts - starts[0]
    if matrix.has_canonical_format:
        block.has_canonical_format = True
    return block


def _into_empty(empty: Empty, function: Task, *arguments: Any) -> Any:
    total = empty()
    function(*arguments, total=total)
    return total


class Rows(ABC):
    n_rows: int
    n_features: int
    blocks: list[slice]
    is_remote = False  # on the workers of a cluster

    @cached_property
    def order(self) -> RowOrder:
        """Return the row order for random draws. Rows that are not yet ranked keep their own."""
        return RowOrder(np.arange(self.n_rows), 0)

    @abstractmethod
    def map(self, pool: Pool, function: Task, *beside: Any) -> Iterator[Any]:
        """Yield `function(block, *rows of beside)` for each block, in order."""

    def deferred(self, function: Task, *beside: Any) -> list[Any]:
        """Return the tasks of `map` without running them, for remote rows."""
        raise TypeError("Only the rows of a Dask array have deferred tasks.")

    def persisted(self, tasks: list[Any], blocks: list[slice], n_features: int) -> "Rows":
        """Return remote rows that such tasks compute once, and that stay on the workers."""
        raise TypeError("Only the rows of a Dask array have deferred tasks.")

    def add_up(self, pool: Pool, function: Task, *beside: Any) -> Any:
        return add_up(self.map(pool, function, *beside))

    def accumulate(self, pool: Pool, empty: Empty, function: Task, *beside: Any) -> Any:
        """Return a sum that is too large to make anew for each block.

        `function` adds to its `total=`.
        """
        return self.add_up(pool, partial(_into_empty, empty, function), *beside)

    def fill(self, out: Array, pool: Pool, function: Task, *beside: Any) -> Array:
        """Write the result for each block to its rows of `out`."""
        for rows, part in zip(self.blocks, self.map(pool, function, *beside), strict=True):
            out[rows] = part
        return out

    def computed(self, pool: Pool, function: Task, *beside: Any, n_features: int) -> "Rows":
        """Return the results for each block, kept where these rows are."""
        if self.is_remote:
            kept = self.persisted(self.deferred(function, *beside), self.blocks, n_features)
            return OrderedRows(kept, self.order)
        values = self.fill(np.empty((self.n_rows, n_features)), pool, function, *beside)
        return OrderedRows(LocalRows([values], width=self.n_features), self.order)

    def terms(self) -> "Terms":
        """Return stored rows and right factors, whose products add up to these rows."""
        return [(self, None)]

    def projection(self, projector: Array) -> "Rows":
        task = partial(project, directions=Directions(projector))
        return ChangedRows(self, task, n_features=projector.shape[1])

    def projected(self, projector: Array, pool: Pool, out: Array | None = None) -> Array:
        if out is None and projector.size and pool.device and pool.device.takes(self.terms()[0][0]):
            return pool.device.projected(self, projector)
        out = np.empty((self.n_rows, projector.shape[1])) if out is None else out
        return self.projection(projector).fill(out, pool, dense)

    def columns(self, chosen: Array) -> "Rows":
        if np.array_equal(chosen, np.arange(self.n_features)):
            return self
        return ChangedRows(self, partial(_take_columns, chosen=chosen), n_features=len(chosen))

    def subset(self, kept: Array) -> "Rows":
        """Return the rows where the mask `kept` is true."""
        return self if kept.all() else _KeptRows(self, kept)

    def held(self, pool: Pool) -> "Rows":
        """Return the rows computed once and kept, if that takes little memory."""
        if self.is_remote or self.n_rows * self.n_features > _HELD_ENTRIES:
            return self
        return OrderedRows(LocalRows(list(self.map(pool, as_block))), self.order)

    @property
    def _is_sampled(self) -> Array:
        return self.order.places < np.clip(_SAMPLE_ENTRIES // self.n_features, *_SAMPLE_ROWS)

    @property
    def sampled(self) -> Array:
        """Return the positions of the rows that `sample` gives, in its order."""
        return self.order.ranked[self._is_sampled[self.order.ranked]]

    def sample(self, pool: Pool) -> Array:
        """Return a random sample of the rows as one small dense array, in the order of `order`."""
        rows = self.subset(self._is_sampled)
        return rows.fill(np.empty((rows.n_rows, self.n_features)), pool, dense)[rows.order.ranked]


class LocalRows(Rows):
    """Matrices that can be sliced by row, in memory or on disk, stacked without a copy."""

    def __init__(self, parts: list[Any], width: int = 0) -> None:
        """Hold the parts in blocks that are sized for rows of that `width`, if they are to grow to
        it.
        """
        self._parts = parts
        self._starts = np.cumsum([0] + [part.shape[0] for part in parts]).tolist()
        self.n_rows, self.n_features = self._starts[-1], parts[0].shape[1]
        most = min(block_rows(self.n_rows), max(_BLOCK_ENTRIES // (width or self.n_features), 16))
        self.blocks = split_rows(self.n_rows, most)
        self._is_brief = self.n_rows * self.n_features < _BRIEF_ENTRIES

    def read(self, rows: slice) -> Any:
        pieces = [
            as_block(
                _slice_rows(part, max(rows.start - start, 0), min(rows.stop - start, part.shape[0]))
            )
            for part, start in zip(self._parts, self._starts, strict=False)
            if start < rows.stop and rows.start < start + part.shape[0]
        ]
        if len(pieces) == 1:
            return pieces[0]
        if any(map(sparse.issparse, pieces)):
            return as_block(sparse.vstack([sparse.csr_array(piece) for piece in pieces]))
        return as_block(np.concatenate(pieces))

    def subset(self, kept: Array) -> Rows:
        """Return the rows of the mask. A few sparse rows are copied, which spares a pass."""
        matrix, *others = self._parts
        if others or not sparse.issparse(matrix) or not 0 < kept.mean() < _FEW_ROWS:
            return super().subset(kept)
        return OrderedRows(LocalRows([matrix[np.flatnonzero(kept)]]), self.order.subset(kept))

    def map(self, pool: Pool, function: Task, *beside: Any) -> Iterator[Any]:
        def task(rows: slice) -> Any:
            return function(self.read(rows), *(array[rows] for array in beside))

        progress = len(self.blocks) > _MANY_BLOCKS and pool.progress
        parts = pool.map(task, self.blocks, brief=self._is_brief)
        return iter(watched(parts, len(self.blocks), "Reading X", progress))

    def accumulate(self, pool: Pool, empty: Empty, function: Task, *beside: Any) -> Any:
        """Return the sum over the blocks.

        Runs of blocks share a total, until their work outweighs its size.
        """
        n_pairs = self.n_rows * self.n_features // (2 * _WORK_A_TOTAL * empty().size)
        n_runs = min(2 * max(n_pairs, 1), len(self.blocks))
        runs = np.array_split(np.array(self.blocks), n_runs)

        def task(run: Array) -> Array:
            total = empty()
            for rows in run:
                pool.stop_if_closed()
                function(self.read(rows), *(array[rows] for array in beside), total=total)
            return total

        progress = len(self.blocks) > _MANY_BLOCKS and pool.progress
        parts = pool.map(task, runs, brief=self._is_brief)
        return add_up(watched(parts, n_runs, "Reading X", progress))


def _take_columns(block: Any, chosen: Array) -> Any:
    return block[:, chosen] if sparse.issparse(block) else np.take(block, chosen, axis=1)


class _DerivedRows(Rows):
    """Made from each block of other rows, where that is read."""

    def __init__(self, base: Rows) -> None:
        self._base = base
        self.is_remote = base.is_remote

    @cached_property
    def order(self) -> RowOrder:
        return self._base.order

    @abstractmethod
    def _on_base(self, function: Task, beside: tuple[Array, ...]) -> tuple[Any, ...]:
        """Return the same work as a function of the base's blocks, and then its arrays."""

    def map(self, pool: Pool, function: Task, *beside: Any) -> Iterator[Any]:
        return self._base.map(pool, *self._on_base(function, beside))

    def deferred(self, function: Task, *beside: Any) -> list[Any]:
        return self._base.deferred(*self._on_base(function, beside))

    def persisted(self, tasks: list[Any], blocks: list[slice], n_features: int) -> Rows:
        return self._base.persisted(tasks, blocks, n_features)

    def add_up(self, pool: Pool, function: Task, *beside: Any) -> Any:
        return self._base.add_up(pool, *self._on_base(function, beside))

    def accumulate(self, pool: Pool, empty: Empty, function: Task, *beside: Any) -> Any:
        return self._base.accumulate(pool, empty, *self._on_base(function, beside))


class OrderedRows(_DerivedRows):
    """Other rows, unchanged, with the order behind their random choices."""

    def __init__(self, base: Rows, order: RowOrder) -> None:
        super().__init__(base)
        self.order = order
        self.n_rows, self.n_features, self.blocks = base.n_rows, base.n_features, base.blocks

    def _on_base(self, function: Task, beside: tuple[Array, ...]) -> tuple[Any, ...]:
        return function, *beside

    def subset(self, kept: Array) -> Rows:
        return self if kept.all() else OrderedRows(self._base.subset(kept), self.order.subset(kept))


def _after(
    change: Task, n_own: int, function: Task, block: Any, *beside: Any, **keywords: Any
) -> Any:
    return function(as_block(change(block, *beside[:n_own])), *beside[n_own:], **keywords)


class ChangedRows(_DerivedRows):
    """Other rows, with `change(block, *rows of beside)` applied to each block."""

    def __init__(self, base: Rows, change: Task, *beside: Any, n_features: int = 0) -> None:
        super().__init__(base)
        self._change = change
        self._beside = beside
        self.n_rows, self.blocks = base.n_rows, base.blocks
        self.n_features = n_features or base.n_features

    def _on_base(self, function: Task, beside: tuple[Array, ...]) -> tuple[Any, ...]:
        return partial(_after, self._change, len(self._beside), function), *self._beside, *beside

    def subset(self, kept: Array) -> Rows:
        """Return the rows of the mask.

        Rows are dropped before the change, which may cost more than reading them.
        """
        if kept.all():
            return self
        beside = (array[kept] for array in self._beside)
        base = self._base.subset(kept)
        return ChangedRows(base, self._change, *beside, n_features=self.n_features)


def _less_product(block: Any, left: Array, right: Array) -> Array:
    difference = left @ -right  # `left` may be unsigned
    if isinstance(block, np.ndarray):
        difference += block
    else:
        add_entries(block.data, block.indices, block.indptr, difference)
    return difference


def _project_less(block: Any, left: Array, directions: Directions, right: Array) -> Array:
    return project(block, directions) - left @ right


class AdjustedRows(ChangedRows):
    """Other rows less `left @ right`. To project them leaves sparse rows sparse."""

    def __init__(self, base: Rows, left: Array, right: Array) -> None:
        super().__init__(base, partial(_less_product, right=right), left)
        self._left = left
        self._right = right

    def subset(self, kept: Array) -> Rows:
        return AdjustedRows(self._base.subset(kept), self._left[kept], self._right)

    @cached_property
    def _left_rows(self) -> Rows:
        return LocalRows([self._left])

    def terms(self) -> Terms:
        return self._base.terms() + ([(self._left_rows, -self._right)] if self._right.size else [])

    def projection(self, projector: Array) -> Rows:
        right = self._right @ projector
        task = partial(_project_less, directions=Directions(projector), right=right)
        return ChangedRows(self._base, task, self._left, n_features=projector.shape[1])


class FactoredRows(ChangedRows):
    """`left @ right`, for a `left` with few columns. To project them never forms that product."""

    def __init__(self, left: Rows, right: Array) -> None:
        product = partial(project, directions=Directions(right))
        super().__init__(left, product, n_features=right.shape[1])
        self.left, self.right = left, right

    def subset(self, kept: Array) -> "FactoredRows":
        return FactoredRows(self.left.subset(kept), self.right)

    def terms(self) -> Terms:
        return [
            (rows, self.right if inner is None else inner @ self.right)
            for rows, inner in self.left.terms()
        ]

    def projection(self, projector: Array) -> Rows:
        return self.left.projection(self.right @ projector)


def _on_kept(function: Task, block: Any, kept: Array, *beside: Any, **keywords: Any) -> Any:
    if not kept.all():
        block = as_block(block[np.flatnonzero(kept)])
    return function(block, *beside, **keywords)


class _BesideKept:
    """Values of the kept rows, sliced by the places of all the rows."""

    def __init__(self, values: Any, n_before: Array) -> None:
        self._values, self._n_before = values, n_before

    def __getitem__(self, rows: slice) -> Any:
        return self._values[int(self._n_before[rows.start]) : int(self._n_before[rows.stop])]


class _KeptRows(_DerivedRows):
    """Some of the rows of each block of other rows. A block may be left empty."""

    def __init__(self, base: Rows, kept: Array) -> None:
        super().__init__(base)
        self._kept = kept
        self._n_before = before = np.concatenate([[0], np.cumsum(kept)])
        self.blocks = [
            slice(int(before[block.start]), int(before[block.stop])) for block in base.blocks
        ]
        self.n_rows, self.n_features = int(before[-1]), base.n_features

    @cached_property
    def order(self) -> RowOrder:
        return self._base.order.subset(self._kept)

    def _on_base(self, function: Task, beside: tuple[Any, ...]) -> tuple[Any, ...]:
        of_kept = (_BesideKept(values, self._n_before) for values in beside)
        return partial(_on_kept, function), self._kept, *of_kept
