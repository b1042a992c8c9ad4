"""Designs with many labels a row, or few rows a label."""

import warnings

import numpy as np
import pandas as pd
import pytest

import ebcrl
from benchmarks.accuracy.cases.designs import guide_correlations
from ebcrl.datasets import simulate_screen

pytestmark = pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")


@pytest.mark.parametrize(("n_guides", "learned"), [(24, False), (200, True)])
@pytest.mark.accuracy
def test_three_guides_a_cell(n_guides, learned):
    ours, rival = guide_correlations(n_guides, learned, seed=0)
    assert ours.mean() > max(0.9, rival.mean())


def test_targets_are_learned_from_three_wells_a_compound():
    sizes = {"labels_per_node": 4, "n_dead": 8, "n_per_label": 3, "n_controls": 60}
    screen = simulate_screen(3, shift=10, **sizes)
    result = ebcrl.fit(screen.X, screen.labels, targets="learn")
    acting = {label for label, nodes in result.targets.items() if nodes}
    assert len(result.dag) == 3 and acting == {own for own in screen.labels if own[0] == "z"}


def test_labels_of_one_row_get_no_latent_and_do_not_head_the_table():
    screen = simulate_screen(3, n_features=100, n_controls=1000)
    labels = screen.labels.astype(object)
    labels[np.flatnonzero(labels == "control")[:200]] = [f"one{k}" for k in range(200)]
    with pytest.warns(ebcrl.DataWarning, match="too many for each to have a latent"):
        result = ebcrl.fit(screen.X, labels)
    table = result.to_frame("labels").sort_values("effect", ascending=False)
    assert sorted(result.node_names) == sorted(table["label"][:3]) == ["z0", "z1", "z2"]
    assert table["effect"].iloc[3] < table["effect"].iloc[2] / 3


@pytest.mark.parametrize("seed", range(9))
def test_sixteen_arrays_show_their_strongest_responders(seed):
    rng = np.random.default_rng(seed)
    labels = np.repeat(["control", "treated"], 8)
    X = 8 + 0.15 * rng.standard_normal((16, 400))
    X += np.outer(rng.standard_normal(16), 0.1 * rng.standard_normal(400))
    X[8:, :2] += [4.5, 5]
    result = ebcrl.fit(X, labels)
    top = result.to_frame("loadings")[:2]
    assert set(top["feature"]) == {"x0", "x1"} and (top["when_targeted"] == "up").all()
    assert result.latents[8:].min() > result.latents[:8].max()
    assert "larger scale" not in result.summary()


@pytest.mark.parametrize("seed", range(4))
def test_few_rows_do_not_pass_off_noise_as_leading_factors(seed):
    screen = simulate_screen(
        5, n_features=2000, n_per_label=4, n_controls=8, n_background=0, random_state=seed
    )
    assert "the leading directions" not in ebcrl.fit(screen.X, screen.labels).summary()


def test_every_latent_rises_under_its_own_label():
    screen = simulate_screen(4, n_per_label=12, n_controls=100, n_dead=4, labels_per_node=2)
    result = ebcrl.fit(screen.X, screen.labels)
    assert (result.to_frame("effects").query("targeted")["effect"] >= 0).all()
    assert "rises -" not in result.summary()


def test_rows_that_repeat_count_once():
    screen = simulate_screen(2, n_per_label=6, n_controls=12, n_features=60, n_background=2)
    once = ebcrl.fit(screen.X, screen.labels)
    with pytest.warns(ebcrl.DataWarning, match="repeat an earlier row"):
        thrice = ebcrl.fit(np.tile(screen.X, (3, 1)), np.tile(screen.labels, 3))
    for table in ("labels", "features"):
        pd.testing.assert_frame_equal(thrice.to_frame(table), once.to_frame(table), atol=1e-3)
    assert thrice.to_frame("effects")["effect"].abs().max() < 50


def test_rare_genes_settle_under_ten_guides_a_cell():
    rng = np.random.default_rng(0)
    guides = [rng.choice(400, 10, replace=False) for _ in range(2500)]
    labels = ["+".join(f"g{guide}" for guide in own) for own in guides] + ["control"] * 500
    X = rng.poisson(np.geomspace(0.003, 3, 60), (len(labels), 60))
    with warnings.catch_warnings():
        warnings.simplefilter("error", ebcrl.ConvergenceWarning)
        table = ebcrl.compare(X, labels, counts=True).to_frame("features")
    assert (table["p_value"] < 0.05).mean() < 0.06
    assert (table["q_value"] < 0.05).sum() <= 1
