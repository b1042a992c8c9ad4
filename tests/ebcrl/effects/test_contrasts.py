"""`contrast`, the families of tests, and experiments that have covariates alone."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ebcrl
from ebcrl._cli import main

LABELS = np.repeat(["control", "A", "B", "A+B"], 40)
AGE = np.random.default_rng(1).uniform(20, 70, len(LABELS))
CONTEXT = np.tile(["T", "B"], 80)


def factorial(counts):
    """A moves genes 0 to 9, B 10 to 19, their pair also 20 to 24, and age 25 to 29."""
    rng, logs = np.random.default_rng(0), np.zeros((len(LABELS), 80))
    logs[np.char.startswith(LABELS, "A"), :10] += np.tile([1, -1], 5)
    logs[np.char.endswith(LABELS, "B"), 10:20] += np.tile([1, -1], 5)
    logs[LABELS == "A+B", 20:25] += 1.5
    logs[:, 25:30] += 0.03 * (AGE[:, None] - 45)
    logs += 0.4 * rng.standard_normal(logs.shape)
    return rng.poisson(20 * 2**logs) if counts else logs


@pytest.fixture(scope="module", params=[False, True], ids=["values", "counts"])
def comparison(request):
    X, options = factorial(request.param), {"covariates": {"age": AGE}}
    return ebcrl.compare(X, LABELS, counts=request.param, **options)


def found(table):
    return set(np.flatnonzero(table["q_value"] < 0.005))


def test_each_kind_of_contrast_finds_its_features(comparison):
    assert found(comparison.contrast({"A": 1, "B": -1})) == set(range(20))
    assert found(comparison.contrast({"B+A": 1, "A": -1, "B": -1})) == set(range(20, 25))
    slopes = comparison.contrast({"age": 1})
    assert found(slopes) == set(range(25, 30))
    np.testing.assert_allclose(slopes["raw_effect"][25:30], 0.03, atol=0.008)


@pytest.mark.parametrize("label", ["A", "A+B"])
def test_the_contrast_of_a_label_is_its_lines_of_the_table(comparison, label):
    table = comparison.to_frame("features", labels=label).drop(columns="label")
    columns = ["feature", "mean", "raw_effect", "std_error", "p_value"]
    for weights in ({label: 1}, {label: 1, "control": -1}):
        contrast = comparison.contrast(weights)
        assert list(contrast) == list(table)
        pd.testing.assert_frame_equal(contrast[columns], table[columns], rtol=1e-3, atol=1e-5)
    np.testing.assert_allclose(comparison.predict(label)[0], table["effect"], rtol=1e-5)


@given(st.sampled_from([-3.0, -1.0, 0.01, 10.0]), st.sampled_from(["B", "age"]))
def test_a_multiple_of_a_contrast_has_its_test(comparison, multiple, other):
    weights = {"A": 1, other: -1}
    plain = comparison.contrast(weights)
    scaled = comparison.contrast({key: multiple * weight for key, weight in weights.items()})
    np.testing.assert_allclose(scaled["raw_effect"], multiple * plain["raw_effect"], atol=1e-4)
    np.testing.assert_allclose(scaled["std_error"], abs(multiple) * plain["std_error"], rtol=1e-3)
    np.testing.assert_allclose(np.log(scaled["p_value"]), np.log(plain["p_value"]), atol=1e-2)


def test_min_effect_keeps_only_the_larger_effects(comparison):
    assert found(comparison.contrast({"A+B": 1}, min_effect=1.05)) <= set(range(20, 25))
    assert found(comparison.contrast({"A+B": 1}, min_effect=0.4)) == set(range(25))
    barely, plain = (comparison.contrast({"A": 1}, least)["p_value"] for least in (1e-9, 0))
    np.testing.assert_allclose(barely, plain, rtol=1e-3)


@pytest.mark.parametrize("counts", [False, True])
def test_a_stored_model_gives_the_same_contrasts(counts):
    options = {"context": CONTEXT, "replicates": np.arange(160) // 2 % 4, "counts": counts}
    comparison = ebcrl.compare(factorial(counts), LABELS, covariates={"age": AGE}, **options)
    restored = pickle.loads(pickle.dumps(comparison))
    for weights in ({("A", "T"): 1, ("A", "B"): -1}, {"A": 1, "B": -1}, {"age": 1}):
        pd.testing.assert_frame_equal(restored.contrast(weights), comparison.contrast(weights))
    pd.testing.assert_frame_equal(restored.to_frame("samples"), comparison.to_frame("samples"))


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_a_fit_has_the_contrasts_of_a_comparison():
    X, weights = factorial(False), {"A": 1, "B": -1}
    result = pickle.loads(pickle.dumps(ebcrl.fit(X, LABELS, [])))
    expected = ebcrl.compare(X, LABELS).contrast(weights)
    pd.testing.assert_frame_equal(result.contrast(weights), expected, rtol=1e-3)


def test_a_rare_combination_has_an_interaction_of_its_own():
    rows = np.r_[0:120, 120:123]
    labels = np.append(LABELS[rows], ["A", "B"] * 20)
    X = factorial(False)
    X = np.vstack([X[rows], X[np.ravel([np.arange(40, 60), np.arange(80, 100)], "F")] + 1e-3])
    labels = np.append(labels, ["A+B"] * 2)
    X = np.vstack([X, factorial(False)[123:125]])
    comparison = ebcrl.compare(X, labels)
    assert set(comparison.to_frame("features")["label"]) == {"A", "B"}
    assert found(comparison.contrast({"A+B": 1, "A": -1, "B": -1})) == set(range(20, 25))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"AA": 1},), "'AA'"),
        (({"agee": 1},), "Did you mean 'age'"),
        (({},), "dict of weights"),
        ((["A", "B"],), "dict of weights"),
        (({"A": np.nan},), "finite number"),
        (({"A": 0},), "empty"),
        (({"A": 1, "B": 1, "control": -1},), "must sum to 0"),
        (({("A", "T"): 1},), "without one"),
        (({("age", "old"): 1},), "is a number"),
        (({"A": 1}, -1), "min_effect"),
    ],
)
def test_errors(comparison, arguments, message):
    with pytest.raises(ValueError, match=message):
        comparison.contrast(*arguments)


def test_a_contrast_that_the_design_hides_is_refused():
    with pytest.warns(ebcrl.DataWarning, match="confounded with the covariate 'batch'"):
        batch = np.where(np.isin(LABELS, ["A", "B"]), "late", "early")
        comparison = ebcrl.compare(factorial(False), LABELS, covariates={"batch": batch})
    assert (
        "cannot be tested" in comparison.summary() and "labels differ" not in comparison.summary()
    )
    with pytest.raises(ValueError, match="cannot estimate"):
        comparison.contrast({"A": 1})
    assert found(comparison.contrast({"A": 1, "B": -1})) >= set(range(20))


def test_a_file_without_the_model_says_so():
    stored = ebcrl.load(Path(__file__).parents[2] / "fixtures" / "format-3-comparison.npz")
    with pytest.raises(ValueError, match="fit again"):
        stored.contrast({"drug": 1})


@pytest.mark.parametrize("counts", [False, True])
def test_covariates_alone_are_tested(counts):
    rows = LABELS == "control"
    covariates = {"age": AGE[rows], "sex": CONTEXT[rows]}
    comparison = ebcrl.compare(factorial(counts)[rows], None, covariates=covariates, counts=counts)
    assert "1 of 2 covariates change some feature (q < 0.05): age." in comparison.summary()
    assert found(comparison.contrast({"age": 1})) <= set(range(25, 30))
    table = comparison.to_frame("features", labels="age")
    assert set(table.nsmallest(5, "p_value").index) == set(range(25, 30))
    with pytest.raises(ValueError, match="covariates are needed"):
        ebcrl.compare(factorial(counts), None)


def test_a_covariate_called_context_is_kept_beside_the_context():
    X = factorial(False)
    comparison = ebcrl.compare(X, LABELS, context=CONTEXT, covariates={"context": AGE})
    assert found(comparison.contrast({"context": 1})) == set(range(25, 30))


def test_a_treated_label_among_the_controls_points_to_contrast():
    with pytest.warns(ebcrl.DataWarning, match="use contrast"):
        ebcrl.compare(factorial(False)[:120], LABELS[:120], control="B")


def test_the_command_writes_contrasts(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(factorial(False)).add_prefix("x")
    frame.assign(drug=LABELS, cell=CONTEXT).to_csv("rows.csv", index=False)
    command = ["compare", "rows.csv", "--label-column", "drug", "--context", "cell", "-o", "out"]
    assert main([*command, "--contrast", "AA=1"]) != 0
    assert "'AA'" in capsys.readouterr().err and not Path("out/labels.csv").exists()
    assert main([*command, "--contrast", "A=1", "B=-1", "--contrast", "A@T=1", "A@B=-1"]) == 0
    written = pd.read_csv("out/contrasts.csv").set_index("contrast")
    expected = ebcrl.load("out/comparison.npz").contrast({("A", "T"): 1, ("A", "B"): -1})
    np.testing.assert_allclose(written.loc["A@T=1 A@B=-1", "p_value"], expected["p_value"])
    assert found(written.loc["A=1 B=-1"]) == set(range(20))
