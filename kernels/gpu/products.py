"""Products of a slab of X with thin matrices. They are summed in float64."""

from numba import cuda

from ..jit import Array
from .slabs import Slab, column_of, value_at
from .sums import add


@cuda.jit
def project(slab: Slab, projector: Array, y: Array) -> None:
    """Add `slab @ projector` to its rows of y.

    A thread takes one column of the projector, and every so many entries of the row.
    """
    width = projector.shape[1]
    n_strands = max(cuda.blockDim.x // width, 1)
    for row in range(cuda.blockIdx.x, slab.starts.size - 1, cuda.gridDim.x):
        for item in range(cuda.threadIdx.x, width * n_strands, cuda.blockDim.x):
            j, partial = item % width, 0.0
            for entry in range(slab.starts[row] + item // width, slab.starts[row + 1], n_strands):
                partial += slab.values[entry] * projector[column_of(slab, row, entry), j]
            cuda.atomic.add(y, (slab.first + row, j), partial)


@cuda.jit
def cross_product(slab: Slab, mean: Array, total: Array) -> None:
    """Add `slab.T @ mean` to `total` (features, d)."""
    width = mean.shape[1]
    n_strands = max(cuda.blockDim.x // width, 1)
    for row in range(cuda.blockIdx.x, slab.starts.size - 1, cuda.gridDim.x):
        for item in range(cuda.threadIdx.x, width * n_strands, cuda.blockDim.x):
            j = item % width
            weight = mean[slab.first + row, j]
            for entry in range(slab.starts[row] + item // width, slab.starts[row + 1], n_strands):
                add(total, column_of(slab, row, entry) * width + j, slab.values[entry] * weight)


@cuda.jit
def residual_energy(slab: Slab, mean: Array, mixing: Array, total: Array) -> None:
    """Add the sum of squares of `slab - mean @ mixing.T` to `total`."""
    partial = 0.0
    for row in range(cuda.blockIdx.x, slab.starts.size - 1, cuda.gridDim.x):
        for feature in range(cuda.threadIdx.x, mixing.shape[0], cuda.blockDim.x):
            fitted = 0.0
            for j in range(mean.shape[1]):
                fitted += mean[slab.first + row, j] * mixing[feature, j]
            partial += (value_at(slab, row, feature) - fitted) ** 2
    add(total, 0, partial)
