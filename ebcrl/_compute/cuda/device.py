"""Keeps X on the device in CSR slabs, or streams them if they do not fit, and runs the passes."""

from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numba import cuda
from scipy import sparse

from ebcrl_kernels.gpu import counts, linear, products, regression
from ebcrl_kernels.gpu.slabs import Slab
from ebcrl_kernels.negative_binomial import Factors

from ..._common.wording import spell
from ..._exceptions import TooLargeError
from ..._types import Array
from ..blocks import as_entries
from ..pool import Pool
from ..rows import Rows, as_block
from . import launching
from .launching import added_up, empty_total, launch, on_device, sent, zeros

SLAB_ENTRIES = 2**25  # stored ones; a transfer of this size hides the cost of a launch
FEWEST_ENTRIES = 2**20  # of rows, below which the CPU is done before a transfer would be
_SCRATCH_BYTES = 2**28  # for the rows whose modes are sought at one time
_SPARE_COLUMNS = 96  # of a product with X, beside the latents: the background and its search


def _joined(blocks: list[Any]) -> tuple[Array, Array, Array, bool]:
    """Return blocks as the arrays of one slab, in float32 if that loses nothing."""
    is_dense = not any(map(sparse.issparse, blocks))
    whole = np.concatenate(blocks) if is_dense else sparse.vstack([*map(sparse.csr_array, blocks)])
    values, columns, starts = as_entries(as_block(whole))
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    is_exact = np.array_equal(single, values, equal_nan=True)
    return single if is_exact else values.copy(), columns, starts, is_dense


def _n_stored(block: Any) -> int:
    return int(block.nnz if sparse.issparse(block) else block.size)


class CudaDevice:
    """The `Accelerator` of one call. It uses the device that the calling thread has selected."""

    def __init__(self, pool: Pool, n_rows: int, n_features: int, n_nodes: int, n_labels: int):
        """Refuse a problem whose working arrays do not fit. X itself can always be streamed."""
        self._pool = pool
        self._kept: WeakKeyDictionary[Rows, list[Slab]] = WeakKeyDictionary()
        of_rows = 8 * n_rows * (4 * n_nodes + _SPARE_COLUMNS)
        of_features = 8 * n_features * (5 * n_labels + 2 * (n_nodes + _SPARE_COLUMNS))
        needed = of_rows + of_features + _SCRATCH_BYTES + 2 * 12 * SLAB_ENTRIES
        free = cuda.current_context().get_memory_info().free
        if needed > free:
            raise TooLargeError(
                f"The fit needs {needed / 1e9:.3g} GB on the GPU beside {spell('X')}, and "
                f"{free / 1e9:.3g} GB are free. Use fewer rows, or {spell('device', repr('cpu'))}."
            )
        self.room = free - needed  # bytes, for the slabs that stay

    def takes(self, rows: Rows) -> bool:
        """Return whether these rows are stored as they are, and are worth sending."""
        return rows.terms() == [(rows, None)] and rows.n_rows * rows.n_features >= FEWEST_ENTRIES

    def _read(self, rows: Rows) -> Iterator[Slab]:
        """Yield the rows as slabs on the device. The pool's threads read ahead meanwhile."""
        first, waiting, n_waiting = 0, [], 0
        for span, block in zip(rows.blocks, rows.map(self._pool, as_block), strict=True):
            waiting.append(block)
            n_waiting += _n_stored(block)
            if span.stop > first and (n_waiting >= SLAB_ENTRIES or span.stop == rows.n_rows):
                values, columns, starts, is_dense = _joined(waiting)
                yield Slab(sent(values), sent(columns), sent(starts), is_dense, first)
                first, waiting, n_waiting = span.stop, [], 0

    def slabs(self, rows: Rows) -> Iterator[Slab]:
        """Yield the slabs of these rows. They stay on the device if all of them fit."""
        if rows in self._kept:
            yield from self._kept[rows]
            return
        held = sum(_bytes(slab) for slabs in self._kept.values() for slab in slabs)
        kept: list[Slab] = []
        for slab in self._read(rows):
            held += _bytes(slab)
            kept = [*kept, slab] if held <= self.room else []
            yield slab
        if kept:
            self._kept[rows] = kept

    def for_slabs(self, kernel: Any, rows: Rows, *arguments: Any) -> None:
        """Run a kernel on each slab, with a block of threads for each row."""
        shared = list(map(on_device, arguments))
        for slab in self.slabs(rows):
            launch(kernel, slab.starts.size * launching.THREADS, slab, *shared)

    def project(self, rows: Rows, projector: Array, y: Any) -> None:
        """Add `rows @ projector` to y on the device. Low-rank parts are never expanded."""
        for stored, right in rows.terms():
            self.for_slabs(
                products.project, stored, projector if right is None else right @ projector, y
            )

    def cross_product(self, rows: Rows, mean: Any) -> Array:
        """Return `rows.T @ mean`, for a `mean` on the device."""
        product = np.zeros((rows.n_features, mean.shape[1]))
        for stored, right in rows.terms():
            shape = (stored.n_features, mean.shape[1])
            total = empty_total(shape)
            self.for_slabs(products.cross_product, stored, mean, total)
            product += added_up(total, shape) if right is None else right.T @ added_up(total, shape)
        return product

    def projected(self, rows: Rows, projector: Array) -> Array:
        """Return `rows @ projector`."""
        y = zeros((rows.n_rows, projector.shape[1]))
        self.project(rows, projector, y)
        return y.copy_to_host()

    def gram_product(self, rows: Rows, columns: Array, offset: Array) -> Array:
        """Return `[rows, 1].T @ (rows @ columns - offset)`."""
        y, sums = cuda.device_array((rows.n_rows, len(offset))), empty_total(offset.shape)
        launch(linear.fill_rows, y.size, y, -offset)
        self.project(rows, columns, y)
        launch(linear.column_sums, y.size, y, sums)
        return np.vstack([self.cross_product(rows, y), added_up(sums, offset.shape)])

    def summed(self, name: str, rows: Rows, shape: tuple[int, ...], *arguments: Any) -> Array:
        """Return the total of the regression's kernel of this `name`."""
        total = zeros(shape)
        self.for_slabs(getattr(regression, name), rows, *arguments, total)
        return total.copy_to_host()

    def count_modes(self, rows: Rows, *per_row: Array, model: Factors) -> Array:
        """Return each row's mode, its information and its last Newton decrement."""
        n_features, size = model.loadings.shape
        block_bytes = 4 * counts.N_SCRATCH * (n_features + size)
        n_threads = min(_SCRATCH_BYTES // block_bytes, rows.n_rows) * launching.THREADS
        n_blocks = launching.n_blocks_for(n_threads)
        scratch = [
            cuda.device_array((n_blocks, counts.N_SCRATCH, length), np.float32)
            for length in (n_features, size)
        ]
        out = cuda.device_array((rows.n_rows, size + 2))
        singles = (np.asarray(values, np.float32) for values in per_row)
        shared = list(map(on_device, (*singles, model, model.loadings.T)))
        for slab in self.slabs(rows):
            launch(counts.find_count_modes, n_threads, slab, *shared, *scratch, out)
        return out.copy_to_host()


def _bytes(slab: Slab) -> int:
    return int(slab.values.nbytes + slab.columns.nbytes + slab.starts.nbytes)
