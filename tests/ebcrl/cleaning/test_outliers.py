"""Odd units, useless columns, wild values and wild rows."""

import warnings

import numpy as np
import pytest
from scipy import sparse

import ebcrl
from benchmarks.accuracy.cases.outliers import FAULTS
from benchmarks.accuracy.scores import correlations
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


def with_responders(n_responding, features=slice(20, 40), junk=0.0):
    """A screen in which the first rows of an otherwise dead label move far off."""
    screen = simulate_screen(2, n_per_label=300, n_features=80, n_dead=1, strays=junk)
    responding = np.flatnonzero((screen.labels == "dead0") & ~screen.stray)[:n_responding]
    screen.X[responding, features] += 30 * screen.X[~screen.stray, features].std(axis=0)
    return screen, responding


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_rare_responders_keep_their_say_beside_junk_and_pass_in_new_rows():
    screen, responding = with_responders(15, junk=0.02)
    result = ebcrl.fit(screen.X, screen.labels, [])
    line = result.to_frame("labels").set_index("label").loc["dead0"]
    assert line["rows"] == ((screen.labels == "dead0") & ~screen.stray).sum()
    assert (result.to_frame("features", labels="dead0")["q_value"][20:40] < 0.05).all()
    with warnings.catch_warnings(action="error"):
        result.transform(screen.X[responding])
    with pytest.warns(ebcrl.DataWarning, match="outlying rows"):
        result.transform(screen.X[screen.stray])


def test_a_feature_that_a_few_rows_of_one_label_switch_on_is_not_mended():
    screen, _ = with_responders(15, features=slice(7, 8))
    comparison = ebcrl.compare(screen.X, screen.labels)
    assert comparison.to_frame("features", labels="dead0")["q_value"][7] < 0.05


@pytest.mark.filterwarnings("ignore:X has outlying values")
def test_a_label_that_scatters_some_rows_keeps_them():
    screen, _ = with_responders(0)
    rows = np.flatnonzero(screen.labels == "dead0")[:40]
    screen.X[rows] += 10 * screen.X.std(axis=0) * np.random.default_rng(0).normal(size=(40, 80))
    assert ebcrl.compare(screen.X, screen.labels).to_frame()["rows"].tolist() == [300] * 3


@pytest.mark.parametrize("doses", [None, "given"])
def test_a_label_never_loses_its_only_knock_out(doses):
    """Each gene is knocked out once and halved once. The first is a hub that moves all others."""
    rng = np.random.default_rng(0)
    labels = np.array([f"G{gene}" for gene in range(60)] * 2 + ["control"] * 10)
    X, dose = rng.standard_normal((130, 60)), np.repeat([1, 0.5, 0], [60, 60, 10])
    X[0] += 15 * rng.choice([-1, 1], 60)
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = ebcrl.compare(X, labels, doses=doses and dose).to_frame()
    assert (table["rows"] == 2).all() and not any("outlying" in str(own.message) for own in caught)
