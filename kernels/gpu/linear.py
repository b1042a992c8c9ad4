"""Products with X, and sums and linear maps by domain. `first` is the first row of a slab of X."""

from typing import Any

from numba import cuda

from ..domains import affine_row
from ..jit import Array
from .sums import add

SPAN = 64  # entries of X for one thread, so that a slab of few, long rows still fills the device


@cuda.jit(device=True)
def _n_spans(length: int) -> int:
    return (length + SPAN - 1) // SPAN


@cuda.jit(device=True)
def _row_and_span(slab: Array, item: int) -> Any:
    start = item // slab.shape[0] * SPAN
    return item % slab.shape[0], start, min(start + SPAN, slab.shape[1])


@cuda.jit
def clear(y: Array) -> None:
    for row in range(cuda.grid(1), y.shape[0], cuda.gridsize(1)):
        for j in range(y.shape[1]):
            y[row, j] = 0.0


@cuda.jit
def project(slab: Array, first: int, projector: Array, y: Array) -> None:
    """y += slab @ projector"""
    for item in range(cuda.grid(1), slab.shape[0] * _n_spans(slab.shape[1]), cuda.gridsize(1)):
        row, start, stop = _row_and_span(slab, item)
        for j in range(y.shape[1]):
            own = 0.0
            for feature in range(start, stop):
                own += slab[row, feature] * projector[feature, j]
            cuda.atomic.add(y, (first + row, j), own)


@cuda.jit
def cross_product(slab: Array, first: int, mean: Array, total: Array) -> None:
    """total (features, d) += slab' @ mean"""
    stride, size = _n_spans(slab.shape[0]), mean.shape[1]
    for item in range(cuda.grid(1), stride * slab.shape[1], cuda.gridsize(1)):
        feature = item // stride
        for j in range(size):
            own = 0.0
            for row in range(item % stride, slab.shape[0], stride):
                own += slab[row, feature] * mean[first + row, j]
            add(total, feature * size + j, own)


@cuda.jit
def residual_energy(slab: Array, first: int, mean: Array, mixing: Array, total: Array) -> None:
    own = 0.0
    for item in range(cuda.grid(1), slab.shape[0] * _n_spans(slab.shape[1]), cuda.gridsize(1)):
        row, start, stop = _row_and_span(slab, item)
        for feature in range(start, stop):
            fitted = 0.0
            for j in range(mean.shape[1]):
                fitted += mean[first + row, j] * mixing[feature, j]
            own += (slab[row, feature] - fitted) ** 2
    add(total, 0, own)


@cuda.jit
def domain_scatter(y: Array, domain: Array, centres: Array, total: Array) -> None:
    """total (domains, d, d) += outer products about each domain's centre"""
    size = y.shape[1]
    for row in range(cuda.grid(1), y.shape[0], cuda.gridsize(1)):
        own = domain[row]
        for j in range(size):
            for k in range(size):
                value = (y[row, j] - centres[own, j]) * (y[row, k] - centres[own, k])
                add(total, (own * size + j) * size + k, value)


@cuda.jit
def domain_affine(y: Array, domain: Array, out: Array, maps: Array) -> None:
    for row in range(cuda.grid(1), y.shape[0], cuda.gridsize(1)):
        affine_row(y, out, row, maps, domain[row])


@cuda.jit
def gather(y: Array, rows: Array, out: Array) -> None:
    for line in range(cuda.grid(1), rows.shape[0], cuda.gridsize(1)):
        for j in range(y.shape[1]):
            out[line, j] = y[rows[line], j]
