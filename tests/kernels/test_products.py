import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from ebcrl._compute.rows import as_block
from ebcrl._compute.survey import _survey_block
from ebcrl_kernels import domains, products

shapes = st.tuples(st.integers(1, 13), st.integers(1, 13), st.integers(1, 9))


@given(shapes, st.sampled_from([np.float32, np.float64]))
def test_products_match_numpy_on_ragged_tiles(shape, dtype):
    (n, p, d), rng = shape, np.random.default_rng(0)
    X = as_block(rng.standard_normal((n, p)).astype(dtype))
    W, Z = rng.standard_normal((d, p)), rng.standard_normal((n, d))
    np.testing.assert_allclose(products.project(X, W), X @ W.T, atol=1e-12)
    np.testing.assert_allclose(products.cross_product(X, Z), Z.T @ X, atol=1e-12)
    np.testing.assert_allclose(products.residual_energy(X, Z, W), ((X - Z @ W) ** 2).sum())


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_survey_matches_numpy_and_skips_nan(form):
    rng = np.random.default_rng(0)
    X = rng.random((9, 5)) * (rng.random((9, 5)) < [1, 0.5, 0.5, 0.9, 0])
    X[2, 1] = X[4, 1] = X[0, 3] = np.nan
    domain, marks = np.arange(9, dtype=np.int32) % 2, rng.random(9)
    found = _survey_block(as_block(form(X)), domain, marks, 2)
    expected = [np.nanmin(X, axis=0), np.nanmax(X, axis=0), np.isnan(X).sum(axis=0)]
    np.testing.assert_array_equal([found.lowest, found.highest, found.n_missing], expected)
    np.testing.assert_allclose(found.fingerprint, marks @ np.nan_to_num(X))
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
