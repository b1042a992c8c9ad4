"""`python -m benchmarks.cluster`: what a fit sends to a local Dask cluster, as the rows grow."""

import re
import time
import warnings

import dask
import dask.array as da
import numpy as np
from dask.utils import parse_bytes
from distributed import Client, LocalCluster

import ebcrl
from ebcrl.datasets import simulate

N_CHUNKS = 10
DAG = ebcrl.graphs.chain(4)


def _draw(n_rows):
    return simulate(DAG, n_per_domain=n_rows // 5, n_features=4, mechanism="tanh", control=True)


def _chunk(n_rows, n_features, seed):
    mixing = np.linalg.qr(np.random.default_rng(0).standard_normal((n_features, 4)))[0]
    noise = np.random.default_rng(seed).standard_normal((n_rows, n_features), np.float32)
    return (_draw(n_rows).latents @ mixing.T).astype(np.float32) + noise


def remote_data(n_rows, n_features=100):
    """X, which the workers draw and hold, and its labels."""
    shape = (n_rows // N_CHUNKS, n_features)
    chunks = [dask.delayed(_chunk)(*shape, seed) for seed in range(1, N_CHUNKS + 1)]
    X = da.concatenate([da.from_delayed(chunk, shape, np.float32) for chunk in chunks])
    return X.persist(), np.tile(_draw(shape[0]).A, (N_CHUNKS, 1))


def graph_sizes(X, A, **options):
    """The bytes of each task graph of a fit, from Dask's own warning with its threshold at 0."""
    threshold = {"distributed.admin.large-graph-warning-threshold": 0}
    with dask.config.set(threshold), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ebcrl.fit(X, A, DAG, **options)
    found = (re.search(r"large graph of size (\S+ \w+)", str(own.message)) for own in caught)
    return [parse_bytes(match[1]) for match in found if match]


def main():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster):
        for n_rows in (400_000, 4_000_000):
            X, A = remote_data(n_rows)
            sizes = graph_sizes(X, A)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                start, own_start = time.perf_counter(), time.process_time()
                ebcrl.fit(X, A, DAG)
            print(
                f"{n_rows:,} rows: {len(sizes)} graphs of {sum(sizes) / 1e6:.1f} MB in all and "
                f"{max(sizes) / 1e6:.1f} MB at most, {len(caught)} warnings; "
                f"{time.perf_counter() - start:.1f} s, of which the caller and the scheduler "
                f"computed for {time.process_time() - own_start:.1f} s"
            )


if __name__ == "__main__":
    main()
