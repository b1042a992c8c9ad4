"""The kernel of sparse loadings against quadrature."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from ebcrl_kernels.loadings import DAMPING, denoise_loadings, update_sites


@given(st.integers(0, 2**32 - 1))
def test_posteriors_match_quadrature(seed):
    rng = np.random.default_rng(seed)
    variances, precisions = np.array([0.05, 0.6, 1.6, 4.0]) ** 2, rng.uniform(1, 30, 3)
    shares = rng.dirichlet(np.ones(4), 3)
    pulls = rng.normal(0, 1.5, (3, 7)) * precisions[:, None]
    means, spreads, counts, evidence = np.empty((3, 7)), np.empty(3), np.empty((3, 4)), np.ones(7)
    denoise_loadings(pulls, precisions, variances, shares, means, spreads, counts, evidence)

    grid, step = np.linspace(-15, 15, 3001, retstep=True)
    priors = shares[..., None] * norm.pdf(grid, 0, np.sqrt(variances)[:, None])
    likelihoods = np.exp(pulls[..., None] * grid - precisions[:, None, None] * grid**2 / 2)
    joint = likelihoods[:, :, None] * priors[:, None] * step  # programme, feature, component, grid
    totals = joint.sum(axis=(2, 3))
    first, second = (joint.sum(axis=2) @ grid**power / totals for power in (1, 2))
    np.testing.assert_allclose(means, first, atol=1e-6)
    np.testing.assert_allclose(spreads, (second - first**2).mean(axis=1), rtol=1e-5)
    np.testing.assert_allclose(counts, (joint.sum(axis=3) / totals[..., None]).sum(1), atol=1e-6)
    np.testing.assert_allclose(evidence, 1 + np.log(totals).sum(axis=0), atol=1e-6)


@given(st.integers(0, 2**32 - 1))
def test_a_step_of_the_sites_matches_numpy(seed):
    rng = np.random.default_rng(seed)
    variances, shares = np.array([0.05, 0.6, 1.6, 4.0]) ** 2, rng.dirichlet(np.ones(4), 3)
    moves, precisions = rng.normal(0, 1, (6, 3)), rng.uniform(0.5, 5, 3)
    pulls, site_pulls = rng.normal(0, 3, (2, 3, 7))
    covariance = np.linalg.inv(moves.T @ moves + np.diag(precisions))
    means, marginal = covariance @ (pulls + site_pulls), np.diag(covariance)

    cavity, of_cavity = means / marginal[:, None] - site_pulls, 1 / marginal - precisions
    denoised, spreads, counts = np.empty((3, 7)), np.empty(3), np.empty((3, 4))
    evidence = (means * (pulls - cavity)).sum(axis=0) / 2
    denoise_loadings(cavity, of_cavity, variances, shares, denoised, spreads, counts, evidence)
    spreads = np.minimum(spreads, 0.99 / of_cavity)
    total = 1 / (DAMPING * spreads + (1 - DAMPING) * marginal)
    wanted = (DAMPING * denoised + (1 - DAMPING) * means) * total[:, None] - cavity
    misfit = ((denoised - means) ** 2).mean(axis=1) / marginal + (spreads / marginal - 1) ** 2

    found = precisions, site_pulls, np.empty((3, 4)), np.empty(7)
    found_misfit = update_sites(pulls, means, covariance, variances, shares, *found)
    np.testing.assert_allclose(found_misfit, misfit.mean())
    for ours, twin in zip(found, (total - of_cavity, wanted, counts, evidence), strict=True):
        np.testing.assert_allclose(ours, twin, atol=1e-8)
