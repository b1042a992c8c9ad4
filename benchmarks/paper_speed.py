"""`python -m benchmarks.paper_speed [chain|complete]`: Algorithm 1 against dense NumPy."""

import resource
import sys
from functools import partial

import ebcrl

from .dense import dense_fit
from .timing import best_times, seconds


def iteration_times(rounds=5):
    """Seconds for an iteration at the paper's size, and for NumPy's two products with X."""
    data = ebcrl.datasets.simulate(kappa=0.1)
    ours = partial(ebcrl.fit, data.X, data.A, data.dag, method="paper", tol=0)
    dense = partial(dense_fit, data.X, data.A, data.dag)
    ours(max_iter=1)
    # Each cost is a difference of two runs, which leaves out the start.
    times = best_times(
        {
            "ours": lambda: ours(max_iter=301),
            "ours, start": lambda: ours(max_iter=1),
            "one thread": lambda: ours(max_iter=301, n_threads=1),
            "dense": lambda: dense(max_iter=11),
            "dense, start": lambda: dense(max_iter=1),
            "products": lambda: [data.X.T @ (data.X @ data.mixing) for _ in range(100)],
        },
        rounds,
    )
    return {
        "dense": (times["dense"] - times["dense, start"]) / 10,
        "products": times["products"] / 100,
        "ours": (times["ours"] - times["ours, start"]) / 300,
        "one thread": (times["one thread"] - times["ours, start"]) / 300,
    }


def chain():
    times = iteration_times()
    for name, time in times.items():
        print(f"{name}: {time * 1e3:.2f} ms, {times['dense'] / time:.1f}x as fast as dense")


def complete():
    data, dag = ebcrl.datasets.simulate(kappa=0.1), ebcrl.graphs.complete(4)
    ours = partial(ebcrl.fit, data.X, data.A, dag, method="paper", tol=0)
    ours(max_iter=1)
    fast = best_times({"ours": lambda: ours(max_iter=2)}, rounds=3)["ours"] / 2
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    slow = seconds(lambda: dense_fit(data.X, data.A, dag, max_iter=1))
    print(f"Complete DAG: {fast:.2f} s an iteration in {peak:.2f} GB; dense {slow:.1f} s")
    print(f"{slow / fast:.1f}x faster")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (chain, complete)}
    for name in sys.argv[1:] or parts:
        parts[name]()
