"""`python -m benchmarks.gpu`: check the CUDA kernels and whole fits against the CPU, and time both.

It needs no install of ebcrl, and starts no further timing after four minutes. Under
NUMBA_ENABLE_CUDASIM=1 it only checks, on a few rows.
"""

import sys
import time
import warnings
from collections import Counter
from functools import partial

import numpy as np
from numba import config, cuda
from scipy import sparse

import ebcrl
from ebcrl._compute.count_modes import modes_of_rows, padded_factors
from ebcrl._compute.cuda import device, launching
from ebcrl._compute.pool import Pool
from ebcrl._compute.rows import AdjustedRows, LocalRows
from ebcrl._compute.scatter import Scatter
from ebcrl._compute.workspaces import gpu as workspace
from ebcrl._compute.workspaces.device import open_gpu

from .timing import best_times, seconds

IS_SIMULATED = bool(config.ENABLE_CUDASIM)
TOLERANCE = 1e-8
TOLERANCE_OF_COUNTS = 1e-4  # both devices find their modes in float32
_LAST_START = 240  # seconds
_PAPER = {"method": "paper", "max_iter": 2, "n_knots": 3}
CASES = {
    "paper": _PAPER | {"n_knots": 4},
    "paper, 2 parents": _PAPER | {"max_iter": 1, "dag": ebcrl.graphs.complete(3)},
    "paper, general": _PAPER | {"mixing": "general"},
    "paper, known mixing": _PAPER | {"known": True, "dtype": np.float32},
    "adaptive": {"ridge": 5.0, "n_knots": 3, "weights": [1, 2, 3]},
    "counts": {"ridge": 5.0, "n_knots": 3, "counts": True},
}


