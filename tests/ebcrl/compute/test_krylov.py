import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ebcrl._compute.krylov import Krylov, refined
from ebcrl._compute.pool import Pool
from ebcrl._compute.rows import LocalRows
from ebcrl._compute.scatter import Scatter


@settings(max_examples=10)
@given(st.integers(0, 2**16))
def test_kept_products_serve_a_rescaled_and_changed_matrix(seed):
    rng = np.random.default_rng(seed)
    factors, removed = rng.standard_normal((120, 5)), rng.standard_normal((120, 1)) / 20
    matrix = factors @ factors.T + np.diag(1 + rng.random(120))
    widths = []

    def times(columns):
        widths.append(columns.shape[1])
        return matrix @ columns

    krylov = Krylov(times, rng.standard_normal((120, 3)))
    problems = [(np.ones(120), 0 * removed), (1 + rng.random(120) / 10, removed)]
    for unit, term in problems:
        exact = np.linalg.eigvalsh((matrix - term @ term.T) * unit * unit[:, None])[::-1]
        for _ in range(2):
            widths.clear()
            values, vectors = krylov.leading(5, unit, lambda x, t=term: -t @ (t.T @ x), 0.1, False)
            np.testing.assert_allclose(values[:5], exact[:5], rtol=1e-3)
            np.testing.assert_allclose(vectors.T @ vectors, np.eye(9), atol=1e-9)
        assert widths == []  # the same question again needs no product


@settings(max_examples=10)
@given(st.integers(0, 2**16), st.sampled_from([3, 40]))
def test_a_rough_answer_explains_no_more_than_there_is(seed, rank):
    rng = np.random.default_rng(seed)
    factors = rng.standard_normal((120, rank)) * np.exp(2 * rng.standard_normal((120, 1)))
    matrix = factors @ factors.T
    krylov = Krylov(matrix.__matmul__, rng.standard_normal((120, 3)))
    values, vectors = krylov.leading(5, np.ones(120), np.zeros_like, 0.1, rough=True)
    rest = matrix - vectors * values @ vectors.T
    assert np.linalg.eigvalsh(rest)[0] > -1e-9 * values[0]


@settings(max_examples=10)
@given(st.integers(0, 2**16))
def test_the_axes_of_a_nearby_matrix_are_refined_from_below(seed):
    rng = np.random.default_rng(seed)
    factors, unit = rng.standard_normal((120, 5)), 1 + rng.random(120) / 10
    matrix = factors @ factors.T + np.eye(120)
    rescaled = matrix * unit * unit[:, None]
    values, vectors = refined(rescaled, np.linalg.eigh(matrix)[1][:, -8:] * unit[:, None])
    np.testing.assert_allclose(values[:5], np.linalg.eigvalsh(rescaled)[:-6:-1], rtol=1e-6)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(8), atol=1e-9)
    assert np.linalg.eigvalsh(rescaled - vectors * values @ vectors.T)[0] > -1e-9 * values[0]
    assert refined(factors @ factors.T, vectors) is None  # it has fewer axes than that


@settings(max_examples=10)
@given(st.integers(0, 2**16), st.integers(1, 11))
def test_the_axes_of_few_rows_are_their_singular_vectors(seed, count):
    rng = np.random.default_rng(seed)
    X, noise = rng.standard_normal((12, 2000)), 1 + rng.random(2000)
    with Pool() as pool:
        axes = Scatter(LocalRows([X]), pool, X.mean(axis=0), X[:1]).leading(count, noise)
    _, singular, exact = np.linalg.svd((X - X.mean(axis=0)) / np.sqrt(noise), full_matrices=False)
    np.testing.assert_allclose(axes.variances, singular[:count] ** 2 / 12)
    np.testing.assert_allclose(np.abs(exact[:count] @ axes.directions), np.eye(count), atol=1e-7)
