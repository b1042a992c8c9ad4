"""Learning which labels act, and on which latents."""

import pickle

import numpy as np
import pandas as pd
import pytest

import ebcrl
from benchmarks.accuracy.scores import correlations, pairs_together
from ebcrl import graphs
from ebcrl._cli import main
from ebcrl.datasets import simulate_screen

SMALL = {"n_features": 100, "n_background": 4}
SCREEN = simulate_screen(3, labels_per_node=3, n_dead=2, n_per_label=300, **SMALL)


@pytest.fixture(scope="module")
def result():
    return ebcrl.fit(SCREEN.X, SCREEN.labels, targets="learn")


def test_labels_are_grouped_and_name_their_latents(result):
    assert result.node_names == ["z0", "z1", "z2"]
    assert result.targets["z1_3"] == ["z1"]
    assert result.to_frame("programmes")["labels"][1] == "z1, z1_2, z1_3"
    assert result.targets["dead0"] == result.targets["control"] == []
    assert "3 latents from 11 labels, of which 2 get no latent" in result.summary()
    np.testing.assert_array_equal(result.dag, SCREEN.dag)
    assert correlations(result.latents, SCREEN).min() > 0.9


def test_a_stored_fit_knows_the_labels(result):
    restored = pickle.loads(pickle.dumps(result))
    assert restored.targets == result.targets
    pd.testing.assert_frame_equal(restored.to_frame("edges"), result.to_frame("edges"))
    np.testing.assert_allclose(
        restored.transform(SCREEN.X, SCREEN.labels), result.latents, atol=1e-8
    )


def test_the_columns_of_a_matrix_are_labels_too(result):
    flags = pd.get_dummies(SCREEN.labels).drop(columns="control")
    from_flags = ebcrl.fit(SCREEN.X, flags, targets="learn")
    assert from_flags.targets == result.targets
    np.testing.assert_allclose(from_flags.transform(SCREEN.X, flags), result.latents, atol=1e-8)


def test_the_estimator_and_the_command_learn_alike(result, tmp_path, monkeypatch):
    step = ebcrl.EBCRL("learn", targets="learn").fit(SCREEN.X, SCREEN.labels)
    np.testing.assert_allclose(step.transform(SCREEN.X, SCREEN.labels), result.latents, atol=1e-8)

    monkeypatch.chdir(tmp_path)
    np.save("X.npy", SCREEN.X)
    pd.Series(SCREEN.labels, name="guide").to_csv("labels.csv", index=False)
    data = ["fit", "X.npy", "--labels", "labels.csv"]
    assert main([*data, "--learn-graph", "--learn-targets", "-o", "learned"]) == 0
    written = ["--targets", "learned/targets.csv", "--edges", "learned/edges.csv"]
    assert main([*data, *written, "-o", "given"]) == 0
    # Given as controls, the dead labels are part of the baseline of the effects too.
    for folder, tolerance in (("learned", 1e-8), ("given", 0.02)):
        latents = pd.read_csv(f"{folder}/latents.csv")[result.node_names]
        np.testing.assert_allclose(latents, result.latents, atol=tolerance)


@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize("learns", [False, True])
def test_an_inhibitor_shares_the_activators_latent(counts, learns):
    up, down = (
        simulate_screen(graphs.chain(2), shift=shift, counts=counts, **SMALL) for shift in (3, -2)
    )
    inhibited = down.labels == "z0"
    X = np.vstack([up.X, down.X[inhibited]])
    labels = np.append(up.labels, ["inhibitor"] * inhibited.sum())
    targets = "learn" if learns else {"z0": "z0", "z1": "z1", "inhibitor": "z0"}
    result = ebcrl.fit(X, labels, targets=targets, counts=counts, method="likelihood")
    assert result.targets["inhibitor"] == ["z0"] and result.identified.all()
    assert result.to_frame("programmes")["opposed"].tolist() == ["inhibitor", ""]
    np.testing.assert_array_equal(result.dag, up.dag)

    truth = np.append(up.latents[:, 0], down.latents[inhibited, 0])
    assert np.corrcoef(result.latents[:, 0], truth)[0, 1] > 0.95
    effects = result.to_frame("effects").set_index(["label", "latent"])["effect"]
    assert effects["inhibitor", "z0"] / effects["z0", "z0"] == pytest.approx(-2 / 3, abs=0.1)
    restored = pickle.loads(pickle.dumps(result))
    np.testing.assert_allclose(restored.transform(X, labels), result.latents, atol=1e-8)
    sampled, seen = restored.sample("inhibitor", 2000)[0], result.latents[labels == "inhibitor"]
    assert (np.abs(sampled.mean(axis=0) - seen.mean(axis=0)) < 0.2 * seen.std(axis=0)).all()


def test_a_label_with_two_targets_gets_both():
    screen = simulate_screen(graphs.empty(4), n_double=2, **SMALL)
    targets = ebcrl.fit(screen.X, screen.labels, targets="learn").targets
    assert targets == screen.targets


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_only_the_latents_count_towards_the_limit():
    options = {"labels_per_node": 40, "n_dead": 200, "n_per_label": 30, "n_controls": 1000}
    screen = simulate_screen(3, n_features=40, n_background=2, **options)
    result = ebcrl.fit(screen.X, screen.labels, targets="learn")
    ours, true = (pairs_together(own, screen.targets) for own in (result.targets, screen.targets))
    assert len(result.dag) == 3 and len(ours & true) > 0.95 * len(ours | true)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": np.random.default_rng(0).permutation(SCREEN.labels)}, "no label shifts X"),
        ({"dag": SCREEN.dag}, "latents are not known yet, and dag cannot"),
        ({"known_mixing": SCREEN.mixing}, "and known_mixing cannot"),
    ],
)
def test_errors(change, message):
    with pytest.raises(ValueError, match=message):
        ebcrl.fit(**{"X": SCREEN.X, "A": SCREEN.labels, "targets": "learn"} | change)
