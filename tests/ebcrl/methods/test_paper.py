from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ebcrl
from benchmarks.dense import dense_fit
from ebcrl import graphs
from ebcrl._methods.paper.mstep import canonicalise, orthogonal_step
from ebcrl.datasets import simulate

fit = partial(ebcrl.fit, method="paper")
pytestmark = pytest.mark.filterwarnings("ignore:.*outside knot_range")


def assert_matches_dense(X, A, dag, row_weights=None, weights=None, **options):
    ours = fit(X, A, dag, max_iter=4, tol=0, weights=weights, **options)
    dense = dense_fit(X, A, dag, max_iter=4, weights=row_weights, **options)
    assert ours.n_iter == 4
    for name in ("latents", "latent_variance", "mixing", "noise_variance"):
        np.testing.assert_allclose(getattr(ours, name), getattr(dense, name), rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    "dag",
    [graphs.empty(3), graphs.chain(4), graphs.complete(3).T, graphs.complete(4), graphs.empty(1)],
)
def test_fit_matches_dense_numpy(dag):
    data = simulate(dag, n_per_domain=150, n_features=9, kappa=0.1)
    assert_matches_dense(data.X, data.A, dag, n_knots=3 if dag.sum() > 3 else 8, damping=0.8)


def test_irregular_design_with_weights_matches_dense_numpy():
    # Node 0 is never targeted, node 3 always, and two domains share a label.
    targets = [[0, 1, 1, 1], [0, 0, 0, 1], [0, 0, 0, 1], [0, 1, 0, 1]]
    dag = graphs.random(4, 0.7, max_parents=2, random_state=1)
    data = simulate(dag, targets=targets, n_per_domain=[50, 4200, 90, 7], n_features=9, kappa=0.1)
    weights = np.array([1.0, 0.2, 3.0, 2.0])
    assert_matches_dense(data.X, data.A, dag, weights[data.domain], weights[data.domain], n_knots=5)
    parts = [data.X[data.domain == k] for k in range(4)]
    by_domain = fit(parts, targets, dag, weights=weights, max_iter=2)
    by_row = fit(data.X, data.A, dag, weights=weights[data.domain], max_iter=2)
    np.testing.assert_array_equal(by_domain.latents, by_row.latents)


@pytest.mark.parametrize("known", [["mixing"], ["noise"], ["mixing", "noise"]])
def test_oracle_settings_match_dense_numpy(small, known):
    values = {"mixing": small.mixing * [1, 2, 0.5], "noise": 2.0}
    assert_matches_dense(small.X, small.A, small.dag, **{f"known_{k}": values[k] for k in known})


def test_gaussian_prior_gives_the_closed_form_posterior():
    rng = np.random.default_rng(0)
    y = 1 + np.sqrt(4 + 2) * rng.standard_normal((200_000, 1))
    result = fit(y, np.zeros((len(y), 1)), [[0]], known_mixing=[[1.0]], known_noise=2.0)
    assert np.mean((result.latents - (1 + (y - 1) * 4 / 6)) ** 2) < 2e-3
    assert np.mean((result.latent_variance - 4 / 3) ** 2) < 2e-3


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_m_step_never_raises_its_objective(seed, d):
    rng = np.random.default_rng(seed)
    cross, second = rng.standard_normal((7, d)), rng.uniform(0.1, 5, d)
    frame, scales = np.linalg.qr(rng.standard_normal((7, d)))[0], rng.uniform(0.1, 5, d)
    for _ in range(4):
        before = scales**2 @ second - 2 * np.vdot(frame * scales, cross)
        frame, scales = orthogonal_step(cross, second, scales)
        assert scales**2 @ second - 2 * np.vdot(frame * scales, cross) <= before + 1e-10
        np.testing.assert_allclose(frame.T @ frame, np.eye(d), atol=1e-12)


@given(st.permutations(range(4)), st.lists(st.sampled_from([-1, 1]), min_size=4, max_size=4))
def test_canonicalisation_undoes_a_signed_permutation(order, signs):
    frame, scales = np.linalg.qr(np.random.default_rng(0).random((6, 4)))[0], np.arange(1.0, 5)
    restored = canonicalise(frame[:, order] * signs, scales[order], frame)
    np.testing.assert_array_equal(restored[0], frame)
    np.testing.assert_array_equal(restored[1], scales)


def test_transform_repeats_the_last_e_step(small):
    result = fit(small.X, small.A, small.dag, max_iter=3)
    np.testing.assert_allclose(result.transform(small.X[::7], small.A[::7]), result.latents[::7])


def test_unreached_tolerance_warns(small):
    with pytest.warns(ebcrl.ConvergenceWarning, match=r"last change was .* tol is 1.00e-12"):
        assert not fit(small.X, small.A, small.dag, max_iter=2, tol=1e-12).converged


def test_rows_outside_the_knots_warn(small):
    with pytest.warns(ebcrl.DataWarning, match="outside knot_range"):
        fit(small.X * 10, small.A, small.dag, max_iter=1)


def test_a_model_too_large_for_memory_is_refused():
    data = simulate(graphs.empty(9), n_per_domain=5, n_features=12)
    with pytest.raises(ebcrl.TooLargeError, match=r"z8 has 8 parents.*Lower n_knots"):
        fit(data.X, data.A, graphs.complete(9))
