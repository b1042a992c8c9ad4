"""A fit depends on the set of rows and on `random_state`, and not on the order of the rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ebcrl
from ebcrl._compute.order import RowOrder
from ebcrl.datasets import simulate_screen

pytestmark = pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
# More rows than any of the fit's samples hold.
SIZE = {"n_per_label": 500, "n_controls": 2500, "n_features": 30, "n_background": 2}


def with_gaps(X):
    return np.where(np.random.default_rng(0).random(X.shape) < 0.05, np.nan, X)


def experiment(name):
    """Return X, the labels, the options with a value for each row, and the others."""
    settings = {
        "counts": {"counts": True, "n_batches": 2, "strays": 0.01},
        "escapers and doses": {"escaping": 0.3, "doses": (0.5, 1)},
        "learned targets": {"labels_per_node": 2, "n_dead": 1},
        "a dead label": {"n_dead": 1},
    }
    screen = simulate_screen(3, **SIZE | settings.get(name, {}))
    wells = np.arange(len(screen.X)) // 25
    per_row, options = {
        "counts": ({"covariates": screen.batch}, {}),
        "escapers and doses": ({"doses": screen.dose}, {"escape": True}),
        "learned targets": ({}, {"targets": "learn"}),
        "many replicates": ({"replicates": wells}, {}),
        "likelihood": ({}, {"method": "likelihood", "max_iter": 2}),
    }.get(name, ({}, {}))
    return with_gaps(screen.X) if name == "gaps" else screen.X, screen.labels, per_row, options


def by_name(result, table):
    frame = result.to_frame(table)
    keys = [key for key in ("label", "latent", "feature", "parent", "child") if key in frame]
    return frame.sort_values(keys).set_index(keys).select_dtypes(["number", "bool"]).astype(float)


def assert_alike(first, second, rows):
    """The rows of `second` are those of `first` in the order `rows`."""
    columns = [second.node_names.index(node) for node in first.node_names]
    np.testing.assert_array_equal(first.identified, second.identified[columns])
    np.testing.assert_array_equal(first.dag, second.dag[np.ix_(columns, columns)])
    for name in ("latents", "latent_variance"):
        expected, found = getattr(first, name)[rows], getattr(second, name)[:, columns]
        np.testing.assert_allclose(found, expected, atol=2e-3, rtol=1e-3)
    for table in ("labels", "features", "effects", "edges", "loadings", "programmes"):
        expected, found = by_name(first, table), by_name(second, table)
        pd.testing.assert_frame_equal(found, expected, atol=2e-3, rtol=2e-3)


@pytest.mark.parametrize(
    "name",
    [
        "a dead label",
        "counts",
        "escapers and doses",
        "gaps",
        "learned targets",
        "likelihood",
        "many replicates",
    ],
)
def test_shuffling_the_rows_changes_no_result(name):
    X, labels, per_row, options = experiment(name)
    rows = np.random.default_rng(1).permutation(len(X))
    rows = rows[np.argsort(labels[rows] != "z2", kind="stable")]  # so that the nodes move too
    shuffled = {option: values[rows] for option, values in per_row.items()}
    first = ebcrl.fit(X, labels, **per_row, **options)
    second = ebcrl.fit(X[rows], labels[rows], **shuffled, **options)
    assert second.node_names[0] == "z2" != first.node_names[0]
    assert_alike(first, second, rows)

    shuffled.pop("replicates", None)
    restored = pickle.loads(pickle.dumps(second))
    scored = restored.transform(X[rows], labels[rows], **shuffled)
    np.testing.assert_allclose(scored, second.latents, atol=1e-3)


@pytest.mark.parametrize("counts", [False, True])
def test_opposed_labels_follow_their_nodes(counts):
    screen = simulate_screen(ebcrl.graphs.empty(3), labels_per_node=2, counts=counts, **SIZE)
    X, labels = screen.X.astype(float), screen.labels
    for node, label in enumerate(["z0_2", "z1_2"]):
        change = -(5 + node) * screen.mixing[:, node]
        own = labels == label
        X[own] = np.round(X[own] * np.exp(change)) if counts else X[own] + change
    rows = np.arange(len(X))[::-1]
    first, second = (
        ebcrl.fit(X[own], labels[own], targets="learn", counts=counts) for own in (rows[::-1], rows)
    )
    assert (first.to_frame("programmes")["opposed"] != "").sum() == 2
    assert first.node_names == second.node_names[::-1]
    assert_alike(first, second, rows)
    np.testing.assert_allclose(second.transform(X[rows], labels[rows]), second.latents, atol=1e-3)


def test_equal_rows_are_told_apart_by_their_labels():
    rng = np.random.default_rng(0)
    labels = rng.choice(["control", "a", "b"], 6000)
    X = rng.poisson(0.3, (6000, 4))
    rows = rng.permutation(6000)
    first, second = (
        by_name(ebcrl.compare(X[own], labels[own], counts=False), "labels")
        for own in (slice(None), rows)
    )
    pd.testing.assert_frame_equal(first, second, rtol=1e-4)


def test_the_seed_reaches_the_tests():
    X, labels, _, _ = experiment("a dead label")
    p_values = [
        by_name(ebcrl.compare(X, labels, random_state=seed), "labels").loc["dead0", "p_value"]
        for seed in (1, 1, 2)
    ]
    assert p_values[0] == p_values[1] != p_values[2]


@given(st.permutations(range(30)), st.integers(0, 2**63 - 1))
def test_a_rows_draws_go_by_its_rank(ranked, seed):
    ranked, kept = np.array(ranked), np.arange(30) % 3 > 0
    order, plain = RowOrder(ranked, seed), RowOrder(np.arange(30), seed)
    np.testing.assert_array_equal(order.lots[ranked], plain.lots)
    np.testing.assert_array_equal(order.uniform("escapers")[ranked], plain.uniform("escapers"))
    assert sorted(order.places) == list(range(30))
    assert np.flatnonzero(kept)[order.subset(kept).ranked].tolist() == ranked[kept[ranked]].tolist()
