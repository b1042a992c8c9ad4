"""Sends arguments to the device, launches kernels, and brings their sums back."""

import math
from typing import Any

import numpy as np
from numba import cuda

from ebcrl_kernels.gpu.sums import MOST_THREADS

from ..._types import Array

THREADS = MOST_THREADS  # in a block
FEWEST_BLOCKS, MOST_BLOCKS = 128, 4096  # fewer would leave some of a device idle
MOST_COPIES, _TOTAL_ENTRIES = 1024, 2**19  # of a sum, and in all its copies


def sent(array: Array) -> Any:
    """Return a copy on the device. An empty array gets one entry, as a device needs."""
    if array.size == 0:
        array = np.zeros([max(length, 1) for length in array.shape], array.dtype)
    return cuda.to_device(np.ascontiguousarray(array))


def on_device(value: Any) -> Any:
    """Return an argument with its arrays on the device. Integers get one type, to compile once."""
    if isinstance(value, tuple):
        parts = map(on_device, value)
        return type(value)(*parts) if hasattr(value, "_fields") else tuple(parts)
    if not isinstance(value, np.ndarray):
        return value
    return sent(value if value.dtype.kind == "f" else value.astype(np.int64))


def n_blocks_for(n_threads: int) -> int:
    """Return the size of a grid that has about so many threads."""
    return min(max(n_threads // THREADS, FEWEST_BLOCKS), MOST_BLOCKS)


def launch(kernel: Any, n_threads: int, *arguments: Any) -> None:
    """Run a kernel whose threads stride over their work."""
    kernel[n_blocks_for(n_threads), THREADS](*map(on_device, arguments))


def zeros(shape: tuple[int, ...]) -> Any:
    """Return float64 zeros on the device."""
    return cuda.to_device(np.zeros(shape))


def empty_total(shape: tuple[int, ...]) -> Any:
    """Return a sum in several copies, as `gpu.sums.add` takes it."""
    size = math.prod(shape)
    return zeros((size, min(max(_TOTAL_ENTRIES // size, 1), MOST_COPIES)))


def added_up(total: Any, shape: tuple[int, ...]) -> Array:
    """Return the sum of the copies, on the host."""
    return total.copy_to_host().sum(axis=1).reshape(shape)
