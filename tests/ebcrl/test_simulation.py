"""`datasets`, `graphs` and `metrics`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ebcrl import graphs, metrics
from ebcrl.datasets import simulate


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
