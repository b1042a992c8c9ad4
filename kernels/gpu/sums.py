"""Sums over threads. A `total` is (entries, copies), and the host adds the copies up.

Neighbouring threads add to different copies, so they seldom wait for one another. The copies lie
in global memory, where the hardware adds float64 atomically. In shared memory that takes a loop.
"""

from numba import cuda

from ..jit import Array


@cuda.jit(device=True)
def add(total: Array, index: int, value: float) -> None:
    cuda.atomic.add(total, (index, cuda.grid(1) % total.shape[1]), value)
