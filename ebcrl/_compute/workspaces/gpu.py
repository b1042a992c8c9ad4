"""The workspace on a CUDA device. Rows go up once, and only sums and the final posterior return."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from numba import cuda
from scipy import sparse

from ebcrl_kernels.blanket import FOLDS, Blanket
from ebcrl_kernels.bspline import Grid
from ebcrl_kernels.gpu import additive, counts, linear, tensor
from ebcrl_kernels.negative_binomial import Factors
from ebcrl_kernels.tensor_coupled import Coupled
from ebcrl_kernels.tensor_layout import TensorLayout

from ..._common.wording import spell
from ..._exceptions import TooLargeError
from ..._types import Array
from ..blocks import dense
from ..pool import Pool
from ..rows import Rows
from .additive import GramTask, NodeModel
from .local import Workspace

_SLAB_ENTRIES = 2**25  # a transfer of this size hides the cost of a launch
_THREADS = 128  # in a block
_FEWEST_BLOCKS, _MOST_BLOCKS = 128, 4096  # fewer would leave some of a device idle
_MOST_COPIES, _TOTAL_ENTRIES = 1024, 2**19  # of a sum, and in all its copies


def _on_device(value: Any) -> Any:
    if isinstance(value, tuple):
        return type(value)(*map(_on_device, value))
    if not isinstance(value, np.ndarray):
        return value
    # Not empty, since a device cannot allocate nothing. One integer type, for one compilation.
    padded = (
        value if value.size else np.zeros([max(length, 1) for length in value.shape], value.dtype)
    )
    return cuda.to_device(
        np.ascontiguousarray(padded, float if value.dtype.kind == "f" else np.int64)
    )


def _launch(kernel: Any, n_items: int, *arguments: Any) -> None:
    n_blocks = min(max(n_items // _THREADS, _FEWEST_BLOCKS), _MOST_BLOCKS)
    kernel[n_blocks, _THREADS](*map(_on_device, arguments))


def _empty_total(shape: tuple[int, ...]) -> Any:
    size = math.prod(shape)
    n_copies = min(max(_TOTAL_ENTRIES // size, 1), _MOST_COPIES)
    return cuda.to_device(np.zeros((size, n_copies)))


def _added_up(total: Any, shape: tuple[int, ...]) -> Array:
    return total.copy_to_host().sum(axis=1).reshape(shape)


def _require_room(rows: Rows, n_nodes: int, entry_bytes: int) -> None:
    # Beside X, a row has its domain, weight and lot, y, and the posterior's mean and variance.
    needed = rows.n_rows * (entry_bytes * rows.n_features + 24 + 24 * n_nodes)
    free = cuda.current_context().get_memory_info().free
    if needed > free:
        raise TooLargeError(
            f"X needs {needed / 1000000000.0:.3g} GB on the GPU, which has "
            f"{free / 1000000000.0:.3g} GB free. Use float32, fewer rows, or "
            f"{spell('device', repr('cpu'))}."
        )


def _slabs(rows: Rows, pool: Pool) -> Iterator[tuple[int, Array]]:
    """Yield blocks joined until they fill a GPU, each with its first row."""
    first, waiting = 0, []
    for span, block in zip(rows.blocks, rows.map(pool, dense), strict=True):
        waiting.append(block)
        if (span.stop - first) * rows.n_features >= _SLAB_ENTRIES or span.stop == rows.n_rows:
            yield first, np.asfortranarray(np.concatenate(waiting))
            first, waiting = span.stop, []


def _count_modes(
    block: Any, known: Array, prior_means: Array, starts_at: Array, *, model: Factors
) -> Array:
    entries, (n_features, size) = sparse.csr_array(block), model.loadings.shape
    if (n_rows := block.shape[0]) == 0:
        return np.empty((0, size + 2))
    scratch = [
        cuda.device_array((counts.N_SCRATCH, length, n_rows)) for length in (n_features, size)
    ]
    out = cuda.device_array((n_rows, size + 2))
    per_row = (entries.data, entries.indices, entries.indptr, known, prior_means, starts_at)
    _launch(counts.find_count_modes, n_rows, *per_row, model, *scratch, out)
    return out.copy_to_host()


class CudaWorkspace(Workspace):
    count_modes = staticmethod(_count_modes)

    def __init__(
        self,
        rows: Rows,
        pool: Pool,
        domain: Array,
        labels: Array,
        weights: Array,
        level: Array | None = None,
    ):
        slabs = _slabs(rows, pool)
        opening = next(slabs)  # only a block that was read tells the type of the entries
        _require_room(rows, labels.shape[1], opening[1].itemsize)
        super().__init__(rows, pool, domain, labels, weights, level)
        self._stratum = _on_device(self.strata.of_row)
        self._slabs = [(cuda.to_device(slab), first) for first, slab in chain([opening], slabs)]
        self._domain, self._labels, self._weights = map(_on_device, (domain, labels, weights))
        self._device_lots = _on_device(self._lots)

    def _allocate(self, shape: tuple[int, int]) -> Any:
        return cuda.device_array(shape, order="F")

    @property
    def _state(self) -> tuple[Any, ...]:
        return self.y, self._stratum, self.mean, self.variance

    def _sum(self, kernel: Any, shape: tuple[int, ...], *arguments: Any) -> Array:
        total = _empty_total(shape)
        _launch(kernel, self.rows.n_rows, *arguments, total)
        return _added_up(total, shape)

    def _for_slabs(self, kernel: Any, *arguments: Any) -> None:
        shared = list(map(_on_device, arguments))
        for slab, first in self._slabs:
            _launch(kernel, slab.size // linear.SPAN, slab, first, *shared)

    def project(self, projector: Array) -> None:
        if projector is not self._projector:
            self._projector = projector
            _launch(linear.clear, self.rows.n_rows, self.y)
            self._for_slabs(linear.project, projector, self.y)

    def reproject(self, matrix: Array, projector: Array) -> None:
        self.project(projector)

    def cross_product(self) -> Array:
        shape = (self.rows.n_features, self.labels.shape[1])
        total = _empty_total(shape)
        self._for_slabs(linear.cross_product, self.mean, total)
        return _added_up(total, shape)

    def residual_energy(self, mixing: Array) -> float:
        total = _empty_total(())
        self._for_slabs(linear.residual_energy, self.mean, mixing, total)
        return float(_added_up(total, ()))

    def projected_moments(self, projector: Array, grid: Grid, layout: TensorLayout) -> Array:
        self.project(projector)
        shape, per_row = (int(layout.moment_starts[-1]),), (self.y, self._domain, self._weights)
        return self._sum(tensor.tensor_moments, shape, *per_row, self._labels, grid, layout)

    def tensor_tweedie(self, grid: Grid, layout: TensorLayout, *model: Any) -> Array:
        coefficients, scales, noise, damping = model
        coupled = Coupled(grid, layout, coefficients, np.diag(1 / scales), noise, damping)
        return self._sum(
            tensor.tensor_tweedie, (2, len(scales)), *self._state, self._labels, coupled
        )

    def coupled_tweedie(self, model: Coupled) -> Array:
        shape = (2, *model.unmixing.shape)
        return self._sum(tensor.coupled_tweedie, shape, *self._state, self._labels, model)

    def domain_scatter(self, centres: Array) -> Array:
        shape = (*centres.shape, centres.shape[1])
        return self._sum(linear.domain_scatter, shape, self.y, self._domain, centres)

    def affine_mean(self, maps: Array) -> None:
        _launch(linear.domain_affine, self.rows.n_rows, *self._state[:3], maps)

    def additive_grams(self, blanket: Blanket, tasks: list[GramTask]) -> Iterator[Array]:
        shared = (self.y, self._stratum, self._weights, self._device_lots, _on_device(blanket))
        for task in tasks:
            shape = (2, FOLDS, task.size + 1, task.size)
            yield self._sum(additive.additive_gram, shape, *shared, *task)

    def additive_tweedie(self, blanket: Blanket, models: list[NodeModel], damping: float) -> None:
        shared = _on_device(blanket)
        for model in models:
            _launch(
                additive.additive_tweedie, self.rows.n_rows, *self._state, shared, *model, damping
            )

    def sample(self) -> tuple[Array, Array]:
        rows = self._sampled_rows
        out = self._allocate((len(rows), self.labels.shape[1]))
        _launch(linear.gather, len(rows), self.y, rows, out)
        return _to_host(out), self.domain[rows]

    def projection(self) -> Array:
        return _to_host(self.y)

    def posterior(self) -> tuple[Array, Array]:
        return _to_host(self.mean), _to_host(self.variance)


def _to_host(array: Any) -> Array:
    return np.ascontiguousarray(array.copy_to_host())
