"""Sums and linear maps of the latents."""

from numba import cuda

from ..domains import affine_row
from ..jit import Array
from .sums import add


@cuda.jit
def fill_rows(y: Array, values: Array) -> None:
    """Set every row of y to `values`."""
    for item in range(cuda.grid(1), y.size, cuda.gridsize(1)):
        y[item // y.shape[1], item % y.shape[1]] = values[item % y.shape[1]]


@cuda.jit
def column_sums(y: Array, total: Array) -> None:
    """Add the sum of the rows of y to `total`."""
    for item in range(cuda.grid(1), y.size, cuda.gridsize(1)):
        add(total, item % y.shape[1], y[item // y.shape[1], item % y.shape[1]])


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
