from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ebcrl
from benchmarks.accuracy.cases.paper_model import RANDOM_CASES, aligned_fit, mse, random_data
from benchmarks.bayes import linear_bayes, sampled_bayes
from ebcrl import graphs
from ebcrl.datasets import _scm, simulate


@pytest.mark.parametrize("kappa", [0.1, 0.3])
@pytest.mark.parametrize("control", [False, True])
def test_paper_set_up_is_recovered_in_order(kappa, control):
    result, _, error = aligned_fit(simulate(kappa=kappa, control=control))
    assert error < 0.06 and result.identified.all() and result.converged and result.n_iter <= 5


@pytest.mark.parametrize("seed", [41, 49, 54])
def test_relabellings_that_tie_without_a_control_are_told_apart(seed):
    assert aligned_fit(simulate(random_state=seed))[2] < 0.06


@pytest.mark.parametrize("case", RANDOM_CASES)
def test_random_dags_are_recovered(case):
    result, _, error = aligned_fit(random_data(13, n_features=20, **RANDOM_CASES[case]))
    assert error < 0.2 and "orthogonal" in result.summary()


@pytest.mark.parametrize(
    "regime", [_scm.Regime(0.5, 4, 1), _scm.Regime(1, 0, 4)], ids=["weakened", "noisier"]
)
@pytest.mark.parametrize("seed", [100, 101])
def test_soft_interventions_do_not_pass_for_cuts(regime, seed, monkeypatch):
    monkeypatch.setitem(_scm.INTERVENTIONS, "soft", regime)
    assert (
        aligned_fit(random_data(seed, mechanism="tanh", intervention="soft", n_features=20))[2]
        < 0.2
    )


def test_targeting_a_node_raises_its_latent(small):
    assert (np.diag(ebcrl.fit(-small.X, small.A, small.dag).mixing.T @ small.mixing) < -0.9).all()


def test_a_dwarfing_latent_does_not_leak_into_its_ancestors():
    data = simulate(control=True, random_state=7)
    assert np.abs(data.latents).max() > 1e8
    assert mse(aligned_fit(data)[1][:, 0], data.latents[:, 0]) < 2


@pytest.mark.parametrize(("mechanism", "limit"), [("linear", 1.03), ("sine", 1.08)])
def test_known_mixing_comes_near_the_bayes_rule(mechanism, limit):
    data, rows = random_data(0, mechanism=mechanism, n_features=10), np.arange(0, 12_000, 12)
    result = ebcrl.fit(data.X, data.A, data.dag, known_mixing=data.mixing)
    best = linear_bayes(data)[rows] if mechanism == "linear" else sampled_bayes(data, rows, 500)
    assert mse(result.latents[rows], data.latents[rows]) < limit * mse(best, data.latents[rows])
    assert (
        0.86
        < np.mean((result.latents - data.latents) ** 2 < 1.645**2 * result.latent_variance)
        < 0.94
    )


def test_fifty_rows_a_domain_still_beat_no_shrinkage():
    data = random_data(1, mechanism="tanh", n_per_domain=50)
    shrunk, plain = (aligned_fit(data, known_mixing=data.mixing, damping=eta)[1] for eta in (1, 0))
    np.testing.assert_allclose(plain, data.X @ data.mixing, atol=1e-10)
    assert mse(shrunk, data.latents) < 0.8 * mse(plain, data.latents)


@settings(max_examples=6)
@given(st.floats(-8, 8), st.floats(-100, 100))
def test_units_and_offset_do_not_matter(small, exponent, offset):
    unit, plain = 10**exponent, ebcrl.fit(small.X, small.A, small.dag)
    moved = ebcrl.fit((small.X + offset) * unit, small.A, small.dag)
    np.testing.assert_allclose(moved.mixing, plain.mixing, atol=1e-6)
    restored = moved.inverse_transform(moved.latents) / unit - offset
    np.testing.assert_allclose(restored, plain.inverse_transform(plain.latents), atol=1e-5)


@settings(max_examples=4)
@given(st.permutations(range(3)))
def test_node_order_does_not_matter(small, order):
    plain = ebcrl.fit(small.X, small.A, small.dag)
    shuffled = ebcrl.fit(small.X, small.A[:, order], small.dag[np.ix_(order, order)])
    np.testing.assert_allclose(shuffled.latents, plain.latents[:, order], atol=1e-6)


