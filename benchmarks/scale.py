"""`python -m benchmarks.scale [rows|disk|sparse]`: time and memory on large data.

`disk` writes a file of 4 GB to the temporary folder.
"""

import sys
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse as sp

import ebcrl
from ebcrl.datasets import simulate

from .timing import best_times, seconds

METHODS = {"adaptive": {}, "paper, 20 iterations": {"method": "paper", "max_iter": 20}}


def rows():
    small, large = (simulate(n_per_domain=n // 4, kappa=0.1) for n in (100_000, 1_000_000))
    for name, options in METHODS.items():
        fit = partial(ebcrl.fit, dag=small.dag, **options)
        tenth, two, one = best_times(
            {
                "a tenth": partial(fit, small.X, small.A, n_threads=2),
                "two threads": partial(fit, large.X, large.A, n_threads=2),
                "one thread": partial(fit, large.X, large.A, n_threads=1),
            },
            rounds=4,
        ).values()
        print(
            f"{name}: {two:.2f} s at 1e6 rows, {two / tenth:.1f}x the time of 1e5; "
            f"two threads {one / two:.2f}x one"
        )


def _traced_fit(title, X, A, dag, latents):
    """tracemalloc sees NumPy's and numba's arrays, and not the pages of a mapped file."""
    ebcrl.fit(X[::100], A[::100], dag)  # loads the kernels
    time = seconds(lambda: ebcrl.fit(X, A, dag))
    tracemalloc.start()
    result = ebcrl.fit(X, A, dag)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    correlation = ebcrl.metrics.mean_correlation(result.latents, latents)
    print(f"{title}: {time:.0f} s, {peak / 1e9:.2f} GB allocated, correlation {correlation:.3f}")


def _latents(n_rows):
    return simulate(n_per_domain=n_rows // 5, n_features=4, mechanism="tanh", control=True)


def disk():
    rng = np.random.default_rng(0)
    for shape in ((1_000_000, 1000), (5_000_000, 200)):
        data, mixing = _latents(shape[0]), np.linalg.qr(rng.standard_normal((shape[1], 4)))[0]
        with tempfile.TemporaryDirectory() as folder:
            X = np.lib.format.open_memmap(Path(folder) / "X.npy", "w+", np.float32, shape)
            for start in range(0, len(X), 20_000):
                signal = data.latents[start : start + 20_000] @ mixing.T
                X[start : start + 20_000] = signal + rng.standard_normal(signal.shape, np.float32)
            _traced_fit(
                f"{shape[0]:,} x {shape[1]} float32 on disk", X, data.A, data.dag, data.latents
            )


def sparse():
    rng, data, blocks = np.random.default_rng(0), _latents(100_000), []
    mixing = np.linalg.qr(rng.standard_normal((20_000, 4)))[0]
    for latents in np.split(data.latents, 100):  # 95% of the entries drop out
        line, column = np.nonzero(rng.random((len(latents), 20_000), np.float32) < 0.05)
        values = 20 * (latents[line] * mixing[column]).sum(axis=1) + 4 * rng.standard_normal(
            len(line)
        )
        blocks.append(
            sp.csr_array((values.astype(np.float32), (line, column)), (len(latents), 20_000))
        )
    X = sp.vstack(blocks)
    del blocks
    _traced_fit("100,000 x 20,000 at 5% density", X, data.A, data.dag, data.latents)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ebcrl.EbcrlWarning)
    parts = {part.__name__: part for part in (rows, disk, sparse)}
    for name in sys.argv[1:] or parts:
        parts[name]()
