"""How each count of a few features pulls on its log mean, for their regressions."""

import numpy as np

from .jit import Array, flat_kernel
from .negative_binomial import ABSENT, mean_count, pull_and_weights
from .simd import LANES, load_lanes, splat_lanes, store_lanes


@flat_kernel
def weigh_counts(
    entries: tuple[Array, Array, Array],
    n_rows: int,
    dispersions: Array,
    log_means: Array,
    weights: Array,
) -> None:
    """Replace the `log_means` by the counts' pulls, and write their expected `weights`.

    Both are float32 (features, n_rows padded to whole lanes). `entries` are CSR, a line a feature.
    """
    values, rows, starts = entries
    n_lines = log_means.shape[1] // LANES
    for feature in range(len(dispersions)):
        lines = range(feature * n_lines, (feature + 1) * n_lines)
        for line in lines:
            store_lanes(weights, line, splat_lanes(0.0))
        for entry in range(np.uint64(starts[feature]), np.uint64(starts[feature + 1])):
            if values[entry] == values[entry]:
                weights[feature, np.uint32(rows[entry])] = values[entry]
            else:
                log_means[feature, np.uint32(rows[entry])] = ABSENT
        for row in range(n_rows, log_means.shape[1]):
            log_means[feature, row] = ABSENT
        for line in lines:
            count, mean = load_lanes(weights, line), mean_count(load_lanes(log_means, line))
            pull, expected, _ = pull_and_weights(count, mean, dispersions[feature])
            store_lanes(log_means, line, pull)
            store_lanes(weights, line, expected)
