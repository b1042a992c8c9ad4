"""The likelihood ratio of a contrast, against SciPy's optimiser and its negative binomial."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize, stats

from ebcrl_kernels.contrasts import contrast_deviances


def deviance(weights, counts, dispersions):
    out, value = np.empty(1), np.array([weights @ np.log(counts)])
    contrast_deviances(value, weights, counts[None], dispersions[None], out)
    return out[0]


def by_scipy(weights, counts, dispersions):
    allowed = linalg.null_space(weights[None])

    def loss(logs):
        chances = 1 / (1 + dispersions * np.exp(logs))
        return -2 * stats.nbinom.logpmf(counts, 1 / dispersions, chances).sum()

    def gradient(logs):
        return 2 * (np.exp(logs) - counts) / (1 + dispersions * np.exp(logs))

    best = optimize.minimize(
        lambda free: loss(allowed @ free),
        np.log(counts) @ allowed,
        jac=lambda free: gradient(allowed @ free) @ allowed,
        method="trust-constr",
    )
    return best.fun - loss(np.log(counts))


@given(st.integers(0, 2**32 - 1), st.integers(2, 6))
def test_it_is_the_likelihood_ratio(seed, n_cells):
    rng = np.random.default_rng(seed)
    weights = rng.choice([-1, -0.3, 0.3, 1], n_cells)
    counts = np.ceil(np.exp(rng.uniform(0, 5, n_cells)))
    dispersions = np.exp(rng.uniform(-6, 0, n_cells))
    expected = by_scipy(weights, counts, dispersions)
    assert deviance(weights, counts, dispersions) == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_a_count_of_nearly_zero_gives_the_g_test():
    counts = np.array([1e-9, 30, 40, 50])
    expected = stats.chi2_contingency(counts.reshape(2, 2), False, "log-likelihood").statistic
    found = deviance(np.array([1.0, -1, -1, 1]), counts, np.full(4, 1e-10))
    assert found == pytest.approx(expected, rel=1e-3)
