"""Sums over threads. A `total` is (entries, copies), and the host adds the copies up.

Neighbouring threads add to different copies, so they seldom wait for one another. The copies lie
in global memory, where the hardware adds float64 atomically. In shared memory that takes a loop.
"""

from numba import cuda

from ..jit import Array

MOST_THREADS = 128  # in a block


@cuda.jit(device=True)
def add(total: Array, index: int, value: float) -> None:
    cuda.atomic.add(total, (index, cuda.grid(1) % total.shape[1]), value)


@cuda.jit(device=True)
def _share(value: float, shared: Array) -> None:
    cuda.syncthreads()  # until every thread has read the last values
    shared[cuda.threadIdx.x] = value
    cuda.syncthreads()


@cuda.jit(device=True)
def block_sum(value: float, shared: Array) -> float:
    """Return the sum over the block's threads. All must call it, and all get the same bits.

    The kernel makes the `shared` array, since one that a device function made could not be linked.
    """
    _share(value, shared)
    total = 0.0
    for thread in range(cuda.blockDim.x):
        total += shared[thread]
    return total


@cuda.jit(device=True)
def block_maximum(value: float, shared: Array) -> float:
    """Return the largest value among the block's threads, all of which must call it."""
    _share(value, shared)
    largest = shared[0]
    for thread in range(1, cuda.blockDim.x):
        largest = max(largest, shared[thread])
    return largest
