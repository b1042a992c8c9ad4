"""The kernels of the measurement stage."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

from ebcrl_kernels import counts, groups
from ebcrl_kernels.mixture import shrink_values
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
    X[1, 2] = np.nan
    factors, starts = rng.random(9), np.arange(10) * 12
    logged = counts.log_counts(X.ravel(), starts, factors)
    np.testing.assert_allclose(logged.reshape(X.shape), np.log1p(X * factors[:, None]))

    X[2, [5, 7]], X[6, 11] = 0.5, -1
    totals, first_bad = np.empty(9), np.empty(9, np.int64)
    counts.total_counts(X.ravel(), starts, totals, first_bad)
    np.testing.assert_allclose(totals, np.nansum(X, axis=1))
    assert first_bad.tolist() == [-1, -1, 29, -1, -1, -1, 83, -1, -1]


@given(seeds)
def test_group_moments_match_numpy(seed):
    rng = np.random.default_rng(seed)
    X, block = sparse_counts(rng)
    group = np.arange(9, dtype=np.int32) % 2
    from_dense, from_sparse = np.zeros((2, 2, 2, 12))
    centre = rng.random(12)
    groups.add_moments_dense(X, group, centre, from_dense)
    stored = (block.data, block.indices, block.indptr)
    groups.add_moments_sparse(*stored, group, np.zeros(12), from_sparse)
    for power in (1, 2):
        for k in range(2):
            about_centre = ((X[k::2] - centre) ** power).sum(axis=0)
            np.testing.assert_allclose(from_dense[power - 1, k], about_centre)
            np.testing.assert_allclose(from_sparse[power - 1, k], (X[k::2] ** power).sum(axis=0))


@given(seeds)
def test_nested_moments_match_numpy(seed):
    rng = np.random.default_rng(seed)
    rows, picks, sizes = rng.random((9, 3)), rng.integers(9, size=(4, 6)), np.array([1, 2, 6])
    total = np.zeros((2, 3, 4, 3))
    groups.nested_moments(rows, picks, sizes, total)
    for power in (1, 2):
        expected = np.cumsum(rows[picks] ** power, axis=1)[:, sizes - 1]
        np.testing.assert_allclose(total[power - 1], expected.transpose(1, 0, 2))


@given(seeds)
def test_entries_outside_their_range_match_numpy(seed):
    rng = np.random.default_rng(seed)
    X, block = sparse_counts(rng)
    low, high = 3 * rng.random(12), 80 * rng.random(12)
    found = rows_outside(block.data, block.indices, block.indptr, low, high)
    np.testing.assert_array_equal(found, (((low > X) | (high < X)) & (X != 0)).sum(axis=1))


@pytest.mark.parametrize("share", [0.0, 0.05, 0.5])
def test_binned_shrinkage_matches_plain_em(share):
    rng = np.random.default_rng(0)
    errors = 1 + rng.exponential(1, 3000)
    values = rng.normal(0, np.sqrt(errors + 30 * (rng.random(3000) < share)))
    grid = np.append(0, 2.0 ** np.arange(-6, 12))
    densities = stats.norm.pdf(values[:, None], scale=np.sqrt(grid + errors[:, None]))
    shares = np.ones(len(grid))
    for _ in range(101):
        weights = densities * shares / (densities @ shares)[:, None]
        shares = weights.sum(axis=0) + (grid == 0)
    kept = grid / (grid + errors[:, None])
    moments = kept * errors[:, None] + (kept * values[:, None]) ** 2

    means = np.empty(3000)
    squares = shrink_values(values, errors, grid, means)
    np.testing.assert_allclose(means, values * (weights * kept).sum(axis=1), atol=0.03)
    np.testing.assert_allclose(squares, (weights * moments).sum(), rtol=0.02)
