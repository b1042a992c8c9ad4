"""Sums over the threads of a block in shared memory, which reach global memory once.

A kernel fills one window of its flat `total` at a time. Entries of a window beyond the shared
memory are added to `total` directly.
"""

from numba import cuda

from ..jit import Array

SHARED = 4096  # doubles; a tensor spline with one parent needs 3,528


@cuda.jit(device=True)
def open_window(partial: Array, size: int) -> None:
    for index in range(cuda.threadIdx.x, min(size, SHARED), cuda.blockDim.x):
        partial[index] = 0.0
    cuda.syncthreads()


@cuda.jit(device=True)
def add(partial: Array, total: Array, start: int, index: int, value: float) -> None:
    if index < SHARED:
        cuda.atomic.add(partial, index, value)
    else:
        cuda.atomic.add(total, start + index, value)


@cuda.jit(device=True)
def close_window(partial: Array, total: Array, start: int, size: int) -> None:
    cuda.syncthreads()
    # A thread reads the entries that it clears in the next window, so one barrier is enough.
    for index in range(cuda.threadIdx.x, min(size, SHARED), cuda.blockDim.x):
        if partial[index] != 0.0:
            cuda.atomic.add(total, start + index, partial[index])