def sparse_screen(n_rows, n_features, density):
    """Return counts in which each of some labels doubles a tenth of the genes, and the labels."""
    rng = np.random.default_rng(0)
    X = sparse.csr_array(rng.random((n_rows, n_features), np.float32) < density)
    label = np.arange(n_rows) % min(n_rows // 8, 20)
    of_entry = np.repeat(label, np.diff(X.indptr))
    X.data = 1.0 + rng.poisson(1 + 4 * ((X.indices % 20 == of_entry) & (of_entry > 0)))
    return X, np.where(label == 0, "control", np.char.add("g", label.astype(str)))


def fits(name, n_per_domain, n_features):
    """Return the fit of one case on the CPU, and on the GPU."""
    options = dict(CASES[name])
    dag, dtype = options.pop("dag", ebcrl.graphs.chain(2)), options.pop("dtype", np.float64)
    data = ebcrl.datasets.simulate(
        dag, n_per_domain=n_per_domain, n_features=n_features, mechanism="tanh", control=True
    )
    options["known_mixing"] = data.mixing if options.pop("known", False) else None
    X = data.X.astype(dtype)
    if options.get("counts"):
        X = np.random.default_rng(0).poisson(20 * np.exp(X / 5)).astype(float)
        X[3, 2] = np.nan

    def fit(where):
        result = ebcrl.fit(X, data.A, dag, device=where, **options)
        return result.latents, result.latent_variance, result.mixing, result.noise_variance

    return partial(fit, "cpu"), partial(fit, "cuda")


def comparisons(X, labels, **options):
    def compare(where):
        effects = ebcrl.compare(X, labels, device=where, **options)._features
        return np.nan_to_num(effects.estimates), np.nan_to_num(effects.errors)

    return partial(compare, "cpu"), partial(compare, "cuda")


def passes(X, task):
    """Return `task(rows, pool)` on the CPU, and on the GPU."""

    def run(on_gpu):
        with Pool() as pool:
            if on_gpu:
                open_gpu(pool, *X.shape, 1, 1)
            return [task(LocalRows([X]), pool)]

    return partial(run, False), partial(run, True)


def kernel_cases(n_rows, n_features, density, width):
    """Return the passes over sparse rows, each with its tolerance."""
    X, labels = sparse_screen(n_rows, n_features, density)
    rng, beside = np.random.default_rng(1), {"covariates": np.linspace(0, 1, n_rows)}
    thin, left = rng.normal(size=(n_features, width)) / 5, rng.normal(size=(n_rows, 2))
    weights, ones = np.full(n_features, density), np.ones((n_rows, 1))
    curvatures, leverages = weights @ thin**2, np.full(n_features, 1 / weights.sum())
    model = padded_factors(thin, np.log(weights)[None], weights / 2, curvatures, leverages)
    start = rng.normal(size=(n_rows, width)) / 10

    def adjusted(rows):
        return AdjustedRows(rows, left, thin.T[:2])

    def gram_product(rows, pool):
        scatter = Scatter(adjusted(rows), pool, weights, thin.T)
        scatter._is_stored = False  # as for wide rows
        return scatter._times(thin)

    def modes(rows, pool):
        return modes_of_rows(rows, pool, ones, 0 * start, start, model=model)[:, :-2]

    replicates = {"replicates": np.arange(n_rows) % 5}
    return {
        "projection": (passes(X, lambda rows, pool: adjusted(rows).projected(thin, pool)), 1e-8),
        "product with X'X": (passes(X, gram_product), 1e-8),
        "posterior modes": (passes(X, modes), 1e-3),
        "effects on counts": (comparisons(X, labels, counts=True, **beside), 1e-4),
        "with replicates": (comparisons(X, labels, counts=True, **replicates), 1e-4),
        "effects on values": (comparisons(X, labels, counts=False, **replicates), 1e-4),
    }


def difference(on_devices):
    cpu, gpu = (run() for run in on_devices)
    return np.max([np.abs(ours - theirs).max() for ours, theirs in zip(cpu, gpu, strict=True)])


def crowd_the_simulator():
    """Use small grids whose threads share their sums and take turns often, so that a race shows."""
    launching.THREADS, launching.FEWEST_BLOCKS, launching.MOST_BLOCKS = 4, 2, 2
    launching.MOST_COPIES, device.SLAB_ENTRIES = 2, 1
    sys.setswitchinterval(1e-6)


def time_each_launch():
    """Make each launch wait for its kernel, and return the counter of their seconds by name."""
    spent, launch = Counter(), launching.launch

    def timed(kernel, *arguments):
        spent[getattr(kernel, "fn", kernel).__name__] += seconds(
            lambda: (launch(kernel, *arguments), cuda.synchronize())
        )

    device.launch = workspace.launch = timed
    return spent


def _fit_cases(n_per_domain, n_features):
    return {
        name: (
            fits(name, n_per_domain, n_features),
            TOLERANCE_OF_COUNTS if "counts" in own else TOLERANCE,
        )
        for name, own in CASES.items()
    }


def check():
    """Print each case's difference from the CPU, and return whether any is too large."""
    if IS_SIMULATED:
        cases = kernel_cases(24, 6, 0.7, 5) | _fit_cases(16, 5)
    else:
        cases = kernel_cases(5000, 1000, 0.1, 150) | _fit_cases(2000, 100)
    has_failed = False
    for name, (on_devices, tolerance) in cases.items():
        error = difference(on_devices)
        has_failed |= not error < tolerance
        print(f"{name:<22} differs from the CPU by {error:.1e}", flush=True)
    return has_failed


def time_all(start):
    X, labels = sparse_screen(100_000, 5000, 0.1)
    screen = [partial(ebcrl.fit, X, labels, counts=True, device=own) for own in ("cpu", "cuda")]
    cases = {name: case[0] for name, case in kernel_cases(100_000, 2000, 0.1, 64).items()}
    cases["a screen of counts"] = screen
    cases |= {name: fits(name, 100_000, 100) for name in CASES}
    for name, on_devices in cases.items():
        if time.perf_counter() - start > _LAST_START:
            print(f"{name:<22} is not timed, for lack of time")
            continue
        cpu, gpu = best_times(dict(enumerate(on_devices)), rounds=2).values()
        print(f"{name:<22} CPU {cpu:.2f} s, CUDA {gpu:.2f} s: {cpu / gpu:.1f}x", flush=True)


def main():
    start, device.FEWEST_ENTRIES = time.perf_counter(), 0
    warnings.simplefilter("ignore", ebcrl.EbcrlWarning)
    if IS_SIMULATED:
        crowd_the_simulator()
    spent = time_each_launch()
    has_failed = check()
    print(f"{len(spent)} kernels ran")
    if not IS_SIMULATED:
        spent.clear()  # of the compilations
        time_all(start)
        print(*(f"{name:<22} {total:.3f} s in all" for name, total in spent.items()), sep="\n")
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
