"""The sparse factor model of the effects: its likelihood, its fit, and what is read from it."""

from copy import deepcopy
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from ebcrl._common.spikes import Spikes
from ebcrl._programmes.patterns import likelihood
from ebcrl._programmes.patterns.fitting import SPIKES, maximise
from ebcrl._programmes.patterns.likelihood import Likelihood, Parameters
from ebcrl._programmes.patterns.reading import find_patterns
from ebcrl._programmes.shifts import Shifts

seeds = st.integers(0, 2**32 - 1)


def noisy_shifts(values, rng):
    errors = rng.standard_normal(values.shape) + rng.standard_normal(values.shape[1])
    shares, white = np.full(len(values), 0.5), Spikes.of_loadings(np.zeros((values.shape[1], 0)))
    return Shifts.of(values + errors / np.sqrt(2), np.ones(values.shape), shares, white)


def sparse_loadings(rng, count):
    return 15 * rng.standard_normal((count, 400)) * (rng.random((count, 400)) < 0.1)


def two_nodes(rng, slope):
    """Return standardised effects, their sampling covariance, and the parameters behind them."""
    truth = Parameters(np.array([[0, slope], [0, 0]]), np.empty((2, 0)), np.full((2, 1), 0.1))
    sampling = np.array([[0.1, 0.03], [0.03, 0.1]])
    errors = rng.multivariate_normal([0, 0], sampling + truth.dense @ truth.dense.T, 400).T
    return truth.moves @ sparse_loadings(rng, 2) / 5 + errors, sampling, truth


def settled(model, parameters, spike):
    return [model.start(parameters, spike) for _ in range(100)][-1]


@pytest.mark.parametrize(("slope", "tolerance"), [(0.0, 0.01), (0.5, 0.03)])
def test_the_likelihood_is_near_the_exact_sum_over_components(slope, tolerance):
    effects, sampling, truth = two_nodes(np.random.default_rng(0), slope)
    model = Likelihood(effects, sampling, 2)
    found, shares = settled(model, truth, 0.15), model._sites.shares
    variances, logs = np.square([0.15, *likelihood._SLABS]), []
    for first, second in product(range(4), repeat=2):
        covariance = truth.moves * variances[[first, second]] @ truth.moves.T + found.errors
        prior = np.log(shares[0, first] * shares[1, second] * 2 * np.pi)
        logs.append(prior + multivariate_normal.logpdf(effects.T, cov=covariance))
    assert found.log_densities.mean() == pytest.approx(logsumexp(logs, 0).mean(), abs=tolerance)


def test_the_gradient_is_that_of_the_log_posterior():
    effects, sampling, truth = two_nodes(np.random.default_rng(1), 0.5)
    start = Parameters(np.array([[0, 0.3], [0.1, 0]]), np.array([[0.2], [-0.1]]), truth.dense)
    model = Likelihood(effects, sampling, 3)
    found = settled(model, start, 0.4)

    def height(values):
        return settled(deepcopy(model), start.from_flat(values), 0.4).log_posterior

    steps = 1e-3 * np.eye(len(start.flat))
    rises = [height(start.flat + step) - height(start.flat - step) for step in steps]
    numerical = start.from_flat(np.divide(rises, 2e-3))
    by_direct = (found.gradient.direct + found.prior_gradient)[[0, 1], [1, 0]]
    np.testing.assert_allclose(by_direct, numerical.direct[[0, 1], [1, 0]], rtol=0.02, atol=0.2)
    # The priors' shares are held fixed in the gradient, and a weak programme's settle slowly.
    np.testing.assert_allclose(found.gradient.shared, numerical.shared, rtol=0.05, atol=0.2)
    np.testing.assert_allclose(found.gradient.dense, numerical.dense, rtol=0.02, atol=0.2)


@given(seeds)
def test_the_fit_rises_to_the_height_of_the_truth(seed):
    effects, sampling, truth = two_nodes(np.random.default_rng(seed), 0.5)
    start = Parameters(np.zeros((2, 2)), truth.shared, truth.dense)
    at_start, at_truth = (
        settled(Likelihood(effects, sampling, 2), own, SPIKES[-1]).log_posterior
        for own in (start, truth)
    )
    assert maximise(effects, sampling, start, SPIKES).log_posterior > at_truth - 3 > at_start


@given(seeds)
def test_a_chain_is_separated_in_its_own_direction(seed):
    rng = np.random.default_rng(seed)
    moves = np.linalg.inv(np.eye(3) - np.diag(rng.choice([-0.5, 0.5], 2), 1))
    patterns = find_patterns(noisy_shifts(moves @ sparse_loadings(rng, 3), rng))
    np.testing.assert_allclose(patterns.unmixing, np.linalg.inv(moves), atol=0.08)
    assert patterns.is_sparse.all()
    np.testing.assert_allclose(np.tril(patterns.total_effects), moves.T, atol=0.08)


@given(seeds)
def test_dense_loadings_are_not_called_sparse(seed):
    rng = np.random.default_rng(seed)
    assert not find_patterns(noisy_shifts(10 * rng.standard_normal((6, 200)), rng)).is_sparse.any()


@given(seeds, st.sampled_from([0.0, 0.5]))
def test_one_odd_feature_neither_makes_nor_hides_an_edge(seed, slope):
    rng = np.random.default_rng(seed)
    values = np.array([[1, slope], [0, 1]]) @ sparse_loadings(rng, 2)
    values[:, 0] = [0 if slope else 400, 400]
    unmixing = find_patterns(noisy_shifts(values, rng)).unmixing
    np.testing.assert_allclose(unmixing, [[1, -slope], [0, 1]], atol=0.06)


@given(seeds)
def test_a_response_of_all_labels_is_a_further_programme(seed):
    rng = np.random.default_rng(seed)
    moves, loadings = np.column_stack([np.eye(4), rng.uniform(0.5, 1, 4)]), sparse_loadings(rng, 5)
    patterns = find_patterns(noisy_shifts(moves @ loadings, rng))
    assert np.abs(patterns.direct).max() < 0.1
    assert np.corrcoef(patterns.shared.loadings[0], loadings[4])[0, 1] > 0.9


def test_small_programmes_in_a_wide_panel_are_separated():
    rng = np.random.default_rng(0)
    moves = np.linalg.inv(np.eye(6) - 0.5 * np.eye(6, k=1))
    loadings = 15 * rng.standard_normal((6, 2000)) * (rng.random((6, 2000)) < 0.01)
    patterns = find_patterns(noisy_shifts(moves @ loadings, rng))
    np.testing.assert_allclose(patterns.unmixing, np.linalg.inv(moves), atol=0.08)
