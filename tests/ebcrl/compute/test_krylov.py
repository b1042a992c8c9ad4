import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ebcrl._compute.krylov import Krylov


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
