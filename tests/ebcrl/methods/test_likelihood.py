import numpy as np
import pytest
from scipy.stats import multivariate_normal

import ebcrl
from benchmarks.accuracy.cases.paper_model import mse, random_data
from benchmarks.bayes import sampled_bayes
from ebcrl import graphs
from ebcrl.datasets import simulate


def fit(data, rows=slice(None), dag=None, **options):
    dag = data.dag if dag is None else dag
    return ebcrl.fit(data.X[rows], data.A[rows], dag, method="likelihood", **options)


@pytest.fixture(scope="module")
def data():
    return random_data(0, 5, mechanism="sine", n_features=12)


@pytest.fixture(scope="module")
def result(data):
    return fit(data, known_mixing=data.mixing)


def test_it_denoises_at_least_as_well_as_the_default(data, result):
    adaptive, rows = (
        ebcrl.fit(data.X, data.A, data.dag, known_mixing=data.mixing),
        slice(0, None, 12),
    )
    assert mse(result.latents, data.latents) <= mse(adaptive.latents, data.latents)
    best = sampled_bayes(data, range(len(data.X))[rows], 500)
    assert mse(result.latents[rows], data.latents[rows]) < 1.03 * mse(best, data.latents[rows])
    np.testing.assert_allclose(result.transform(data.X[rows], data.A[rows]), result.latents[rows])


def test_mechanisms_are_recovered(data, result):
    for node, label in np.ndindex(5, 2):
        latents = data.latents[data.A[:, node] == label]
        truth = data._model.conditional_mean(node, latents, label)
        assert mse(result.mechanism(node, latents, intervened=label), truth) < 0.06


def test_without_edges_the_prior_has_the_moments_of_the_data():
    # EM moves slowly, so a start that misses them outlasts the stopping rule.
    data = simulate(graphs.empty(5), n_features=12, control=True)
    result, y = fit(data, known_mixing=data.mixing, known_noise=2.0), data.X @ data.mixing
    for node, label in enumerate(np.eye(5, dtype=int)):
        drawn, measured = result.sample(label, 100_000)[0][:, node], y[data.A[:, node] == 1, node]
        assert drawn.mean() == pytest.approx(measured.mean(), abs=0.015)
        assert drawn.var() == pytest.approx(measured.var() - 2, rel=0.04)


def test_it_predicts_a_double_intervention(data, result):
    label, rng = [1, 0, 0, 1, 0], np.random.default_rng(0)
    (latents, X), truth = result.sample(label, 20_000), data._model.sample(label, 20_000, rng)
    assert (np.abs(latents.mean(axis=0) - truth.mean(axis=0)) < 0.15 * truth.std(axis=0)).all()
    np.testing.assert_allclose(latents.std(axis=0), truth.std(axis=0), rtol=0.15)
    assert np.var(X - latents @ data.mixing.T) == pytest.approx(2, rel=0.03)


def test_extrapolation_warns():
    # Two shifts add up along the chain, to values that neither gives alone.
    result = fit(
        simulate(
            graphs.chain(3),
            mechanism=lambda z: np.maximum(2 * z - 6, 0),
            intervention="soft",
            control=True,
            n_features=8,
            random_state=1,
        )
    )
    with pytest.warns(ebcrl.DataWarning, match="z1 leaves the range"):
        result.sample([1, 1, 0], 2000)
    with pytest.warns(ebcrl.DataWarning, match="on z2"):
        result.mechanism(2, [[0, 1000, 0]])


def test_log_likelihood_matches_the_gaussian_density():
    data = simulate(
        graphs.empty(2),
        n_features=6,
        mixing="general",
        control=True,
        noise_variance=np.arange(1.0, 7),
    )
    result = fit(data, known_mixing=data.mixing * 3, known_noise=data.noise_variance)
    truth = multivariate_normal(cov=4 * data.mixing @ data.mixing.T + np.diag(data.noise_variance))
    assert (
        np.abs(
            result.log_likelihood(data.X[:500], data.A[:500]) - truth.logpdf(data.X[:500])
        ).mean()
        < 0.08
    )


@pytest.mark.accuracy
def test_held_out_likelihood_prefers_the_true_graph(data):
    weights = np.abs(data._model.edge_weights)
    graphs = data.dag, data.dag * (weights < weights.max())
    with pytest.warns(ebcrl.EbcrlWarning):
        true, pruned = (
            fit(data, slice(0, None, 2), dag).log_likelihood(data.X[1::2], data.A[1::2])
            for dag in graphs
        )
    assert true.sum() > pruned.sum() + 50


def test_unnamed_nodes_are_sampled_by_the_names_that_the_result_gives_them(small):
    result = ebcrl.fit(small.X, small.A, small.dag, method="likelihood")
    by_name, by_line = (result.sample(own, 50, random_state=1)[0] for own in ("z1", [0, 1, 0]))
    np.testing.assert_array_equal(by_name, by_line)
