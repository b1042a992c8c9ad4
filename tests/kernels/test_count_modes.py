"""The kernels of the count likelihood against SciPy."""

import math

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse, special, stats

from ebcrl._compute.blocks import as_entries
from ebcrl._compute.count_modes import count_modes, padded_factors
from ebcrl_kernels.count_likelihood import count_log_likelihoods
from ebcrl_kernels.count_pulls import weigh_counts
from ebcrl_kernels.negative_binomial import pull_and_weights
from ebcrl_kernels.simd import LANES, load_lanes, store_lanes

seeds = st.integers(0, 2**16)


def log_probabilities(counts, means, dispersions):
    return stats.nbinom.logpmf(counts, 1 / dispersions, 1 / (1 + dispersions * means))


def test_lanes_compute_as_numbers_do():
    def formula(value):
        return min(math.exp(value), 1e12) / math.sqrt(abs(value) + 2.0) + max(value * 1e-15, 0.0)

    compiled = numba.njit(formula)

    @numba.njit
    def apply(lines):
        for line in range(len(lines)):
            store_lanes(lines, line, compiled(load_lanes(lines, line)))

    values = np.linspace(-30, 30, 9 * LANES, dtype=np.float32).reshape(9, LANES)
    expected = np.vectorize(formula)(values.astype(float))
    apply(values)
    np.testing.assert_allclose(values, expected, rtol=3e-6)


@given(st.integers(0, 3), st.floats(-4, 4), st.floats(0.01, 3))
def test_pulls_and_weights_are_the_derivatives(count, log_mean, dispersion):
    pull, expected, actual = pull_and_weights(count, np.exp(log_mean), dispersion)
    means = np.exp(log_mean + np.array([-1e-3, 0, 1e-3]))
    below, at, above = log_probabilities(count, means, dispersion)
    np.testing.assert_allclose(pull, (above - below) / 2e-3, atol=1e-4)
    np.testing.assert_allclose(actual, (2 * at - above - below) / 1e-6, atol=1e-4)
    variance = stats.nbinom.var(1 / dispersion, 1 / (1 + dispersion * means[1]))
    np.testing.assert_allclose(expected, means[1] ** 2 / variance)


def test_a_pull_is_bounded_and_then_fades():
    far, further, absurd = (pull_and_weights(count, 2.0, 0.1)[0] for count in (20, 200, 1e7))
    assert 0.99 * far < further <= far
    assert absurd < 1e-6


def rows_and_model(rng, n_rows=37, n_features=23):
    loadings, effects = rng.normal(0, 0.4, (n_features, 3)), rng.normal(0.5, 0.5, (2, n_features))
    dispersions = rng.uniform(0.1, 0.5, n_features)
    known = np.column_stack([np.ones(n_rows), np.arange(n_rows) > 33])
    prior_means = rng.normal(size=(n_rows, 3))
    factors = prior_means + rng.normal(size=(n_rows, 3))
    X = rng.poisson(np.exp(known @ effects + factors @ loadings.T)).astype(float)
    X[2, 5], X[4] = np.nan, 0
    leverages = np.full(n_features, 1 / n_features)
    model = padded_factors(loadings, effects, dispersions, np.full(3, 4.0), leverages)
    return X, known, prior_means, (loadings, effects, dispersions), model


@given(seeds)
def test_modes_match_scipy(seed):
    X, known, prior_means, truth, model = rows_and_model(np.random.default_rng(seed))
    loadings, effects, dispersions = truth
    found = count_modes(X, known, prior_means, 0 * prior_means, model=model)
    for row in (0, 2, 4, 36):
        present = ~np.isnan(X[row])

        def means(factors, row=row):
            return np.exp(known[row] @ effects + loadings @ factors)

        def energy(factors, row=row, present=present):
            logs = log_probabilities(X[row], means(factors), dispersions)[present]
            return ((factors - prior_means[row]) ** 2).sum() / 2 - logs.sum()

        mode = found[row, :3]
        assert energy(mode) < optimize.minimize(energy, prior_means[row]).fun + 0.03
        weights = means(mode) / (1 + dispersions * means(mode))
        np.testing.assert_allclose(found[row, 3], np.mean(weights * present), rtol=1e-4)


@given(seeds)
def test_a_rows_mode_depends_on_neither_its_neighbours_nor_its_form(seed):
    rng = np.random.default_rng(seed)
    X, *per_row, _, model = rows_and_model(rng)
    per_row, chosen = [*per_row, per_row[1]], rng.permutation(len(X))[:11]
    whole = count_modes(X, *per_row, model=model)
    part = count_modes(sparse.csr_array(X[chosen]), *(own[chosen] for own in per_row), model=model)
    np.testing.assert_array_equal(part, whole[chosen])


@given(seeds)
def test_the_features_pulls_match_the_formula(seed):
    rng = np.random.default_rng(seed)
    X, dispersions = rng.negative_binomial(0.3, 0.1, (5, 37)).astype(float), rng.random(5)
    X[1, 2] = np.nan
    log_means = rng.normal(size=(5, 2 * LANES)).astype(np.float32)
    formula = np.vectorize(pull_and_weights)
    expected = formula(np.nan_to_num(X), np.exp(log_means[:, :37]), dispersions[:, None])
    weights = np.empty_like(log_means)
    weigh_counts(as_entries(sparse.csr_array(X)), 37, dispersions, log_means, weights)
    for found, own in zip((log_means, weights), expected[:2], strict=True):
        padded = np.pad(own * ~np.isnan(X), ((0, 0), (0, 2 * LANES - 37)))
        np.testing.assert_allclose(found, padded, rtol=1e-4, atol=1e-6)


def log_likelihoods(X, log_means, dispersions):
    out = np.empty(len(X))
    entries = as_entries(sparse.csr_array(X.astype(np.float32)))
    count_log_likelihoods(entries, dispersions, log_means.astype(np.float32), out)
    return out


@given(seeds)
def test_log_likelihoods_of_plausible_counts_are_scipys(seed):
    rng = np.random.default_rng(seed)
    log_means, dispersions = rng.normal(0, 1.5, (5, 40)), rng.uniform(0.01, 2, 5)
    X = np.minimum(rng.poisson(np.exp(log_means)), np.floor(3 + np.exp(log_means)))
    X[rng.random(X.shape) < 0.1] = np.nan
    sizes = 1 / dispersions[:, None]
    ways = special.gammaln(X + sizes) - special.gammaln(sizes) - special.gammaln(X + 1)
    expected = np.nansum(log_probabilities(X, np.exp(log_means), 1 / sizes) - ways, axis=1)
    np.testing.assert_allclose(log_likelihoods(X, log_means, dispersions), expected, rtol=1e-5)


@given(st.integers(0, 60), st.integers(-8, 16), st.floats(0.01, 3))
def test_the_log_likelihoods_slope_is_the_bounded_pull(count, quarters, dispersion):
    log_means = quarters / 4 + np.array([[-1], [1]]) / 1024
    below, above = log_likelihoods(np.full((2, 1), count), log_means, np.full(2, dispersion))
    pull = pull_and_weights(count, np.exp(quarters / 4), dispersion)[0]
    np.testing.assert_allclose((above - below) * 512, pull, rtol=0.005, atol=0.002)
