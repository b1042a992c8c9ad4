"""The workspace on a CUDA device. Rows go up once, and only sums and the final posterior return."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from numba import cuda

from ebcrl_kernels.blanket import FOLDS, Blanket
from ebcrl_kernels.bspline import Grid
from ebcrl_kernels.gpu import additive, linear, products, tensor
from ebcrl_kernels.tensor_coupled import Coupled
from ebcrl_kernels.tensor_layout import TensorLayout

from ..._types import Array
from ..cuda.device import CudaDevice
from ..cuda.launching import added_up, empty_total, launch, on_device
from ..pool import Pool
from ..rows import Rows
from .additive import GramTask, NodeModel
from .local import Workspace


class CudaWorkspace(Workspace):
    """The projection and the posterior on the pool's device."""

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
        self._device = cast(CudaDevice, pool.device)
        self._stratum = on_device(self.strata.of_row)
        self._domain, self._labels, self._weights = map(on_device, (domain, labels, weights))
        self._device_lots = on_device(self._lots)

    def _allocate(self, shape: tuple[int, int]) -> Any:
        return cuda.device_array(shape, order="F")

    @property
    def _state(self) -> tuple[Any, ...]:
        return self.y, self._stratum, self.mean, self.variance

    def _sum(self, kernel: Any, shape: tuple[int, ...], *arguments: Any) -> Array:
        total = empty_total(shape)
        launch(kernel, self.rows.n_rows, *arguments, total)
        return added_up(total, shape)

    def project(self, projector: Array) -> None:
        if projector is not self._projector:
            self._projector = projector
            launch(linear.fill_rows, self.y.size, self.y, np.zeros(self.y.shape[1]))
            self._device.project(self.rows, projector, self.y)

    def reproject(self, matrix: Array, projector: Array) -> None:
        self.project(projector)

    def cross_product(self) -> Array:
        return self._device.cross_product(self.rows, self.mean)

    def residual_energy(self, mixing: Array) -> float:
        total = empty_total(())
        self._device.for_slabs(products.residual_energy, self.rows, self.mean, mixing, total)
        return float(added_up(total, ()))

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
        launch(linear.domain_affine, self.rows.n_rows, *self._state[:3], maps)

    def additive_grams(self, blanket: Blanket, tasks: list[GramTask]) -> Iterator[Array]:
        shared = (self.y, self._stratum, self._weights, self._device_lots, on_device(blanket))
        for task in tasks:
            shape = (2, FOLDS, task.size + 1, task.size)
            yield self._sum(additive.additive_gram, shape, *shared, *task)

    def additive_tweedie(self, blanket: Blanket, models: list[NodeModel], damping: float) -> None:
        shared = on_device(blanket)
        for model in models:
            launch(
                additive.additive_tweedie, self.rows.n_rows, *self._state, shared, *model, damping
            )

    def sample(self) -> tuple[Array, Array]:
        rows = self._sampled_rows
        out = self._allocate((len(rows), self.labels.shape[1]))
        launch(linear.gather, len(rows), self.y, rows, out)
        return _to_host(out), self.domain[rows]

    def projection(self) -> Array:
        return _to_host(self.y)

    def posterior(self) -> tuple[Array, Array]:
        return _to_host(self.mean), _to_host(self.variance)


def _to_host(array: Any) -> Array:
    return np.ascontiguousarray(array.copy_to_host())
