"""`compare`, its command, and its stored form."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ebcrl
from ebcrl._cli import main
from ebcrl.datasets import simulate_screen

SCREEN = simulate_screen(2, n_per_label=60, n_controls=200, n_features=30, n_background=2, n_dead=1)
FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture(scope="module")
def comparison():
    return ebcrl.compare(SCREEN.X, SCREEN.labels)


@pytest.mark.filterwarnings("ignore:The data do not orient", "ignore:Not identified")
def test_a_fit_has_the_same_effects(comparison):
    result = ebcrl.fit(SCREEN.X, SCREEN.labels, targets="learn")
    table = result.to_frame("features")
    assert (
        " ".join(table)
        == "label feature effect low high lfsr p_value q_value mean raw_effect std_error"
    )
    pd.testing.assert_frame_equal(table, comparison.to_frame("features"))


def test_some_labels_have_the_lines_of_the_whole_table(comparison):
    whole = comparison.to_frame("features").query("label == 'z1'").reset_index(drop=True)
    pd.testing.assert_frame_equal(comparison.to_frame("features", labels="z1"), whole)


def test_a_stored_comparison_has_the_same_tables(comparison, tmp_path):
    comparison.save(tmp_path / "effects.npz")
    for restored in (ebcrl.load(tmp_path / "effects.npz"), pickle.loads(pickle.dumps(comparison))):
        assert restored.summary() == comparison.summary()
        for table in ("labels", "features"):
            pd.testing.assert_frame_equal(restored.to_frame(table), comparison.to_frame(table))


def test_format_3_still_opens():
    """Counts of animals, of which "drug" doubles gene x0. It is never written again."""
    stored = ebcrl.load(FIXTURES / "format-3-comparison.npz")
    found = stored.to_frame("features").query("q_value < 0.05")
    assert found[["label", "feature"]].to_numpy().tolist() == [["drug", "x0"]]
    assert found["low"].item() < 1 < found["high"].item()
    assert stored.to_frame("labels")["replicates"].tolist() == [4, 4]


def test_a_fit_of_an_earlier_release_says_that_it_has_no_effects_on_features():
    with pytest.raises(ValueError, match="again"):
        ebcrl.load(FIXTURES / "format-2-screen.npz").to_frame("features")


@pytest.mark.slow
def test_a_hundred_thousand_labels_of_which_one_acts(tmp_path):
    labels = np.char.add("g", (np.arange(201_000) // 2).astype(str))
    labels[200_000:] = "control"
    X = np.random.default_rng(0).standard_normal((len(labels), 8), np.float32)
    X[labels == "g7", 3] += 6
    ebcrl.compare(X, labels).save(tmp_path / "many.npz")
    assert (tmp_path / "many.npz").stat().st_size < (36 * 8 + 320) * 100_000  # as documented
    stored = ebcrl.load(tmp_path / "many.npz")
    assert stored.to_frame("labels").query("q_value < 0.05")["label"].tolist() == ["g7"]
    assert stored.to_frame("features", labels="g7")["effect"].idxmax() == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.to_frame("features", labels="z9"), "labels names 'z9'"),
        (lambda c: c.to_frame("labels", labels="z1"), "labels chooses lines of the table"),
        (lambda c: c.to_frame("edges"), "what must be"),
        (lambda c: ebcrl.compare(SCREEN.X, ["control"] * 380), "no row has an intervention"),
        (lambda c: ebcrl.compare(SCREEN.X, ["a", "b"] * 190), "compare needs control rows"),
        (lambda c: ebcrl.compare(SCREEN.X, SCREEN.labels, replicates=[1, 2]), "replicates"),
    ],
)
def test_errors(comparison, call, message):
    with pytest.raises(ValueError, match=message):
        call(comparison)


def test_the_command_writes_the_tables(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(SCREEN.X).add_prefix("gene")
    frame.assign(drug=SCREEN.labels, donor=np.arange(380) % 4).to_csv("rows.csv", index=False)
    options = ["--label-column", "drug", "--replicates", "donor"]
    assert main(["compare", "rows.csv", *options, "-o", "out"]) == 0
    expected = ebcrl.compare(frame, SCREEN.labels, replicates=np.arange(380) % 4)
    for table in ("labels", "features"):
        written = pd.read_csv(f"out/{table}.csv")
        pd.testing.assert_frame_equal(
            written, expected.to_frame(table), atol=1e-4, check_dtype=False
        )
    assert main(["transform", "out/comparison.npz", "rows.csv", "-o", "latents.csv"]) != 0
    assert "holds a comparison" in capsys.readouterr().err