def test_rows_far_outside_the_training_range_stay_near_their_projection(small):
    result, far = ebcrl.fit(small.X, small.A, small.dag), small.X[::50] * 1000
    mean, variance = result.transform(far, small.A[::50], return_variance=True)
    assert np.abs(mean - far @ result.mixing).max() < 6 and (variance > 0).all()


def test_unreached_tolerance_warns(small):
    with pytest.warns(ebcrl.ConvergenceWarning, match="last change was"):
        assert not ebcrl.fit(small.X, small.A, small.dag, max_iter=1, tol=1e-14).converged


def test_untargeted_latents_are_named_and_still_denoised():
    data = simulate(graphs.empty(4), targets=np.eye(4)[:2], control=True, n_features=20)
    with pytest.warns(ebcrl.IdentificationWarning, match="intervene on z2, z3"):
        result = ebcrl.fit(data.X, data.A, data.dag)
    assert result.identified.tolist() == [True, True, False, False]
    assert (
        20 * mse(result.inverse_transform(result.latents), data.latents @ data.mixing.T) < 4 * 1.4
    )


def test_a_wrong_target_shows():
    data = simulate(
        graphs.empty(3),
        targets=[[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0]],
        control=True,
        n_features=20,
    )
    wrong = replace(data, A=np.where(data.domain[:, None] == 4, [1, 0, 1], data.A))
    with pytest.warns(ebcrl.EbcrlWarning) as warned:
        result = aligned_fit(wrong)[0]
    assert "FAILS" in result.summary() and any(
        "A target or an edge" in str(w.message) for w in warned
    )


def test_a_missing_edge_shows():
    data = simulate(
        graphs.complete(3), mechanism="linear", control=True, n_features=20, random_state=2
    )
    assert "an edge may be missing" not in ebcrl.fit(data.X, data.A, data.dag).summary()
    with pytest.warns(ebcrl.EbcrlWarning) as caught:
        assert "z2 correlates with z0" in ebcrl.fit(data.X, data.A, graphs.chain(3)).summary()
    assert any("added: z0 -> z2" in str(warning.message) for warning in caught)


def test_the_invariance_start_serves_the_papers_method():
    data = simulate(kappa=0.1, n_features=20, control=True)
    assert aligned_fit(data, method="paper", init="invariance", max_iter=3)[2] < 0.06


def test_without_shifts_the_first_solution_that_holds_is_not_trusted():
    """From the first start, this one meets every condition at a wrong rotation."""
    assert aligned_fit(random_data(11, mechanism="linear", intervention="variance"))[2] < 0.1


def test_two_labellings_that_tie_are_not_claimed():
    data = simulate(graphs.chain(2), kappa=0.1, n_features=20)
    with pytest.warns(ebcrl.IdentificationWarning):
        assert not ebcrl.fit(data.X, data.A, data.dag).identified.any()


def test_nodes_that_every_experiment_treats_alike_are_not_named():
    data = simulate(graphs.empty(3), targets=np.eye(3)[:1], control=True, n_features=20)
    unequal = data.X + 2 * data.latents[:, [2]] @ data.mixing[:, [2]].T  # which fixes their axes
    with pytest.warns(ebcrl.IdentificationWarning, match="intervene on z1, z2"):
        ebcrl.fit(unequal, data.A, data.dag)


def test_strata_that_are_solved_in_parts_give_the_same_fit(monkeypatch):
    data = simulate(graphs.chain(4), n_features=20, n_per_domain=300, control=True)
    whole = ebcrl.fit(data.X, data.A, data.dag)
    monkeypatch.setattr("ebcrl._methods.adaptive.gaussian._ENTRIES_AT_ONCE", 1)
    np.testing.assert_array_equal(ebcrl.fit(data.X, data.A, data.dag).latents, whole.latents)


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_tails_that_swamp_the_conditional_covariances_do_not_stop_a_fit():
    data = random_data(6006, 5, mechanism="paper", mixing="general")
    assert np.abs(data.X).max() > 1e13
    assert np.isfinite(ebcrl.fit(data.X, data.A, data.dag).latents).all()
