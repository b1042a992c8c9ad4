"""Doses, and targeted rows that escape."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sklearn.metrics import roc_auc_score

import ebcrl
from benchmarks.accuracy.cases.screens import ceiling
from benchmarks.accuracy.scores import correlations
from benchmarks.worlds.counts import world
from ebcrl._cli import main
from ebcrl._measurement.responses.doses import dose_knots, fit_curve
from ebcrl.datasets import simulate_screen

SMALL = {"nodes": 3, "n_features": 80, "n_background": 3, "n_controls": 1500}
DOSED = simulate_screen(doses=(0.25, 0.5, 1), n_per_label=900, **SMALL)
ESCAPING = simulate_screen(escaping=1 / 3, **SMALL)


@pytest.fixture(scope="module")
def dosed():
    return ebcrl.fit(DOSED.X, DOSED.A, doses=DOSED.dose)


def test_escapers_are_found_and_improve_the_latents():
    result = ebcrl.fit(ESCAPING.X, ESCAPING.A, ESCAPING.dag, escape=True)
    aimed = ESCAPING.A.any(axis=1)
    assert roc_auc_score(ESCAPING.responded[aimed], result.responded[aimed]) > 0.95
    assert result.responded[aimed].mean() == pytest.approx(2 / 3, abs=0.05)
    assert not result.responded[~aimed].any()
    plain = ebcrl.fit(ESCAPING.X, ESCAPING.A, ESCAPING.dag)
    np.testing.assert_array_equal(plain.responded, aimed)
    with_escape, without = (correlations(fit.latents, ESCAPING, aimed) for fit in (result, plain))
    assert with_escape.mean() > without.mean()


def test_no_one_escapes_where_all_respond():
    result = ebcrl.fit(DOSED.X, DOSED.A, DOSED.dag, doses=DOSED.dose, escape=True)
    assert result.responded[DOSED.dose == 1].mean() > 0.95


def test_doses_come_near_the_ceiling(dosed):
    assert correlations(dosed.latents, DOSED).mean() > ceiling(DOSED).mean() - 0.03
    assert dosed.identified.all()
    np.testing.assert_array_equal(dosed.dag, DOSED.dag)


def test_a_dose_of_zero_is_a_control(dosed):
    controls = np.flatnonzero(DOSED.dose == 0)
    A = DOSED.A.copy()
    A[controls, controls % 3] = 1
    np.testing.assert_allclose(ebcrl.fit(DOSED.X, A, doses=DOSED.dose).latents, dosed.latents)
    np.testing.assert_allclose(dosed.transform(DOSED.X, A, doses=DOSED.dose), dosed.latents)


def test_a_dose_between_those_seen_is_predicted():
    seen = DOSED.dose != 0.5
    result = ebcrl.fit(
        DOSED.X[seen], DOSED.A[seen], DOSED.dag, doses=DOSED.dose[seen], method="likelihood"
    )
    held = ~seen & (DOSED.A[:, 0] == 1)
    scored = result.transform(DOSED.X[held], DOSED.A[held], doses=DOSED.dose[held])
    sampled = result.sample([1, 0, 0], 4000, doses=0.5)[0]
    assert (np.abs(scored.mean(axis=0) - sampled.mean(axis=0)) < 0.2 * sampled.std(axis=0)).all()
    densities = [
        result.log_likelihood(DOSED.X[held], DOSED.A[held], doses=np.full(held.sum(), dose)).mean()
        for dose in (0.25, 0.5, 1)
    ]
    assert np.argmax(densities) == 1


@given(st.integers(0, 2**16), st.integers(1, 30))
def test_a_straight_response_is_fitted_exactly(seed, n_levels):
    rng = np.random.default_rng(seed)
    doses = rng.choice(rng.lognormal(0, 2, n_levels), 50)
    slopes, at_zero = rng.standard_normal((2, 3))
    knots = dose_knots(doses)
    curve = fit_curve(at_zero + np.outer(doses, slopes), rng.random(50), doses, knots, at_zero)
    np.testing.assert_allclose(curve, at_zero + np.outer(knots, slopes), atol=1e-6)


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_everything_at_once_in_every_form(tmp_path, monkeypatch):
    habits = {"doses": (0.5, 1), "escaping": 0.2, "labels_per_node": 2, "n_dead": 1}
    screen = simulate_screen(counts=True, n_batches=2, n_per_label=300, **habits, **SMALL)
    beside = {
        "covariates": screen.batch,
        "doses": np.where(screen.labels == "control", np.nan, 1.0),
    }
    beside["doses"] *= np.where(screen.dose == 0, 1, screen.dose)
    options = {"targets": "learn", "counts": True, "escape": True}
    result = ebcrl.fit(screen.X, screen.labels, **options, **beside)
    assert correlations(result.latents, screen).min() > 0.7

    restored = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(restored.responded, result.responded)
    np.testing.assert_allclose(
        restored.transform(screen.X, screen.labels, **beside), result.latents
    )
    for X in (sparse.csr_array(screen.X), da.from_array(screen.X, (2000, 80))):
        other = ebcrl.fit(X, screen.labels, **options, **beside)
        np.testing.assert_allclose(other.latents, result.latents, atol=1e-5)

    frame = pd.DataFrame(screen.X).add_prefix("gene")
    frame = frame.assign(guide=screen.labels, batch=screen.batch, dose=beside["doses"])
    step = ebcrl.EBCRL("learn", label_column="guide", covariates="batch", doses="dose", **options)
    np.testing.assert_allclose(step.fit(frame).transform(frame), result.latents, atol=1e-5)

    monkeypatch.chdir(tmp_path)
    frame.to_csv("X.csv", index=False)
    data = ["X.csv", "--label-column", "guide"]
    flags = "--learn-graph --learn-targets --counts --covariates batch --doses dose --escape"
    assert main(["fit", *data, *flags.split(), "-o", "fit"]) == 0
    assert main(["transform", "fit/result.npz", *data, "-o", "new.csv"]) == 0
    np.testing.assert_allclose(pd.read_csv("new.csv")[result.node_names], result.latents, atol=1e-5)
    np.testing.assert_allclose(
        pd.read_csv("fit/responded.csv")["responded"], result.responded, atol=1e-5
    )


@pytest.mark.parametrize(
    ("doses", "message"),
    [
        (-DOSED.dose, "at least 0 in every targeted row, but is -.* in row 1500"),
        (DOSED.dose * np.nan, "but is nan in row 1500"),
        (DOSED.dose[1:], "doses has shape"),
        (DOSED.labels, "doses must hold numbers"),
    ],
)
def test_bad_doses_are_named(doses, message):
    with pytest.raises(ValueError, match=message):
        ebcrl.fit(DOSED.X, DOSED.A, doses=doses)


def test_new_rows_need_a_dose_within_those_seen(dosed):
    with pytest.raises(ValueError, match="doses are needed"):
        dosed.transform(DOSED.X, DOSED.A)
    with pytest.raises(ValueError, match="the highest that the fit saw for its label is 1"):
        dosed.transform(DOSED.X, DOSED.A, doses=2 * DOSED.dose)
    with pytest.raises(ValueError, match="without A"):
        dosed.transform(DOSED.X, doses=DOSED.dose)


@pytest.mark.filterwarnings("ignore::ebcrl.IdentificationWarning")
def test_a_shallow_cell_is_called_with_less_confidence():
    truth, rng = world(0, n_nodes=3, n_controls=2100, n_background=2), np.random.default_rng(0)
    A, escapers = truth.A.copy(), np.arange(900)
    A[escapers, escapers % 3] = 1
    kept = np.exp(-rng.uniform(0, 3, len(A)))
    X, sizes = rng.binomial(truth.X, kept[:, None]), truth.library_size * kept
    result = ebcrl.fit(X, A, truth.dag, counts=True, library_size=sizes, escape=True)
    shallow = A.any(axis=1) & (sizes < np.quantile(sizes, 0.25))
    responded = result.responded[shallow]
    wrong = np.mean((responded > 0.5) == truth.control[shallow])
    assert wrong == pytest.approx(np.minimum(responded, 1 - responded).mean(), abs=0.05)
