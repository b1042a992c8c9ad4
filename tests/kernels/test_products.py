import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ebcrl._compute.rows import as_block
from ebcrl_kernels import products, survey

shapes = st.tuples(st.integers(1, 13), st.integers(1, 13), st.integers(1, 9))


@given(shapes, st.sampled_from([np.float32, np.float64]))
def test_products_match_numpy_on_ragged_tiles(shape, dtype):
    (n, p, d), rng = shape, np.random.default_rng(0)
    X = as_block(rng.standard_normal((n, p)).astype(dtype))
    W, Z = rng.standard_normal((d, p)), rng.standard_normal((n, d))
    np.testing.assert_allclose(products.project(X, W), X @ W.T, atol=1e-12)
    np.testing.assert_allclose(products.cross_product(X, Z), Z.T @ X, atol=1e-12)
    np.testing.assert_allclose(products.residual_energy(X, Z, W), ((X - Z @ W) ** 2).sum())


def test_survey_skips_nan():
    X = np.random.default_rng(0).standard_normal((9, 5))
    X[2, 1] = X[4, 1] = X[0, 3] = np.nan
    domain = np.arange(9, dtype=np.int32) % 2
    expected = [np.nanmin(X, axis=0), np.nanmax(X, axis=0), np.isnan(X).sum(axis=0)]
    np.testing.assert_array_equal(survey.feature_extremes(as_block(X)), expected)
    sums = [np.nansum(X[domain == k], axis=0) for k in range(2)]
    np.testing.assert_allclose(survey.domain_sums(as_block(X), domain, 2), sums)
