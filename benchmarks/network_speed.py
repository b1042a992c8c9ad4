"""`python -m benchmarks.network_speed`: the network of 2,000 targets, beside their effects."""

import time

import numpy as np
import pandas as pd

import ebcrl

N_TARGETS, N_CONTROLS, CELLS_A_TARGET = 2000, 3000, 30


def screen(n_guides):
    """Return counts of the targets' genes, in which each target also doubles one other."""
    rng = np.random.default_rng(0)
    target = np.repeat(np.arange(N_TARGETS), CELLS_A_TARGET)
    X = rng.poisson(rng.lognormal(0, 1, N_TARGETS), (len(target) + N_CONTROLS, N_TARGETS))
    rows = np.arange(len(target))
    X[rows, target] = 0
    X[rows, (target + 1) % N_TARGETS] *= 2
    labels = [f"G{own}g{row % n_guides + 1}" for row, own in enumerate(target)]
    return pd.DataFrame(X.astype(np.float32)).add_prefix("G"), labels + ["control"] * N_CONTROLS


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def main():
    for n_guides in (1, 3):
        X, labels = screen(n_guides)
        ebcrl.compare(X[-4000:], labels[-4000:]).to_frame("network")  # loads the kernels
        comparison, of_compare = timed(ebcrl.compare, X, labels)
        of_network, of_frame = (
            timed(comparison.to_frame, own)[1] for own in ("network", "features")
        )
        print(
            f"{n_guides} guides a target: network {of_network:.1f} s, compare {of_compare:.1f} s, "
            f"frame of features {of_frame:.1f} s, ratio to compare {of_network / of_compare:.2f}"
        )


if __name__ == "__main__":
    main()
