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
    """Add `slab @ projector` to y."""
    for item in range(cuda.grid(1), slab.shape[0] * _n_spans(slab.shape[1]), cuda.gridsize(1)):
        row, start, stop = _row_and_span(slab, item)
        for j in range(y.shape[1]):
            partial = 0.0
            for feature in range(start, stop):
                partial += slab[row, feature] * projector[feature, j]
            cuda.atomic.add(y, (first + row, j), partial)


@cuda.jit
def cross_product(slab: Array, first: int, mean: Array, total: Array) -> None:
    """Add `slab.T @ mean` to `total` (features, d)."""
    stride, size = _n_spans(slab.shape[0]), mean.shape[1]
    for item in range(cuda.grid(1), stride * slab.shape[1], cuda.gridsize(1)):
        feature = item // stride
        for j in range(size):
            partial = 0.0
            for row in range(item % stride, slab.shape[0], stride):
                partial += slab[row, feature] * mean[first + row, j]
            add(total, feature * size + j, partial)


@cuda.jit
def residual_energy(slab: Array, first: int, mean: Array, mixing: Array, total: Array) -> None:
    partial = 0.0
    for item in range(cuda.grid(1), slab.shape[0] * _n_spans(slab.shape[1]), cuda.gridsize(1)):
        row, start, stop = _row_and_span(slab, item)
        for feature in range(start, stop):
            fitted = 0.0
            for j in range(mean.shape[1]):
                fitted += mean[first + row, j] * mixing[feature, j]
            partial += (slab[row, feature] - fitted) ** 2
    add(total, 0, partial)


@cuda.jit
def domain_scatter(y: Array, domain: Array, centres: Array, total: Array) -> None:
    """Add the outer products about each domain's centre to `total` (domains, d, d)."""
    size = y.shape[1]
    for row in range(cuda.grid(1), y.shape[0], cuda.gridsize(1)):
        row_domain = domain[row]
        for j in range(size):
            for k in range(size):
                value = (y[row, j] - centres[row_domain, j]) * (y[row, k] - centres[row_domain, k])
                add(total, (row_domain * size + j) * size + k, value)


@cuda.jit
def domain_affine(y: Array, domain: Array, out: Array, maps: Array) -> None:
    for row in range(cuda.grid(1), y.shape[0], cuda.gridsize(1)):
        affine_row(y, out, row, maps, domain[row])


@cuda.jit
def gather(y: Array, rows: Array, out: Array) -> None:
    for line in range(cuda.grid(1), rows.shape[0], cuda.gridsize(1)):
        for j in range(y.shape[1]):
            out[line, j] = y[rows[line], j]
