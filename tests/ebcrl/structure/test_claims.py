"""Which edges a fit claims, where something else looks like an edge or no mean moves."""

import numpy as np
import pandas as pd
import pytest

import ebcrl
from benchmarks.accuracy.scores import correlations
from benchmarks.worlds.traps import linear_model, trapped_screen
from ebcrl import graphs
from ebcrl.datasets import simulate_screen

pytestmark = pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
SMALL = {"n_features": 150, "n_background": 4}


def fit_trap(trap, has_chain=False):
    screen = trapped_screen(0, trap, has_chain)
    options = {"library_size": screen.library_size, "replicates": screen.replicates}
    return screen, ebcrl.fit(screen.X, screen.A, counts=True, **options)


def in_wells(seed, scatter=0.6):
    """Return a screen with no edge, whose latents differ between wells, and each row's well."""
    screen = simulate_screen(graphs.empty(4), n_per_label=200, random_state=seed, **SMALL)
    rng = np.random.default_rng(seed)
    _, label = np.unique(screen.labels, return_inverse=True)
    well = 9 * label + rng.integers(np.where(screen.labels == "control", 9, 3))
    return screen, screen.X + rng.normal(0, scatter, (45, 4))[well] @ screen.mixing.T, well


@pytest.mark.parametrize("trap", ["stress", "shared genes", "hidden cause", "wells"])
def test_a_trap_gives_no_edge(trap):
    _, result = fit_trap(trap)
    assert not result.dag.any() and "these data show no edge" in result.summary().lower()


def test_a_shared_response_is_reported_and_stored_beside_the_chain(tmp_path, no_pictures):
    screen, result = fit_trap("stress", has_chain=True)
    np.testing.assert_array_equal(result.dag, screen.dag)
    response = result.to_frame("shared").iloc[0]
    assert response["background"] and response["features"] > 20
    assert "A shared response" in result.summary()
    result.report(tmp_path / "report.html")
    assert response["top_features"] in (tmp_path / "report.html").read_text("utf-8")

    claimed = result.to_frame("edges").query("in_dag")
    assert all("patterns" in own and "covariances" in own for own in claimed["evidence"])
    assert (claimed["following"] > 0.8 * claimed["features"]).all()
    result.save(tmp_path / "fit.npz")
    for table in ("edges", "shared"):
        loaded = ebcrl.load(tmp_path / "fit.npz").to_frame(table)
        pd.testing.assert_frame_equal(loaded, result.to_frame(table))


@pytest.mark.parametrize(("trap", "n_edges"), [("feedback", 2), ("a loop", 3)])
def test_feedback_is_reported_as_a_loop(trap, n_edges):
    screen, result = fit_trap(trap)
    on_loop = result.to_frame("edges").query("loop and confidence > 0.5")
    pairs = tuple(on_loop[end].str[1:].astype(int) for end in ("parent", "child"))
    assert len(on_loop) == n_edges and screen.dag[pairs].all() and not result.dag[pairs].any()
    assert not result.identified[pairs[0]].any() and "lie on a loop" in result.summary()
    assert "should not reach them" not in result.summary()


def test_an_edge_has_the_sign_of_the_effects():
    screen = simulate_screen(**SMALL)
    result = ebcrl.fit(screen.X, screen.labels)
    effects = result.to_frame("effects").set_index(["label", "latent"])["effect"]
    edges = result.to_frame("edges").drop_duplicates("child", keep=False)
    assert len(edges) > 0
    for edge in edges.itertuples():
        ratio = effects[edge.parent, edge.child] / effects[edge.parent, edge.parent]
        assert edge.strength == pytest.approx(ratio, abs=0.02)


def chain_in_batches(n_joined):
    """Return X, the labels and the options of three batches, of which some have a chain."""
    joined, apart = (
        simulate_screen(graphs.chain(3), mechanism=mechanism, n_per_label=600, **SMALL)
        for mechanism in (lambda z: z, np.zeros_like)
    )
    batch = np.arange(len(joined.X)) % 3
    X = np.where(batch[:, None] < n_joined, joined.X, apart.X)
    return X, joined.labels, {"covariates": pd.DataFrame({"batch": batch.astype(str)})}


def test_an_edge_of_one_batch_alone_does_not_hold():
    everywhere, once = (
        ebcrl.fit(X, labels, **options).to_frame("edges")
        for X, labels, options in map(chain_in_batches, (3, 1))
    )
    assert everywhere["in_dag"].all() and (everywhere["recurs"] == 1).all()
    assert len(once) > 0 and (once["recurs"] < 0.5).all() and not once["in_dag"].any()


def test_effects_on_latents_count_replicates(tmp_path):
    misses = {"rows": [], "wells": []}
    for seed in range(4):
        screen, X, well = in_wells(seed)
        for unit, replicates in (("rows", None), ("wells", well)):
            result = ebcrl.fit(
                X, screen.A, screen.dag, known_mixing=screen.mixing, replicates=replicates
            )
            null = result.to_frame("effects").query("not targeted")
            misses[unit] += (null["low"] * null["high"] > 0).tolist()
    assert np.mean(misses["wells"]) < 0.15 and np.mean(misses["rows"]) > 0.4
    result.save(tmp_path / "fit.npz")
    loaded = ebcrl.load(tmp_path / "fit.npz").to_frame("effects")
    pd.testing.assert_frame_equal(loaded, result.to_frame("effects"))


def test_a_table_of_edges_gives_the_claimed_graph_back(tmp_path):
    X, labels, options = chain_in_batches(1)
    result = ebcrl.fit(X, labels, **options)
    edges = result.to_frame("edges")
    assert not edges["in_dag"].all()
    edges.to_csv(tmp_path / "edges.csv", index=False)
    for dag in (edges, tmp_path / "edges.csv"):
        again = ebcrl.fit(X, labels, dag, **options)
        order = [again.node_names.index(node) for node in result.node_names]
        np.testing.assert_array_equal(again.dag[np.ix_(order, order)], result.dag)


def test_changes_of_variance_alone_show_the_graph():
    data = linear_model(0)
    result = ebcrl.fit(data.X, data.A)
    np.testing.assert_array_equal(result.dag, data.dag)
    assert correlations(result.latents, data).min() > 0.99


def test_changes_of_variance_alone_show_the_targets():
    data = linear_model(1)
    turn, node = np.arange(len(data.A)) % 2, data.A.argmax(axis=1)
    labels = np.char.add(np.array(list("abcde"))[node], np.array(["_1", "_2"])[turn])
    labels = np.where(data.A.any(axis=1), labels, np.array(["control", "idle"])[turn])
    result = ebcrl.fit(data.X, labels, targets="learn")
    assert result.node_names == list("abcde") and result.targets["idle"] == []
    assert all(result.targets[f"{own}_1"] == result.targets[f"{own}_2"] == [own] for own in "abcde")
    np.testing.assert_array_equal(result.dag, data.dag)
