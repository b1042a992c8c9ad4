"""The labels' tests and effects, and the tables."""

from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ebcrl
from benchmarks.accuracy.cases.findings import true_effects
from ebcrl._effects.testing.p_values import q_values
from ebcrl._results.tables import TABLES
from ebcrl.datasets import simulate_screen

pytestmark = pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture(scope="module")
def screen():
    return simulate_screen(4, n_features=80, n_background=4, n_dead=2, n_batches=2)


@pytest.fixture(scope="module")
def result(screen):
    return ebcrl.fit(screen.X, screen.labels, targets="learn", covariates=screen.batch)


def test_labels_say_which_perturbations_worked(result):
    table = result.to_frame("labels").set_index("label")
    live, dead = table.loc[["z0", "z1", "z2", "z3"]], table.loc[["dead0", "dead1"]]
    assert len(table) == 6 and (table["rows"] == 500).all()
    assert (live["q_value"] < 1e-6).all() and (dead["q_value"] > 0.01).all()
    assert live["effect"].min() > 10 * dead["effect"].max()
    assert live["latents"].tolist() == live.index.tolist() and (dead["latents"] == "").all()


@pytest.mark.parametrize("counts", [False, True])
def test_dead_labels_in_confounded_batches_have_uniform_p_values(counts):
    sizes = {"n_dead": 100, "n_per_label": 50, "n_controls": 2000, "n_features": 60}
    screen = simulate_screen(2, n_batches=4, confounded=True, counts=counts, **sizes)
    result = ebcrl.fit(
        screen.X, screen.labels, targets="learn", counts=counts, covariates=screen.batch
    )
    table = result.to_frame("labels")
    p_values = table["p_value"][table["label"].str.startswith("dead")]
    assert stats.kstest(p_values, "uniform").pvalue > 0.001 and (p_values < 0.05).sum() <= 12


def test_a_label_that_moves_one_feature_is_found(screen):
    X = screen.X.copy()
    X[screen.labels == "dead0", 7] -= 0.4 * X[:, 7].std()
    result = ebcrl.fit(X, screen.labels, targets="learn", covariates=screen.batch)
    assert result.to_frame("labels").set_index("label").loc["dead0", "q_value"] < 0.001
    top = result.to_frame("loadings").query("latent == 'dead0'").iloc[0]
    assert (top["feature"], top["when_targeted"]) == ("x7", "down")


def test_a_label_that_is_its_own_batch_is_not_tested(screen):
    batch = np.where(screen.labels == "dead0", "apart", screen.batch)
    table = ebcrl.fit(screen.X, screen.labels, targets="learn", covariates=batch).to_frame("labels")
    assert table["label"][table["p_value"].isna()].tolist() == ["dead0"]


def test_the_share_that_responded():
    screen = simulate_screen(3, n_features=60, n_background=3, escaping=0.3)
    table = ebcrl.fit(screen.X, screen.labels, escape=True).to_frame("labels")
    np.testing.assert_allclose(table["responded"], 0.7, atol=0.08)


def test_intervals_hold_the_true_effects():
    screen = simulate_screen()
    table = ebcrl.fit(screen.X, screen.A, screen.dag).to_frame("effects")
    table, truth = table.sort_values(["label", "latent"]), true_effects(screen).ravel()
    assert ((table["low"] < truth) & (truth < table["high"])).mean() > 0.75
    assert (table["high"] - table["low"]).max() < 1


def test_edges_have_the_true_signs(screen, result):
    table = result.to_frame("edges")
    controls = screen.latents[screen.labels == "control"]
    assert len(table) == screen.dag.sum() and (table["confidence"] > 0.5).all()
    for edge in table.itertuples():
        parent, child = int(edge.parent[1]), int(edge.child[1])
        parents = np.flatnonzero(screen.dag[:, child]).tolist()
        slopes = np.linalg.lstsq(controls[:, parents], controls[:, child])[0]
        assert edge.sign == np.sign(slopes[parents.index(parent)])


def test_loadings_rank_the_true_features(screen, result):
    for latent, table in result.to_frame("loadings").groupby("latent"):
        truth = screen.mixing[table["feature"].str[1:].astype(int), int(latent[1])]
        assert np.sign(truth[:3]).tolist() == np.sign(table["loading"][:3]).tolist()
        scores = (table["loading"] / table["standard_error"])[truth == 0]
        assert 0.3 < np.median(np.abs(scores)) / 0.674 < 2


def test_variance_is_split_as_it_was_simulated(screen, result):
    table = result.to_frame("variance").set_index("part")
    total = screen.X.var(axis=0)
    assert table["share"].sum() == pytest.approx(1)
    truths = {"noise": screen.noise_variance, "background": (screen.background**2).sum(axis=1)}
    for part, truth in truths.items():
        assert table.loc[part, "share"] == pytest.approx((truth / total).mean(), abs=0.03)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30))
def test_q_values_are_those_of_scipy(p_values):
    ours = q_values(np.array([np.nan, *p_values]))
    np.testing.assert_allclose(ours, [np.nan, *stats.false_discovery_control(p_values)])


def test_a_loaded_result_has_the_same_tables(result, tmp_path):
    result.save(tmp_path / "fit.npz")
    loaded = ebcrl.load(tmp_path / "fit.npz")
    for name in TABLES:
        pd.testing.assert_frame_equal(loaded.to_frame(name), result.to_frame(name))
    assert loaded.summary() == result.summary()


@pytest.mark.parametrize("method", ["adaptive", "likelihood", "paper", "paper-general"])
def test_an_old_file_says_what_it_lacks(method, tmp_path):
    old = ebcrl.load(FIXTURES / f"format-1-{method}.npz")
    for name in ("labels", "effects"):
        with pytest.raises(ValueError, match="format 1"):
            old.to_frame(name)
    assert len(old.to_frame("edges")) == old.dag.sum()
    assert len(old.to_frame("loadings")) == old.mixing.size
    old.report(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text().count("This result has no tests") == 1


def test_without_controls_nothing_is_tested():
    data = ebcrl.datasets.simulate(n_per_domain=200, n_features=12, kappa=0.1)
    with pytest.raises(ValueError, match="compare labels with controls"):
        ebcrl.fit(data.X, data.A, data.dag).to_frame("labels")


def test_the_summary_opens_with_findings_and_fits_a_screen():
    screen = simulate_screen(10, labels_per_node=8, n_dead=20, n_per_label=60, n_features=100)
    lines = ebcrl.fit(screen.X, screen.labels, targets="learn").summary().splitlines()
    assert lines[2] == "Findings" and "of 100 labels differ" in lines[3]
    assert len(lines) <= 50


def test_anndata_keeps_the_tables(screen, result, tmp_path):
    adata = anndata.AnnData(screen.X)
    result.to_anndata(adata)
    adata.write_h5ad(tmp_path / "cells.h5ad")
    stored = anndata.read_h5ad(tmp_path / "cells.h5ad")
    np.testing.assert_array_equal(stored.obs["ebcrl_z1"], result.to_frame()["z1"])
    labels = result.to_frame("labels")
    np.testing.assert_array_equal(stored.uns["ebcrl"]["labels"]["q_value"], labels["q_value"])
    top = result.to_frame("loadings").query("latent == 'z1'")["feature"].iloc[0]
    assert stored.uns["ebcrl_features"]["names"]["z1"][0] == top[1:]
