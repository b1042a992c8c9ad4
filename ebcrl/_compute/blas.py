"""BLAS held to one thread while any fit runs.

Its idle threads spin on the cores that the pool needs, and its rounding varies with their number.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def limit_this_thread() -> Any:
    """Hold BLAS to one thread, in the builds whose setting is per thread."""
    return _controller().limit(limits=1, user_api="blas")


class _Keeper:
    """A thread that holds the limit of BLAS, in the builds whose setting is process-wide.
    threadpoolctl lets only the thread that set a limit lift it, and concurrent fits end in any
    order.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock, self._holders = threading.Lock(), 0

    @staticmethod
    def _hold(held: threading.Event, released: threading.Event) -> None:
        try:
            with limit_this_thread():
                held.set()
                released.wait()
        finally:
            held.set()

    def __enter__(self) -> None:
        with self._lock:
            if self._holders == 0:
                held, self._released = threading.Event(), threading.Event()
                self._thread = threading.Thread(
                    target=self._hold, args=(held, self._released), daemon=True
                )
                self._thread.start()
                held.wait()
            self._holders += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                self._released.set()
                self._thread.join()


_keeper = _Keeper()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_keeper.reset)


@contextmanager
def serial_blas() -> Iterator[None]:
    with _keeper, limit_this_thread():
        yield
