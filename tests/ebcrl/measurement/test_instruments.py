"""General mixing, unequal noise, missing values, and features that add nothing."""

import numpy as np
import pytest

import ebcrl
from benchmarks.accuracy.cases.paper_model import aligned_fit, mse, random_data, spread_noise
from benchmarks.dense import axis_bases, row_kronecker
from ebcrl._common.linear import nearest_orthonormal
from ebcrl.datasets import simulate

GENERAL = {"n_nodes": 5, "mechanism": "tanh", "mixing": "general", "n_features": 30}


@pytest.mark.parametrize("unequal", [False, True])
def test_auto_finds_general_mixing_and_the_noise(unequal):
    data = random_data(0, noise_variance=spread_noise(0, 30) if unequal else 2.0, **GENERAL)
    result, _, error = aligned_fit(data)
    assert error < 0.2 and "Mixing: general" in result.summary()
    assert np.ndim(result.noise_variance) == unequal
    np.testing.assert_allclose(result.noise_variance, data.noise_variance, rtol=0.25)


@pytest.mark.parametrize("mixing", ["auto", "general"])
@pytest.mark.parametrize("design", [{"control": False}, {"intervention": "soft"}])
@pytest.mark.filterwarnings("ignore::ebcrl.DataWarning")
def test_general_mixing_that_is_not_identified_says_so(design, mixing):
    with pytest.warns(
        ebcrl.IdentificationWarning, match="no row is a control|follows the programmes"
    ):
        assert not aligned_fit(random_data(1, **GENERAL, **design), mixing=mixing)[
            0
        ].identified.all()


def test_papers_relaxation_matches_its_formula():
    data = simulate(
        ebcrl.graphs.chain(2), n_per_domain=300, n_features=6, kappa=0.1, mixing="general"
    )
    result = ebcrl.fit(
        data.X, data.A, data.dag, method="paper", known_mixing=data.mixing, known_noise=2.0
    )
    frame = nearest_orthonormal(data.mixing)
    y, unmixing = data.X @ frame, np.linalg.inv(frame.T @ data.mixing)
    (values, slopes), score, jacobian = axis_bases(y, 8, (-15, 15)), 0 * y, np.zeros((len(y), 2, 2))
    for node, label in np.ndindex(2, 2):
        rows, axes = data.A[:, node] == label, range(node + 1)
        phi, *psi = (
            row_kronecker([(slopes if k == along else values)[k, rows] for k in axes])
            for along in (None, *axes)
        )
        theta = -np.linalg.solve(phi.T @ phi + np.eye(phi.shape[1]), psi[node].sum(axis=0))
        score[rows, node], jacobian[rows, node, : node + 1] = phi @ theta, (psi @ theta).T
    variance = np.einsum("ijj->ij", unmixing @ (2 * np.eye(2) + 4 * jacobian) @ unmixing.T)
    np.testing.assert_allclose(result.latents, (y + 2 * score) @ unmixing.T, atol=1e-8)
    np.testing.assert_allclose(result.latent_variance, np.maximum(variance, 0), atol=1e-8)


def test_papers_relaxation_learns_the_subspace_and_noise():
    data = simulate(kappa=0.1, n_features=20, mixing="general", control=True)
    result = ebcrl.fit(data.X, data.A, data.dag, method="paper", mixing="general", max_iter=5)
    outside = data.mixing - result.mixing @ np.linalg.pinv(result.mixing) @ data.mixing
    assert (outside**2).sum() < 0.01 and result.noise_variance == pytest.approx(2, rel=0.03)


def with_gaps(X, share=0.1):
    return np.where(np.random.default_rng(0).random(X.shape) < share, np.nan, X)


@pytest.mark.parametrize("kappa", [0.1, 0.3])
def test_a_tenth_missing_costs_little(kappa):
    data = simulate(kappa=kappa, control=True, n_features=40, n_per_domain=800)
    gaps = with_gaps(data.X)
    (_, whole, _), (result, holed, _) = aligned_fit(data), aligned_fit(data, gaps)
    assert mse(holed, data.latents) < 1.2 * mse(whole, data.latents)
    assert np.mean(result.noise_variance) == pytest.approx(2, rel=0.03)
    np.testing.assert_allclose(
        result.transform(gaps[::9], data.A[::9]), result.latents[::9], atol=1e-8
    )


def test_gaps_widen_the_variance_to_match_the_error():
    data = simulate(mechanism="linear", control=True, n_features=20)
    result = ebcrl.fit(data.X, data.A, data.dag, known_mixing=data.mixing)
    mean, variance = result.transform(with_gaps(data.X, 0.5), data.A, return_variance=True)
    assert (variance.mean(axis=0) > 1.2 * result.latent_variance.mean(axis=0)).all()
    assert variance.mean() == pytest.approx(mse(mean, data.latents), rel=0.05)


def test_constant_and_duplicated_features_change_nothing(small):
    X = np.column_stack(
        [np.full(len(small.X), 7.0), small.X, small.X[:, 2], 32 - 1.8 * small.X[:, 5]]
    )
    plain, padded = (ebcrl.fit(own, small.A, small.dag) for own in (small.X, X))
    assert not padded.mixing[0].any() and padded.noise_variance == pytest.approx(
        plain.noise_variance
    )
    np.testing.assert_allclose(np.linalg.norm(padded.mixing, axis=0), 1)
    clean = plain.inverse_transform(plain.latents)
    expected = np.column_stack([X[:, 0], clean, clean[:, 2], 32 - 1.8 * clean[:, 5]])
    np.testing.assert_allclose(
        padded.inverse_transform(padded.transform(X, small.A)), expected, atol=1e-8
    )


def test_copies_are_found_through_gaps(small):
    result = ebcrl.fit(with_gaps(np.column_stack([small.X, small.X[:, :3]])), small.A, small.dag)
    np.testing.assert_array_equal(result.mixing[-3:], result.mixing[:3])
    assert result.noise_variance == pytest.approx(2, rel=0.05)


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_a_column_of_totals_is_named(small):
    with pytest.warns(ebcrl.DataWarning, match="sums or multiples of others, noise and all: 12"):
        ebcrl.fit(np.column_stack([small.X, small.X.sum(axis=1)]), small.A, small.dag)


@pytest.mark.filterwarnings("ignore::ebcrl.DataWarning")
@pytest.mark.parametrize("n_background", [0, 3])
def test_a_soft_intervention_on_a_curved_mechanism_is_no_cut(n_background):
    data = random_data(4, 5, mechanism="tanh", mixing="general", intervention="soft")
    rng = np.random.default_rng(0)
    X = data.X + rng.normal(size=(len(data.X), n_background)) @ rng.normal(size=(n_background, 100))
    with pytest.warns(ebcrl.IdentificationWarning):
        identified = ebcrl.fit(X, data.A, data.dag).identified
    assert not identified[data.dag.any(axis=0)].any()
