"""Products with X, and sums and linear maps by domain. `first` is the first row of a slab of X."""

from numba import cuda, float64

from ..domains import affine_row
from ..jit import Array
from .sums import SHARED, add, close_window, open_window


@cuda.jit
def project(slab: Array, first: int, projector: Array, y: Array) -> None:
    """y = slab @ projector, four latents for each read of the row."""
    last = y.shape[1] - 1
    for row in range(cuda.grid(1), slab.shape[0], cuda.gridsize(1)):
        for j in range(0, y.shape[1], 4):
            k, m, n = min(j + 1, last), min(j + 2, last), min(j + 3, last)
            a = b = c = d = 0.0
            for feature in range(slab.shape[1]):
                value = slab[row, feature]
                a, b = a + value * projector[feature, j], b + value * projector[feature, k]
                c, d = c + value * projector[feature, m], d + value * projector[feature, n]
            y[first + row, j], y[first + row, k], y[first + row, m], y[first + row, n] = a, b, c, d


@cuda.jit
def cross_product(slab: Array, first: int, mean: Array, total: Array) -> None:
    """total (features, d) += slab' @ mean"""
    partial, size = cuda.shared.array(SHARED, float64), mean.shape[1]
    open_window(partial, total.size)
    for feature in range(slab.shape[1]):
        for j in range(size):
            own = 0.0
            for row in range(cuda.grid(1), slab.shape[0], cuda.gridsize(1)):
                own += slab[row, feature] * mean[first + row, j]
            add(partial, total, 0, feature * size + j, own)
    close_window(partial, total, 0, total.size)


@cuda.jit
def residual_energy(slab: Array, first: int, mean: Array, mixing: Array, total: Array) -> None:
    partial, own = cuda.shared.array(SHARED, float64), 0.0
    open_window(partial, 1)
    for row in range(cuda.grid(1), slab.shape[0], cuda.gridsize(1)):
        for feature in range(slab.shape[1]):
            fitted = 0.0
            for j in range(mean.shape[1]):
                fitted += mean[first + row, j] * mixing[feature, j]
            own += (slab[row, feature] - fitted) ** 2
    add(partial, total, 0, 0, own)
    close_window(partial, total, 0, 1)


@cuda.jit
def domain_scatter(y: Array, domain: Array, centres: Array, total: Array) -> None:
    """total (domains, d, d) += outer products about each domain's centre"""
    partial, size = cuda.shared.array(SHARED, float64), y.shape[1]
    open_window(partial, total.size)
    for row in range(cuda.grid(1), y.shape[0], cuda.gridsize(1)):
        own = domain[row]
        for j in range(size):
            for k in range(size):
                value = (y[row, j] - centres[own, j]) * (y[row, k] - centres[own, k])
                add(partial, total, 0, (own * size + j) * size + k, value)
    close_window(partial, total, 0, total.size)


@cuda.jit
def domain_affine(y: Array, domain: Array, out: Array, maps: Array) -> None:
    for row in range(cuda.grid(1), y.shape[0], cuda.gridsize(1)):
        affine_row(y, out, row, maps, domain[row])


@cuda.jit
def gather(y: Array, rows: Array, out: Array) -> None:
    for line in range(cuda.grid(1), rows.shape[0], cuda.gridsize(1)):
        for j in range(y.shape[1]):
            out[line, j] = y[rows[line], j]
