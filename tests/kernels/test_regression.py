"""The passes of the regression, and the normal-means solver, against naive twins."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

from ebcrl._compute.blocks import as_entries
from ebcrl_kernels import mixture, regression

seeds = st.integers(0, 2**16)
forms = st.sampled_from([np.asarray, sparse.csr_array])


def triple(matrix):
    matrix = sparse.csr_array(matrix)
    return matrix.data, matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)


def rows_and_design(rng):
    """Counts with a gap and an empty row, their groups, and a design of indicators and a dose."""
    X = rng.poisson(1.5, (11, 6)).astype(float)
    X[3], X[5, 2] = 0, np.nan
    design = np.column_stack([rng.integers(2, size=(4, 3)), rng.standard_normal(4)])
    return X, rng.integers(4, size=11).astype(np.int32), design


@given(seeds, forms)
def test_design_sums_match_numpy(seed, form):
    rng = np.random.default_rng(seed)
    X, group, design = rows_and_design(rng)
    scales, total = rng.random(11), np.ones((4, 6))
    centre = rng.random(6) * (form is np.asarray)
    regression.add_design_sums(as_entries(form(X)), group, scales, triple(design), centre, total)
    expected = design[group].T @ np.nan_to_num(scales[:, None] * (X - centre))
    np.testing.assert_allclose(total, 1 + expected, atol=1e-12)


@given(seeds, forms, st.booleans())
def test_residual_sums_match_numpy(seed, form, are_counts):
    rng = np.random.default_rng(seed)
    X, group, design = rows_and_design(rng)
    coefficients, sets = rng.standard_normal((4, 6)), rng.integers(3, size=(4, 3)) / 2
    scales = sizes = np.empty(0)
    residuals, means = X - design[group] @ coefficients, np.ones(X.shape)
    if are_counts:
        scales, sizes = rng.random((2, 11))
        means = sizes[:, None] * np.exp(design[group] @ coefficients)
        residuals, coefficients = scales[:, None] * X - means, np.exp(coefficients)
    total = np.zeros((4, 3, 6))
    regression.add_residual_sums(
        as_entries(form(X)), group, scales, sizes, triple(design), coefficients, triple(sets), total
    )
    terms = np.where(np.isnan(X), 0, [residuals**2, means, means**2, residuals])
    np.testing.assert_allclose(total, sets[group].T @ terms, atol=1e-9)


@given(seeds, forms)
def test_sums_over_the_nonzeros_and_the_groups_give_those_of_the_residuals(seed, form):
    rng = np.random.default_rng(seed)
    X, group, design = rows_and_design(rng)
    X = np.nan_to_num(X)
    coefficients, sets = rng.standard_normal((4, 6)), rng.integers(3, size=(4, 3)) / 2
    scales, sizes = rng.random((2, 11))
    model = triple(design), np.exp(coefficients), triple(sets)
    size_sums = np.column_stack([np.bincount(group, sizes**power, 4) for power in (1, 2)])
    of_groups, of_counts = np.zeros((3, 3, 6)), np.zeros((2, 3, 6))
    regression.add_fitted_sums(size_sums, *model, of_groups)
    regression.add_count_terms(as_entries(form(X)), group, scales, sizes, *model, of_counts)

    means = sizes[:, None] * np.exp(design[group] @ coefficients)
    residuals = scales[:, None] * X - means
    fitted, fitted_squares = of_groups[[regression.MEANS, regression.MEAN_SQUARES]]
    found = [fitted, fitted_squares, of_counts[0] + fitted_squares, of_counts[1] - fitted]
    expected = sets[group].T @ np.array([means, means**2, residuals**2, residuals])
    np.testing.assert_allclose(found, expected, atol=1e-9 * (1 + fitted_squares.max()))


@given(seeds)
def test_picked_sums_match_numpy(seed):
    rng = np.random.default_rng(seed)
    residuals, means = rng.standard_normal((2, 9, 5)).astype(np.float32)
    picks, total = rng.integers(9, size=(3, 4)), np.zeros((5, 3, 5), np.float32)
    regression.add_picked_sums(residuals, means, picks, total)
    terms = np.array([residuals**2, means, means**2, residuals, residuals * means])
    np.testing.assert_allclose(total, terms[:, picks].sum(axis=2), atol=1e-5)


@given(seeds)
def test_hashes_are_equal_where_rows_are(seed):
    rng = np.random.default_rng(seed)
    X = rng.integers(-1, 2, (40, 3)).astype(float)
    multipliers = rng.integers(2**64, size=3, dtype=np.uint64) | np.uint64(1)
    hashes = regression.hash_rows(as_entries(X), multipliers)
    np.testing.assert_array_equal(hashes[:, None] == hashes, (X[:, None] == X).all(axis=2))
    of_sparse = regression.hash_rows(as_entries(sparse.csr_array(X)), multipliers)
    np.testing.assert_array_equal(of_sparse, hashes)


@given(seeds, st.sampled_from([4.0, 1e6]))
def test_shrinkage_matches_plain_em(seed, dof):
    rng = np.random.default_rng(seed)
    scores = rng.standard_normal(200) * np.where(rng.random(200) < 0.2, 4, 1)
    grid, out = np.array([0.0, 1, 4, 16]), np.empty((4, 1, 200))
    mixture.shrink_lines(scores[None], np.array([dof]), grid, 2.0, out)

    densities = stats.t.pdf(scores[:, None], dof, scale=np.sqrt(1 + grid))
    shares = 1 / np.arange(1, 5)
    for _ in range(61):
        weights = densities * shares / (densities @ shares)[:, None]
        shares = weights.sum(axis=0) + np.array([2, 0, 0, 0])
    np.testing.assert_allclose(out[mixture.NULL, 0], weights[:, 0], atol=0.01)
    np.testing.assert_allclose(
        out[mixture.MEAN, 0], scores * (weights @ (grid / (1 + grid))), atol=0.02
    )
    logs = np.log(densities @ shares)
    assert np.ptp(out[mixture.LOG_DENSITY, 0] - logs) < 0.05


@given(seeds)
def test_quadratic_forms_match_numpy(seed):
    rng = np.random.default_rng(seed)
    lines = rng.standard_normal((7, 5)) * (rng.random((7, 5)) < 0.4)
    matrix, forms = rng.standard_normal((5, 5)), np.empty(7)
    regression.quadratic_forms(triple(lines), matrix, forms)
    np.testing.assert_allclose(forms, np.diag(lines @ matrix @ lines.T), atol=1e-12)
