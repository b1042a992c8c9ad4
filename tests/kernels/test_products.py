import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from ebcrl._compute import blocks
from ebcrl._compute.pool import Pool
from ebcrl._compute.rows import AdjustedRows, LocalRows, as_block
from ebcrl._compute.survey import survey_rows
from ebcrl_kernels import domains, products
from ebcrl_kernels.survey import distance_keys

shapes = st.tuples(st.integers(1, 13), st.integers(1, 13), st.integers(1, 9))


@given(shapes, st.sampled_from([np.float32, np.float64]))
def test_products_match_numpy_on_ragged_tiles(shape, dtype):
    (n, p, d), rng = shape, np.random.default_rng(0)
    X = as_block(rng.standard_normal((n, p)).astype(dtype))
    W, Z = rng.standard_normal((d, p)), rng.standard_normal((n, d))
    np.testing.assert_allclose(products.project(X, W), X @ W.T, atol=1e-12)
    np.testing.assert_allclose(products.cross_product(X, Z), Z.T @ X, atol=1e-12)
    np.testing.assert_allclose(products.residual_energy(X, Z, W), ((X - Z @ W) ** 2).sum())


@given(shapes, st.sampled_from([0.0, 0.3, 1.0]), st.sampled_from([np.int32, np.int64]))
def test_sparse_products_match_numpy(shape, density, index_type):
    (n, p, d), rng = shape, np.random.default_rng(0)
    X = rng.standard_normal((n, p)) * (rng.random((n, p)) < density)
    block = as_block(sparse.csr_array(X))
    block.indices, block.indptr = block.indices.astype(index_type), block.indptr.astype(index_type)
    W, Z, centre = rng.standard_normal((p, d)), rng.standard_normal((n, d)), rng.random(p)
    np.testing.assert_allclose(blocks.project(block, blocks.Directions(W)), X @ W, atol=1e-12)
    np.testing.assert_allclose(blocks.cross_product(block, Z), Z.T @ X, atol=1e-12)
    adjusted = AdjustedRows(LocalRows([block]), Z, W.T)
    np.testing.assert_allclose(next(adjusted.map(Pool(1), blocks.dense)), X - Z @ W.T, atol=1e-12)
    total = np.ones((p + 1, blocks.padded_width(d)))
    blocks.add_gram_product(block, centre @ W, blocks.Directions(W), total)
    expected = 1 + np.c_[X, np.ones(n)].T @ (X - centre) @ W
    np.testing.assert_allclose(total[:, :d], expected, atol=1e-11)


def test_sparse_products_match_numpy_across_tiles_of_features():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((9, 2000)) * (rng.random((9, 2000)) < 0.2)
    X[2], X[3, 300:], X[4, :1900] = 0, 0, 0
    block, W, Z = as_block(sparse.csr_array(X)), rng.random((2000, 61)), rng.random((9, 61))
    np.testing.assert_allclose(blocks.project(block, blocks.Directions(W)), X @ W, atol=1e-11)
    np.testing.assert_allclose(blocks.cross_product(block, Z), Z.T @ X, atol=1e-12)


def test_reading_sums_repeated_sparse_entries_and_leaves_the_input_alone():
    stored = ([1.0, 2.0, 3.0, 4.0, 5.0], [1, 2, 0, 2, 1], [0, 1, 4, 4, 5])
    X = sparse.csr_array(stored, shape=(4, 3))
    block = LocalRows([X]).read(slice(1, 4))
    assert block.data.tolist() == [3.0, 6.0, 5.0]
    np.testing.assert_array_equal(block.toarray(), X.toarray()[1:])
    assert (X.data.tolist(), X.indices.tolist(), X.indptr.tolist()) == stored


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_survey_matches_numpy_and_skips_nan(form):
    rng = np.random.default_rng(0)
    X = rng.random((9, 5)) * (rng.random((9, 5)) < [1, 0.5, 0.5, 0.9, 0])
    X[2, 1] = X[4, 1] = X[0, 3] = np.nan
    domain, marks = np.arange(9, dtype=np.int32) % 2, np.random.default_rng(0).random(9)
    found = survey_rows(LocalRows([form(X)]), Pool(1), domain, 2)
    assert (found.first_missing, found.first_empty, found.first_infinite) == ((0, 3), None, None)
    expected = [np.nanmin(X, axis=0), np.nanmax(X, axis=0), np.isnan(X).sum(axis=0)]
    np.testing.assert_array_equal([found.lowest, found.highest, found.n_missing], expected)
    np.testing.assert_allclose(found.fingerprint, (marks - marks.mean()) @ np.nan_to_num(X))
    np.testing.assert_allclose(found.domain_sums, [np.nansum(X[k::2], axis=0) for k in range(2)])


def test_domain_kernels_match_numpy():
    rng = np.random.default_rng(0)
    y, domain, centres = rng.random((8, 3)), np.arange(8, dtype=np.int32) % 2, rng.random((2, 3))
    scatter, maps, out = np.zeros((2, 3, 3)), rng.random((2, 3, 4)), np.empty((8, 3))
    domains.add_domain_scatter(y, domain, centres, scatter)
    domains.domain_affine(y, domain, out, maps)
    weights, kept, centred = rng.random(8), rng.random(8), y.copy()
    domains.centre_groups(centred, domain.astype(np.int64), weights, kept, np.zeros((2, 4)))
    for k in range(2):
        own, mean = y[k::2], np.average(y[k::2], axis=0, weights=weights[k::2])
        np.testing.assert_allclose(scatter[k], (own - centres[k]).T @ (own - centres[k]))
        np.testing.assert_allclose(out[k::2], own @ maps[k, :, :3].T + maps[k, :, 3])
        expected = np.sqrt(weights[k::2, None]) * (own - (1 - kept[k::2, None]) * mean)
        np.testing.assert_allclose(centred[k::2], expected)


@given(st.integers(0, 1000))
def test_distance_keys_match_numpy_and_agree_between_dense_and_sparse(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(20, 9)) * (rng.random((20, 9)) < 0.5)
    X[3, 4] = np.nan
    ranges = np.zeros(9), rng.random(9), rng.random(9)
    _, inverse, middle = ranges
    expected = np.nansum((X * inverse - middle) ** 2, axis=1) - (middle**2).sum()
    keys = distance_keys(blocks.as_entries(X), *ranges)
    np.testing.assert_allclose(keys / 2**40, expected, atol=1e-10)
    np.testing.assert_array_equal(
        distance_keys(blocks.as_entries(sparse.csr_array(X)), *ranges), keys
    )
