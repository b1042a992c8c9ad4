"""`datasets`, `graphs` and `metrics`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ebcrl import graphs, metrics
from ebcrl.datasets import simulate, simulate_screen


@given(st.integers(1, 9), st.floats(0, 1), st.integers(0, 3))
def test_random_graphs_are_acyclic_and_bounded(n_nodes, probability, most):
    dag = graphs.random(n_nodes, probability, max_parents=most)
    assert not np.linalg.matrix_power(dag, n_nodes).any()
    assert dag.sum(axis=0).max() <= most


def test_named_graphs():
    assert np.argwhere(graphs.chain(3)).tolist() == [[0, 1], [1, 2]]
    assert np.argwhere(graphs.complete(3)).tolist() == [[0, 1], [0, 2], [1, 2]]


@pytest.mark.parametrize("noise", ["gaussian", "laplace", "uniform", "gumbel"])
def test_simulator_follows_the_paper(noise):
    data = simulate(graphs.chain(2), n_per_domain=20_000, n_features=5, mechanism_noise=noise)
    parent, child = data.latents[data.domain == 0].T
    effect = data._model.edge_weights[0, 1] * (np.tanh(0.3 * parent) + (0.3 * parent) ** 3)
    residual = data.X - data.latents @ data.mixing.T
    found = [parent.mean(), parent.var(), np.var(child - effect), residual.var()]
    np.testing.assert_allclose(found, [10, 1, 4, 2], rtol=0.05)
    assert abs(np.corrcoef(data.latents[data.domain == 1].T)[0, 1]) < 0.03


def test_metrics_on_worked_examples():
    truth = np.array([[3.0, 4], [0, 1], [1, 0]])
    estimate = truth + np.array([[5, 0], [0, 0], [0, 2]])
    assert metrics.rel_mse(estimate, truth) == pytest.approx(5 / 3)
    assert metrics.rel_mse_by_domain(estimate, truth, ["b", "b", "a"]).tolist() == [0.5, 4]
    assert metrics.frobenius_error(estimate, truth) == 29
    assert metrics.mean_correlation(1 - 2 * truth, truth) == pytest.approx(1)


@given(st.permutations(range(4)))
def test_align_finds_the_signed_permutation(shuffle):
    truth = np.random.default_rng(0).standard_normal((9, 4))
    estimate = truth[:, shuffle] * [1, -1, -1, 1]
    order, signs = metrics.align(estimate, truth)
    np.testing.assert_array_equal(estimate[:, order] * signs, truth)
    assert metrics.align(estimate, truth, permute=False)[0].tolist() == [0, 1, 2, 3]


def test_a_screen_follows_its_truth():
    screen = simulate_screen(3, n_per_label=2000, n_features=40, n_background=2, escaping=0.25)
    rest = screen.X - screen.latents @ screen.mixing.T
    expected = screen.background @ screen.background.T + np.diag(screen.noise_variance)
    assert np.linalg.norm(np.cov(rest.T) - expected) < 0.07 * np.linalg.norm(expected)
    aimed = screen.A[:, 0] == 1
    assert screen.responded[aimed].mean() == pytest.approx(0.75, abs=0.03)
    assert screen.latents[aimed & screen.responded, 0].mean() == pytest.approx(3, abs=0.1)
    assert screen.latents[aimed & ~screen.responded, 0].mean() == pytest.approx(0, abs=0.2)


def test_a_screen_has_the_habits_asked_for():
    screen = simulate_screen(
        2, n_batches=4, confounded=True, counts=True, doses=[0.5, 1], labels_per_node=2, n_dead=1
    )
    assert screen.targets == {
        "control": [],
        "z0": ["z0"],
        "z1": ["z1"],
        "z0_2": ["z0"],
        "z1_2": ["z1"],
        "dead0": [],
    }
    weakest = (screen.labels == "z0_2") & (screen.dose == 0.5)
    assert screen.latents[weakest, 0].mean() == pytest.approx(0.75, abs=0.2)
    in_batches = np.unique(screen.batch[screen.labels == "z1"], return_counts=True)[1]
    assert in_batches.max() / 500 == pytest.approx(0.8, abs=0.05)
    assert screen.X.dtype.kind == "i" and np.corrcoef(screen.X.sum(1), screen.depth)[0, 1] > 0.9
