"""`python -m benchmarks.gpu`: check the CUDA fits against the CPU's, and time both.

Under NUMBA_ENABLE_CUDASIM=1 it only checks, on a few rows.
"""

import sys
import warnings
from functools import partial

import numpy as np
from numba import config

import ebcrl

from .timing import best_times

TOLERANCE = 1e-8
TOLERANCE_OF_COUNTS = 1e-4  # the CPU finds their modes in float32
CASES = {
    "paper": {"method": "paper", "max_iter": 2, "n_knots": 4},
    "paper, 2 parents": {
        "method": "paper",
        "max_iter": 1,
        "n_knots": 3,
        "dag": ebcrl.graphs.complete(3),
    },
    "paper, general": {"method": "paper", "max_iter": 2, "n_knots": 3, "mixing": "general"},
    "paper, known mixing": {
        "method": "paper",
        "max_iter": 2,
        "n_knots": 3,
        "known": True,
        "dtype": np.float32,
    },
    "adaptive": {"ridge": 5.0, "n_knots": 3, "weights": [1, 2, 3]},
    "counts": {"ridge": 5.0, "n_knots": 3, "counts": True},
}


def fits(name, n_per_domain, n_features):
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
    fit = partial(ebcrl.fit, X, data.A, dag, **options)
    return {device: partial(fit, device=device) for device in ("cpu", "cuda")}


def difference(on_devices):
    cpu, cuda = (fit() for fit in on_devices.values())
    fields = ("latents", "latent_variance", "mixing", "noise_variance")
    return np.max([np.abs(getattr(cpu, name) - getattr(cuda, name)).max() for name in fields])


def crowd_the_simulator():
    """Small grids whose threads share their sums and take turns often, so that a race shows."""
    from ebcrl._compute.workspaces import gpu
    from ebcrl_kernels.gpu import linear

    gpu._THREADS, gpu._FEWEST_BLOCKS, gpu._MOST_BLOCKS, gpu._MOST_COPIES = 8, 2, 2, 2
    gpu._SLAB_ENTRIES, linear.SPAN = 1, 3
    sys.setswitchinterval(1e-6)


def main():
    if config.ENABLE_CUDASIM:
        crowd_the_simulator()
    warnings.simplefilter("ignore", ebcrl.EbcrlWarning)
    failed = False
    for name in CASES:
        error = difference(fits(name, *((16, 5) if config.ENABLE_CUDASIM else (2000, 100))))
        failed |= not error < (TOLERANCE_OF_COUNTS if name == "counts" else TOLERANCE)
        print(f"{name:<20} differs from the CPU by {error:.1e}", flush=True)
        if not config.ENABLE_CUDASIM:
            cpu, cuda = best_times(fits(name, 300_000, 100), rounds=2).values()
            print(f"{'':<20} at 300,000 rows a domain: CPU {cpu:.2f} s, CUDA {cuda:.2f} s")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
