"""Properties of the measurement model's parts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ebcrl
from ebcrl._common.normal_means import shrink_each, shrink_together
from ebcrl._common.spikes import noise_edge
from ebcrl._measurement.factors.noise import Noise
from ebcrl._measurement.factors.within import Factors
from ebcrl.datasets import simulate_screen

SEEDS = st.integers(0, 2**16)


@given(SEEDS, st.integers(5, 60), st.integers(30, 300))
def test_white_noise_stays_below_the_edge_and_comes_near_it(seed, n_features, n_rows):
    noise = np.random.default_rng(seed).standard_normal((n_rows, n_features))
    leading = np.linalg.norm(noise, 2) ** 2 / n_rows
    assert 0.4 < leading / noise_edge(n_features, n_rows) < 1


@given(SEEDS, st.floats(0, 0.2), st.floats(0.5, 10))
def test_shrinkage_lowers_the_error_and_keeps_the_signs(seed, share, size):
    rng = np.random.default_rng(seed)
    truth = size * (rng.random(400) < share)
    seen = truth + rng.standard_normal(400)
    for shrunk in (shrink_each(seen).means, shrink_together(seen)[0]):
        assert ((shrunk - truth) ** 2).sum() < ((seen - truth) ** 2).sum()
        assert ((shrunk / seen >= 0) & (shrunk / seen <= 1)).all()


@given(SEEDS)
def test_whitening_inverts_the_factor_models_covariance(seed):
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.standard_normal((9, 3)))[0]
    strengths, variances = rng.exponential(5, 3), rng.exponential(1, 9) + 0.1
    factors = Factors.of(Noise(variances, ""), axes, strengths, np.ones(3))
    loadings = np.sqrt(variances)[:, None] * axes * np.sqrt(strengths)
    covariance = loadings @ loadings.T + np.diag(variances)
    whiten = factors.whitened(np.eye(9))
    np.testing.assert_allclose(whiten.T @ covariance @ whiten, np.eye(9), atol=1e-9)
    np.testing.assert_allclose(factors.coloured(whiten), np.eye(9), atol=1e-9)


@pytest.mark.filterwarnings("ignore::ebcrl.IdentificationWarning")
@given(SEEDS)
def test_what_the_covariates_do_leaves_the_latents_alone(seed):
    screen = simulate_screen(2, n_per_label=200, n_controls=300, n_features=30, n_background=2)
    rng = np.random.default_rng(seed)
    covariates = rng.standard_normal((700, 2)) + screen.A  # confounded with the labels
    covariates -= covariates.mean(axis=0)
    shifted = screen.X + covariates @ rng.standard_normal((2, 30))
    plain, moved = (
        ebcrl.fit(X, screen.A, screen.dag, covariates=covariates) for X in (screen.X, shifted)
    )
    # Not exactly: the noise of each feature is iterated to a tolerance, from another start.
    np.testing.assert_allclose(moved.latents, plain.latents, atol=0.02)
