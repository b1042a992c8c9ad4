"""Which experiment to run next."""

import numpy as np
import pandas as pd
import pytest

import ebcrl
from benchmarks.worlds.combinations import causal, pushed
from ebcrl._cli import main
from ebcrl.datasets import simulate_screen

pytestmark = pytest.mark.filterwarnings("ignore:No combination was seen")

WORLD = pushed(0)
SEEN = ["d0+d1", "d2+d3", "d4+d5+d6"]


@pytest.fixture(scope="module")
def comparison():
    return ebcrl.compare(*WORLD.rows([*WORLD.names, *SEEN], 100, 0))


@pytest.mark.parametrize("label", ["d3", "d0+d1", "d1+d6", "d0+d2+d7"])
def test_a_combination_is_found_from_its_true_change(comparison, label):
    table = comparison.suggest(WORLD.effects([label])[0], n=3)
    assert label in table["label"].tolist() and table["score"].is_monotonic_increasing
    assert (table["std"] > 0).all()


def test_the_score_is_the_distance_of_the_prediction_in_the_named_features(comparison):
    goal = pd.Series({"x7": 1.0, "x3": -2.0})
    table = comparison.suggest(goal, candidates=["d0", "d1+d2", "control"])
    units = comparison._features.units[[7, 3]]
    misses = (comparison.predict(table["label"].tolist())[:, [7, 3]] - goal.to_numpy()) / units
    np.testing.assert_allclose(table["score"], np.sqrt((misses**2).mean(axis=1)), rtol=1e-6)
    whole = np.full(200, np.nan)
    whole[[7, 3]] = goal
    assert comparison.suggest(whole)["label"].equals(comparison.suggest(dict(goal))["label"])


def test_the_dose_is_suggested_too():
    screen = simulate_screen(3, doses=(0.25, 0.5, 1), n_features=60, n_per_label=900)
    comparison = ebcrl.compare(screen.X, screen.labels, doses=screen.dose)
    rows = (screen.labels == "z1") & (screen.dose == 0.5)
    goal = screen.X[rows].mean(axis=0) - screen.X[screen.dose == 0].mean(axis=0)
    assert comparison.suggest(goal, n=1)[["label", "dose"]].to_numpy().tolist() == [["z1", 0.5]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"goal": [1, 2]}, "needs a change for each of the 200"),
        ({"goal": {"x1x": 1}}, "'x1x', which X did not have"),
        ({"goal": {"x1": "up"}}, "must hold numbers"),
        ({"goal": {}}, "goal is empty"),
        ({"goal": {"x1": np.inf}}, "goal"),
        ({"goal": pd.Series([1, 2], ["x1", "x1"])}, "twice"),
        ({"candidates": ["d0+e"]}, "candidates must be.*'e'"),
        ({"n": 0}, "n must"),
    ],
)
def test_a_bad_request_is_explained(comparison, arguments, message):
    with pytest.raises(ValueError, match=message):
        comparison.suggest(**arguments)


def test_pairs_to_learn_from_are_unseen_and_spread_over_the_labels(comparison):
    labels = comparison.suggest(n=4)["label"]
    assert not labels.isin(SEEN).any() and len(set("+".join(labels).split("+"))) >= 6
    assert comparison.suggest(candidates=[*SEEN, "d0+d7"])["label"].tolist() == ["d0+d7"]


@pytest.mark.filterwarnings("ignore::ebcrl.IdentificationWarning")
def test_a_doubtful_edge_asks_for_its_parent_and_the_summary_says_so():
    world = causal(0)
    result = ebcrl.fit(*world.rows(world.names, 40, 0))
    edges = result.to_frame("edges")
    edge = edges.loc[(edges["confidence"] - 0.5).abs().idxmin()]
    (first,) = result.suggest(n=1).itertuples()
    assert first.label == edge.parent and f"{edge.parent} -> {edge.child}" in first.reason
    assert f"Worth running next: {first.label}. {first.reason}" in result.summary()


def test_a_large_follow_up_of_a_pair_leaves_the_single_effects_alone():
    world = causal(0)
    X, labels = world.rows(["z0", "z1", "z0+z1"], 400, 0)
    is_kept = (np.arange(len(X)) % 10 == 0) | np.isin(labels, ["control", "z0+z1"])
    alone = is_kept & (labels != "z0+z1")
    effects = [
        ebcrl.compare(X[rows], labels[rows]).to_frame("features", ["z0", "z1"])["raw_effect"]
        for rows in (is_kept, alone)
    ]
    np.testing.assert_allclose(*effects, atol=1e-4)


def test_the_command_prints_and_writes_them(comparison, tmp_path, capsys):
    comparison.save(saved := tmp_path / "comparison.npz")
    out = tmp_path / "next.csv"
    assert (
        main(["suggest", str(saved), "--goal", "x7=1", "x3=-2", "-n", "2", "--out", str(out)]) == 0
    )
    expected = comparison.suggest({"x7": 1, "x3": -2}, n=2)
    assert pd.read_csv(out)["label"].tolist() == expected["label"].tolist()
    assert expected["reason"][0] in capsys.readouterr().out
