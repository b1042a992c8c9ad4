"""Labels that do nothing must not differ, and a design that cannot tell must say so."""

import numpy as np
import pytest

import ebcrl
from benchmarks.accuracy.cases import false_labels
from ebcrl.datasets import simulate_screen

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy")


@pytest.mark.filterwarnings("ignore::ebcrl.DataWarning")
@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.accuracy
def test_animals_that_differ_do_not_make_their_labels_differ(counts):
    draw = false_labels.animals(counts, n_cells=10, n_features=100)
    p_values, reports = false_labels.false_rates(draw, n_fits=15)
    assert 0.01 < np.mean(p_values < 0.05) < 0.09 and reports.sum() <= 2


@pytest.mark.filterwarnings("ignore::ebcrl.DataWarning")
@pytest.mark.accuracy
def test_rare_genes_do_not_make_labels_differ():
    labels, means = np.repeat(["control", "a", "b", "a+c"], 100), np.geomspace(0.005, 3, 300)
    draws = [np.random.default_rng(seed).poisson(means, (400, 300)) for seed in range(40)]
    p_values = [ebcrl.compare(X, labels, counts=True).to_frame()["p_value"] for X in draws]
    assert 0.01 < np.mean(np.array(p_values) < 0.05) < 0.09


def donors(effect):
    """Six donors that have both labels, and each respond in their own way."""
    rng = np.random.default_rng(0)
    donor, treated = np.arange(1200) // 200, np.arange(1200) % 2
    X = 3 * rng.standard_normal((6, 30))[donor] + rng.standard_normal((1200, 30))
    X += 0.3 * rng.standard_normal((6, 2, 30))[donor, treated]
    X[:, 0] += effect * treated
    return X, np.where(treated, "drug", "control"), donor


def test_donors_with_every_label_are_their_own_controls():
    for effect in (0, 1.5):
        X, labels, donor = donors(effect)
        line = ebcrl.compare(X, labels, replicates=donor).to_frame("labels").iloc[0]
        assert line["replicates"] == 6 and (line["p_value"] < 0.01) == (effect > 0)


def test_one_replicate_is_explained():
    X, labels, donor = donors(0)
    with pytest.warns(ebcrl.DataWarning, match="cannot tell the label from its well or animal"):
        ebcrl.compare(X, labels, replicates=labels)
    labels = np.where((labels == "drug") & (donor == 0), "lone", labels)
    with pytest.warns(ebcrl.DataWarning, match="These have one replicate: lone"):
        ebcrl.compare(X, labels, replicates=donor)


def test_wells_that_differ_fail_the_check_until_they_are_named():
    rng = np.random.default_rng(0)
    well = np.arange(1500) // 50
    X = rng.standard_normal((30, 20))[well] + rng.standard_normal((1500, 20))
    labels = np.where(well < 18, "control", np.char.add("drug", (well // 2).astype(str)))
    with pytest.warns(ebcrl.DataWarning, match="tests fail their check.*pass them as replicates"):
        ebcrl.compare(X, labels)
    assert ebcrl.compare(X, labels, replicates=well).to_frame("labels")["q_value"].min() > 0.05


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_shallow_controls_neither_differ_nor_get_an_identified_latent():
    screen = simulate_screen(2, counts=True, n_features=100)
    X, rng = screen.X[screen.labels == "control"].astype(int), np.random.default_rng(0)
    labels = np.where(np.arange(len(X)) % 3, "control", "shallow")
    X = rng.binomial(X, np.where(labels == "shallow", 0.4, 1)[:, None])
    result = ebcrl.fit(X, labels, counts=True)
    assert result.to_frame("labels")["p_value"].item() > 0.01 and not result.identified.any()


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_intervals_of_random_labels_hold_zero():
    screen = simulate_screen(2, n_controls=600, n_features=300)
    X = screen.X[screen.labels == "control"]
    labels = np.where(
        np.arange(600) < 300, np.char.add("false", (np.arange(600) % 15).astype(str)), "control"
    )
    table = ebcrl.fit(X, labels, []).to_frame("effects").query("targeted")
    assert len(table) == 15 and (table["low"] > 0).sum() <= 2
