import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ebcrl_kernels.marginal import log_marginals


def naive(products, counts, variances):
    line = np.eye(len(variances) + 1)[-1]
    for _ in range(2):
        weights = np.append(counts / (products[:-1] @ line @ line), 1)
        system = np.tensordot(weights, products, 1)
        precision = system[:-1, :-1] + np.diag(1 / variances)
        line[:-1] = -np.linalg.solve(precision, system[:-1, -1])
    squares = products @ line @ line
    misfit = counts @ np.log(squares[:-1]) + squares[-1] + line[:-1] ** 2 @ (1 / variances)
    return -(misfit + np.linalg.slogdet(precision * variances)[1]) / 2, line


@given(st.integers(0, 2**16), st.integers(0, 9))
def test_marginals_match_numpy(seed, size):
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((2, 4, 12, 30))
    products = rows @ rows.swapaxes(-1, -2) / 30
    chosen = rng.permutation(12)[: size + 1]
    kinds, counts = np.repeat([0, 1, 1], 4), np.array([500.0, 40, 4])
    variances = rng.exponential(1, (3, 12)) + 1e-3
    logs, lines = np.empty(12), np.empty((size + 1, 12))
    scratch = np.empty((size + 1, size + 1, 4))
    log_marginals(products, chosen, kinds, counts, variances, scratch, logs, lines)
    for prior, kind in enumerate(kinds):
        own = products[kind][:, chosen][:, :, chosen]
        log, line = naive(own, counts, np.resize(variances[:, prior], size))
        np.testing.assert_allclose(logs[prior], log, rtol=1e-9, atol=1e-9)
        np.testing.assert_allclose(lines[:, prior], line, atol=1e-9)
