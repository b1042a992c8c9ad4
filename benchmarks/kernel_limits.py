"""`python -m benchmarks.kernel_limits`: the count kernels on one thread, beside their limits.

A pass cannot be faster than reading its block, nor a solver than its bare products in BLAS.
"""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from ebcrl._compute import blocks
from ebcrl._compute.count_modes import count_modes, padded_factors
from ebcrl._compute.rows import as_block
from ebcrl_kernels.count_pulls import weigh_counts
from ebcrl_kernels.counts import log_counts, total_counts

from .timing import best_times
from .worlds.genome import genome_screen

N_ROWS = 1024


def _modes(truth, block):
    """The true model, in the basis that makes a usual row's curvature diagonal."""
    loadings, weights = np.hstack([truth.mixing, truth.background]), np.exp(truth.offset)
    curvatures, axes = np.linalg.eigh(loadings.T * weights @ loadings)
    effects = np.array([truth.offset, np.ones_like(weights)])
    leverages = np.full(len(weights), 1 / weights.sum())
    model = padded_factors(loadings @ axes, effects, 0 * weights + 1e-3, curvatures, leverages)
    known = np.column_stack([np.ones(N_ROWS), np.log(truth.library_size[:N_ROWS])])
    zeros = np.zeros((N_ROWS, len(axes)))
    single, factors = model.loadings, np.ones((N_ROWS, len(axes)), np.float32)
    return (
        partial(count_modes, block, known, zeros, zeros, model=model),
        "the two products of one step",
        lambda: factors @ single.T @ single,
    )


def _pulls(block):
    entries = blocks.as_entries(block.T.tocsr().astype(np.float32))
    log_means, weights = np.zeros((2, block.shape[1], N_ROWS), np.float32)
    dispersions = np.full(len(weights), 0.1)
    return (
        partial(weigh_counts, entries, N_ROWS, dispersions, log_means, weights),
        "copying its log means",
        partial(np.copyto, weights, log_means),
    )


def main():
    truth = genome_screen(5000, n_labels=50)
    block = as_block(truth.X[:N_ROWS])
    values, _, starts = blocks.as_entries(block)
    outputs = np.empty(N_ROWS), np.empty(N_ROWS, np.int64)
    columns = np.ones((block.shape[1], 64))
    cases = {
        "totals": (partial(total_counts, values, starts, *outputs), "reading X", values.sum),
        "logarithms": (
            partial(log_counts, values, starts, np.ones(N_ROWS)),
            "copying X",
            values.copy,
        ),
        "sparse projection": (
            partial(blocks.project, block, blocks.Directions(columns)),
            "as many products, dense",
            partial(np.matmul, np.ones((block.nnz // len(columns), len(columns))), columns),
        ),
        "pulls": _pulls(block),
        "modes": _modes(truth, block),
    }
    with threadpool_limits(1):
        for name, (kernel, limit_name, limit) in cases.items():
            ours, least = best_times({"kernel": kernel, "limit": limit}).values()
            print(f"{name}: {1e3 * ours:.1f} ms, {ours / least:.1f}x {limit_name}")


if __name__ == "__main__":
    main()
