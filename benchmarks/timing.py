"""Timing on a noisy machine."""

import time


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def best_times(functions, rounds=5):
    """The best time of each function. They take turns, so that all meet the same noise."""
    best = dict.fromkeys(functions, float("inf"))
    for _ in range(rounds):
        for name, function in functions.items():
            time.sleep(0.15)  # lets BLAS threads stop spinning
            best[name] = min(best[name], seconds(function))
    return best
