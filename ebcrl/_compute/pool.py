"""A thread pool whose results do not depend on the number of threads."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack
from itertools import islice
from typing import Any, Self, TypeVar

from .._common.progress import watched
from .accelerator import Accelerator
from .blas import limit_this_thread, serial_blas

Item = TypeVar("Item")
Value = TypeVar("Value")

MANY_FEATURES = 1000  # with fewer, threads that take a line each would wait for the interpreter


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Pool:
    """Threads that live for one call of the library, so that a fork inherits none."""

    def __init__(self, n_threads: int | None = None, progress: bool | None = None) -> None:
        self.n_threads, self.progress = n_threads or available_cores(), progress
        self.device: Accelerator | None = None
        self._is_closed = False

    def stop_if_closed(self) -> None:
        """Raise an error if the pool has closed.

        Long tasks call this between their steps, so that Ctrl-C need not wait for them.
        """
        if self._is_closed:
            raise CancelledError

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(serial_blas())
            self._executor = ThreadPoolExecutor(self.n_threads, "ebcrl", limit_this_thread)
            stack.callback(self._executor.shutdown, cancel_futures=True)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._is_closed, self.device = True, None  # which frees the device's copy of X
        self._stack.close()
        # Ctrl-C while numba boxes a kernel's arrays comes out wrapped in SystemErrors.
        while isinstance(error, SystemError):
            error = error.__cause__
            if isinstance(error, KeyboardInterrupt):
                raise error from None

    def map(
        self,
        function: Callable[[Item], Value],
        items: Sequence[Item],
        brief: bool = False,
        title: str = "",
    ) -> Iterator[Value]:
        """Yield the results in order, with few in memory at once.

        Work with a `title` may show a bar.

        `brief` work, under a millisecond in all, is done sooner than a thread can be woken.
        """
        values = self._map(function, items, brief)
        return iter(watched(values, len(items), title, self.progress)) if title else values

    def _map(
        self, function: Callable[[Item], Value], items: Sequence[Item], brief: bool
    ) -> Iterator[Value]:
        if brief or self.n_threads == 1 or len(items) < 2:
            yield from map(function, items)
            return
        # The caller takes the first item itself, which hides the time a thread needs to wake.
        waiting = iter(items[1:])
        running: deque[Future[Value]] = deque(
            self._executor.submit(function, item) for item in islice(waiting, 2 * self.n_threads)
        )
        yield function(items[0])
        while running:
            value = running.popleft().result()
            running.extend(self._executor.submit(function, item) for item in islice(waiting, 1))
            yield value


def add_up(parts: Iterable[Any]) -> Any:
    """Sum in the order given. Reuses the first part's memory."""
    remaining = iter(parts)
    total = next(remaining)
    for part in remaining:
        total += part
    return total


def split_rows(n_rows: int, most: int) -> list[slice]:
    """Return nearly equal blocks of at most `most` rows."""
    count = max(-(-n_rows // most), 1)
    return [slice(n_rows * k // count, n_rows * (k + 1) // count) for k in range(count)]


def block_rows(n_rows: int) -> int:
    """Return the rows in a block: enough to outweigh the cost of a task, with blocks to spare for
    threads.
    """
    return min(max(n_rows // 32, 4096), 65536)
