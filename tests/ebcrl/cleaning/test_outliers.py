"""Odd units, useless columns, wild values and wild rows."""

import numpy as np
import pytest
from scipy import sparse

import ebcrl
from benchmarks.screens import FAULTS, correlations
from ebcrl.datasets import simulate, simulate_screen

DATA = {
    "screen": simulate_screen(3, n_per_label=300, n_controls=600, n_features=60, n_background=3),
    "sparse loadings": simulate_screen(
        3, n_per_label=150, n_controls=150, n_features=30, n_background=0, random_state=11
    ),
    "paper": simulate(kappa=0.1, control=True, n_per_domain=500, n_features=40),
}
REPORTS = {
    "unit": "scale",
    "noise columns": "belong to no programme",
    "saturated": "65535 at row",
}


@pytest.mark.filterwarnings("ignore:X has outlying values")
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("kind", DATA)
def test_a_fault_does_not_steer_the_fit_and_is_reported(kind, fault):
    data = DATA[kind]
    clean = ebcrl.fit(data.X, data.A, data.dag)
    spoiled = ebcrl.fit(FAULTS[fault](data.X, np.random.default_rng(0)), data.A, data.dag)
    kept = correlations(spoiled.latents, data) / correlations(clean.latents, data)
    assert kept.min() > 0.95
    assert REPORTS[fault] in spoiled.summary()
    assert REPORTS[fault] not in clean.summary()


def test_wild_rows_are_named_in_the_fit_and_in_new_rows():
    screen = simulate_screen(3, n_features=60, n_background=3, strays=0.02)
    first = np.flatnonzero(screen.stray)[0]
    message = f"outlying rows.*: row {first},.* and {screen.stray.sum() - 5} more"
    with pytest.warns(ebcrl.DataWarning, match=message):
        result = ebcrl.fit(screen.X, screen.A, screen.dag)
    with pytest.warns(ebcrl.DataWarning, match=message):
        np.testing.assert_allclose(result.transform(screen.X, screen.A), result.latents, atol=1e-8)
    variances = result.latent_variance
    assert variances[screen.stray].min() > 2 * np.median(variances)


@pytest.mark.filterwarnings("ignore::ebcrl.IdentificationWarning")
def test_a_large_effect_in_few_rows_is_no_stray():
    screen = simulate_screen(3, n_per_label=30, n_features=60, n_background=3, shift=40)
    assert "outlying" not in ebcrl.fit(screen.X, screen.A, screen.dag).summary()


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_features_that_are_seldom_seen_are_wild_only_where_spoiled():
    data = simulate(n_per_domain=200, n_features=3000, mechanism="tanh", control=True)
    rng = np.random.default_rng(0)
    X = data.X * (rng.random(data.X.shape) < 0.03)
    assert "outlying" not in ebcrl.fit(sparse.csr_array(X), data.A, data.dag).summary()

    X[7, 11] = 1e4
    fits = [ebcrl.fit(own, data.A, data.dag) for own in (X, sparse.csr_array(X))]
    for result in fits:
        assert "values: 10000 at row 7, column 11." in " ".join(result.summary().split())
