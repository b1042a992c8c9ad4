"""The Poisson regressions' products, and the elementary functions, against NumPy."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from ebcrl_kernels import elementary, poisson
from ebcrl_kernels.simd import LANES


@given(st.integers(0, 2**16), st.sampled_from([1, 7, 9000]), st.integers(1, 2))
def test_products_match_numpy(seed, n_groups, n_panels):
    rng, width = np.random.default_rng(seed), n_panels * LANES
    dense = np.column_stack([rng.integers(2, size=(n_groups, 4)), rng.random(n_groups)])
    matrix = sparse.csr_array(dense)
    design = matrix.data.astype(np.float32), matrix.indices.astype(int), matrix.indptr.astype(int)
    coefficients, directions = rng.standard_normal((2, 5, width), np.float32)
    means = rng.random((n_groups, width), np.float32)
    expected = means * np.exp(dense @ coefficients)

    sums, (total, curved) = np.zeros((5, width), np.float32), np.zeros((2, 5, width))
    poisson.add_expected(design, coefficients, means, sums, total)
    np.testing.assert_allclose(means, expected, rtol=1e-5)
    np.testing.assert_allclose(total, dense.T @ expected, rtol=1e-4)
    poisson.add_curved(design, directions, means, sums, curved)
    moves = dense @ directions
    assert (np.abs(curved - dense.T @ (expected * moves)) <= 1e-3 * total).all()
    longest = np.zeros(width, np.float32)
    poisson.longest_moves(design, directions, longest)
    np.testing.assert_allclose(longest, np.abs(moves).max(axis=0), atol=1e-5)


def test_the_logarithm_matches_numpy_from_end_to_end():
    sizes = np.geomspace(1e-300, 1e300, 5001)
    values = np.concatenate(
        [sizes, -sizes[sizes < 1], np.linspace(-1 + 1e-15, 3, 999), [0, np.nan]]
    )
    found = values.copy()
    elementary.log1p_in_place(found)
    np.testing.assert_allclose(found, np.log1p(values), rtol=2e-15)


@given(st.floats(-700, 700))
def test_the_exponential_matches_the_c_library(value):
    assert elementary.exp(value) == pytest.approx(math.exp(value), rel=1e-12, abs=0)
