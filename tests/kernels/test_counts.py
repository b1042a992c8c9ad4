"""The kernels that check and clean counts."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from ebcrl_kernels import counts
from ebcrl_kernels.survey import rows_outside

seeds = st.integers(0, 2**16)


def sparse_counts(rng):
    X = rng.poisson(rng.choice([0.3, 3, 70], size=(9, 12))).astype(float)
    X[4] = 0
    return X, sparse.csr_array(X)


@given(seeds)
def test_logarithms_and_totals_match_numpy(seed):
    rng = np.random.default_rng(seed)
    X, _ = sparse_counts(rng)
    X[1, 2], X[3, 3] = np.nan, 2.5
    factors, starts = rng.random(9), np.arange(10) * 12
    logged = counts.log_counts(X.ravel(), starts, factors)
    np.testing.assert_allclose(logged.reshape(X.shape), np.log1p(X * factors[:, None]))

    X[2, [5, 7]], X[6, 11] = -0.5, -1
    totals, first_bad = np.empty(9), np.empty(9, np.int64)
    counts.total_counts(X.ravel(), starts, totals, first_bad)
    np.testing.assert_allclose(totals, np.nansum(X, axis=1))
    assert first_bad.tolist() == [-1, -1, 29, -1, -1, -1, 83, -1, -1]


@given(seeds)
def test_entries_outside_their_range_match_numpy(seed):
    rng = np.random.default_rng(seed)
    X, block = sparse_counts(rng)
    low, high = 3 * rng.random(12), 80 * rng.random(12)
    found = rows_outside(block.data, block.indices, block.indptr, low, high)
    np.testing.assert_array_equal(found, (((low > X) | (high < X)) & (X != 0)).sum(axis=1))
