from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ebcrl
from ebcrl import graphs
from ebcrl._common.moments import Moments
from ebcrl._structure.invariance.conditions import Conditions
from ebcrl._structure.invariance.misfit import Misfit
from ebcrl._structure.unmixing.curvature import Curvature
from ebcrl._structure.unmixing.errors import error_modes
from ebcrl._structure.unmixing.families import Rotations, Unmixings


def linear_moments(seed):
    """The exact moments of a linear model under random hard interventions."""
    rng = np.random.default_rng(seed)
    dag, labels = graphs.random(4, 0.6, random_state=rng).astype(bool), rng.random((6, 4)) < 0.3
    totals = np.linalg.inv(np.eye(4) - (dag * rng.normal(0, 3, (4, 4))).T * ~labels[..., None])
    means, covariances = (
        (totals @ (3.0 * labels[..., None]))[..., 0],
        totals @ totals.transpose(0, 2, 1),
    )
    return Conditions(dag, labels), Moments(
        np.full(6, 500.0), means, covariances + np.eye(4), np.eye(4)
    )


@given(st.integers(0, 10**6))
def test_the_truth_meets_every_condition(seed):
    assert Misfit(*linear_moments(seed)).loss == pytest.approx(0, abs=1e-12)


@given(st.integers(0, 10**6))
def test_gradient_matches_finite_differences(seed):
    (conditions, truth), rng = linear_moments(seed), np.random.default_rng(seed)
    moments, step = (
        truth.mapped(np.eye(4) + rng.normal(0, 0.05, (4, 4))),
        rng.normal(0, 1e-7, (4, 4)),
    )
    misfit = Misfit(conditions, moments)
    ahead, behind = (misfit.squares(moments.mapped(np.eye(4) + sign * step)) for sign in (1, -1))
    for gradient in (Curvature(misfit).whole()[1], Curvature(misfit).gradient()):
        assert np.vdot(gradient, step) == pytest.approx((ahead - behind) / 4, rel=1e-4)


@given(st.integers(0, 10**6), st.sampled_from([Rotations(4), Unmixings(4)]))
def test_products_and_pairs_match_the_whole_matrix(seed, family):
    misfit = Misfit(*linear_moments(seed))
    misfit.ridge_weights[:] = 0  # the whole matrix leaves out what couples their rows
    curvature = Curvature(misfit)
    whole = family.restrict_both(curvature.whole()[0])
    step = np.random.default_rng(seed).standard_normal(len(whole))
    product = family.restrict(curvature.times(family.expand(step)))
    margin = 1e-9 * np.abs(whole).max()
    np.testing.assert_allclose(product, whole @ step, atol=margin)
    blocks = whole[family.pairs[..., None], family.pairs[:, None]]
    np.testing.assert_allclose(family.restrict_pairs(*curvature.by_pair()), blocks, atol=margin)


@pytest.mark.parametrize("mixing", ["orthogonal", "general"])
def test_the_matrix_free_search_finds_what_the_exact_one_does(mixing, monkeypatch):
    screen = ebcrl.datasets.simulate_screen(8, n_features=40, n_background=0)
    fit = partial(ebcrl.fit, screen.X, screen.A, screen.dag, mixing=mixing, init="pca")
    exact = fit()
    monkeypatch.setattr("ebcrl._structure.unmixing.newton.MOST_EXACT", 0)
    monkeypatch.setattr("ebcrl._structure.unmixing.errors.MOST_EXACT", 0)
    np.testing.assert_allclose(fit().mixing, exact.mixing, atol=0.005)


@pytest.mark.parametrize("family", [Rotations(10), Unmixings(10)])
@pytest.mark.parametrize("n_targeted", [10, 6])
def test_sampled_errors_of_the_rows_are_near_the_exact_ones(family, n_targeted, monkeypatch):
    screen = ebcrl.datasets.simulate_screen(10, n_features=10, mechanism=lambda z: z)
    labels = np.eye(n_targeted + 1, 10, k=-1, dtype=bool)
    domains = [screen.latents[(own == screen.A).all(axis=1)] for own in labels]
    moments = Moments(
        np.array([len(rows) for rows in domains], float),
        np.array([rows.mean(axis=0) for rows in domains]),
        np.array([np.cov(rows.T) + np.eye(10) / 10 for rows in domains]),
        np.eye(10) / 10,
    )
    misfit = Misfit(Conditions(screen.dag.astype(bool), labels), moments)
    exact = (error_modes(misfit, family, 0) ** 2).sum(axis=(0, 2))
    monkeypatch.setattr("ebcrl._structure.unmixing.errors.MOST_EXACT", 0)
    ratios = (error_modes(misfit, family, 0) ** 2).sum(axis=(0, 2)) / exact
    assert 0.5 < np.median(ratios) < 2
    assert ratios[exact > 0.5].min(initial=1) > 0.3
