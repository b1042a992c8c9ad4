"""`python -m benchmarks.paper_speed [chain|complete|startup]`: Algorithm 1 against dense NumPy."""

import os
import resource
import subprocess
import sys
import tempfile
from functools import partial

import ebcrl

from .dense import dense_fit
from .timing import best_times, seconds


def chain():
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
        }
    )
    slow, products = (times["dense"] - times["dense, start"]) / 10, times["products"] / 100
    print(f"An iteration: dense {slow * 1e3:.1f} ms, NumPy's two products {products * 1e3:.2f} ms")
    for name in ("ours", "one thread"):
        fast = (times[name] - times["ours, start"]) / 300
        print(
            f"{name}: {fast * 1e3:.2f} ms, {slow / fast:.1f}x faster than dense, "
            f"{fast / products:.2f}x the two products"
        )


def complete():
    data, dag = ebcrl.datasets.simulate(kappa=0.1), ebcrl.graphs.complete(4)
    ours = partial(ebcrl.fit, data.X, data.A, dag, method="paper", tol=0)
    ours(max_iter=1)
    fast = best_times({"ours": lambda: ours(max_iter=2)}, rounds=3)["ours"] / 2
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    slow = seconds(lambda: dense_fit(data.X, data.A, dag, max_iter=1))
    print(f"Complete DAG: {fast:.2f} s an iteration in {peak:.2f} GB; dense {slow:.1f} s")
    print(f"{slow / fast:.1f}x faster")


def startup():
    def python(code, **environment):
        command = [sys.executable, "-c", code]
        return partial(subprocess.run, command, check=True, env=os.environ | environment)

    times = best_times(
        {"ours": python("import ebcrl"), "base": python("import numba, scipy.linalg")}, rounds=10
    )
    print(f"import ebcrl: {times['ours'] - times['base']:+.3f} s over numba and scipy.linalg")
    for options in ("method='paper', max_iter=1", ""):
        code = "import ebcrl; d = ebcrl.datasets.simulate(kappa=0.1); "
        code += f"ebcrl.fit(d.X, d.A, d.dag, {options})"
        with tempfile.TemporaryDirectory() as cache:
            first, later = (seconds(python(code, NUMBA_CACHE_DIR=cache)) for _ in range(2))
        print(f"fit({options}): first process {first:.1f} s, later ones {later:.1f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (chain, complete, startup)}
    for name in sys.argv[1:] or parts:
        parts[name]()
