"""Each label's depth, and the rows that a doubtful one lacks."""

import numpy as np
import pytest

import ebcrl
from ebcrl._results.power import doubtful_by_chance


def test_the_depth_is_the_mean_size_and_is_saved(tmp_path):
    screen = ebcrl.datasets.simulate_screen(2, n_features=30, counts=True, n_per_label=100)
    ebcrl.compare(screen.X, screen.labels, counts=True).save(tmp_path / "effects.npz")
    table = ebcrl.load(tmp_path / "effects.npz").to_frame().set_index("label")
    assert table.loc["z1", "depth"] == pytest.approx(screen.X[screen.labels == "z1"].sum(1).mean())


def faint_screen():
    """Each of 120 labels moves one of 10 features by half a deviation, and has up to 600 rows."""
    label = np.repeat(np.arange(121), [3000] + [600] * 120)
    X = np.random.default_rng(0).normal(size=(len(label), 10))
    X[np.arange(len(label)), label % 10] += 0.5 * (label > 0)
    rank = np.arange(len(label)) - np.searchsorted(label, label)
    names = np.where(label == 0, "control", np.char.add("g", label.astype(str)))
    return X, names, label, np.where(label == 0, 0, rank)


def test_the_rows_asked_for_make_most_doubtful_labels_firm():
    X, names, label, rank = faint_screen()
    first = ebcrl.compare(X[rank < 25], names[rank < 25]).to_frame()
    is_doubtful = first["q_value"].between(0.05, 0.25)
    assert (first["more_rows"].notna() == is_doubtful).all() and is_doubtful.sum() > 20
    kept = rank < 25 + np.append(0, first["more_rows"].fillna(0))[label]
    second = ebcrl.compare(X[kept], names[kept]).to_frame()
    assert (second["q_value"][is_doubtful] < 0.05).mean() > 0.75
    assert first["more_rows"].median() < 150


def test_more_rows_cannot_make_up_for_few_controls():
    X = np.append(np.linspace(-1.7, 1.7, 10), np.linspace(-1.7, 1.7, 600))[:, None]
    labels = np.repeat(["control", "a"], [10, 600])
    comparison = ebcrl.compare(X + 0.5 * (labels == "a")[:, None], labels)
    assert comparison.to_frame()["more_rows"].tolist() == [np.inf]
    assert "more rows and more controls" in comparison.summary()


def test_idle_labels_account_for_their_share_of_the_doubtful():
    p_values = np.append(np.full(500, 1e-9), np.linspace(0, 1, 500))
    is_doubtful = (p_values > 0.03) & (p_values < 0.13)
    assert doubtful_by_chance(p_values, is_doubtful) == pytest.approx(is_doubtful.sum(), abs=1)
