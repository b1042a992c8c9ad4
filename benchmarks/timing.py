"""Timing on a noisy machine."""

import time

from threadpoolctl import ThreadpoolController


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def at_both_thread_counts(name, function):
    """A peer with one BLAS thread and with all. Either can be the faster."""
    controller = ThreadpoolController()

    def serial():
        with controller.limit(limits=1):
            function()

    return {name: function, (name, "serial"): serial}


def best_times(functions, rounds=5):
    """The best time of each function. They take turns, so that all meet the same noise.

    A name (peer, setting) competes for the peer's time.
    """
    best = {}
    for _ in range(rounds):
        for key, function in functions.items():
            name = key[0] if isinstance(key, tuple) else key
            time.sleep(0.15)  # lets BLAS threads stop spinning
            best[name] = min(best.get(name, float("inf")), seconds(function))
    return best
