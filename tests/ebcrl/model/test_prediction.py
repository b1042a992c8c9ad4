"""Changes under combinations, doses and contexts."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import ebcrl
from benchmarks.accuracy.cases import prediction
from benchmarks.worlds.combinations import WORLDS, causal
from ebcrl._cli import main
from ebcrl._model.prediction.rule import Masking, power_sum

FIXTURES = Path(__file__).parents[2] / "fixtures"
EFFECTS = arrays(float, (3, 4), elements=st.floats(-100, 100))
WORLD = WORLDS["programmes saturate"](0)
quietly = pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")


@pytest.fixture(scope="module")
def rows():
    return WORLD.rows([*WORLD.names[:4], "d0+d1", "d0+d2", "d1+d3"], 100, seed=0)


@pytest.fixture(scope="module")
def comparison(rows):
    return ebcrl.compare(*rows)


@given(EFFECTS, st.floats(1, 20))
def test_a_power_sum_lies_between_the_largest_and_the_sum(effects, exponent):
    np.testing.assert_allclose(power_sum(effects, 1), effects.sum(axis=0), atol=1e-9)
    np.testing.assert_allclose(power_sum(-effects, exponent), -power_sum(effects, exponent))
    rises = np.abs(effects)
    combined = power_sum(rises, exponent)
    assert (rises.max(axis=0) - 1e-9 <= combined).all()
    assert (combined <= rises.sum(axis=0) + 1e-9).all()


@given(st.integers(0, 2**32 - 1), st.sets(st.integers(0, 4), min_size=2))
def test_masking_is_exact_for_a_linear_model(seed, targets):
    weights = np.triu(np.random.default_rng(seed).normal(size=(5, 5)), 1)

    def shift(nodes):
        is_cut = np.isin(range(5), list(nodes))
        return is_cut @ np.linalg.inv(np.eye(5) - weights * ~is_cut)

    singles, members = np.array([shift([node]) for node in range(5)]), tuple(sorted(targets))
    masking = Masking(np.arange(5), singles, weights != 0)
    combined = masking.unmasked(members, singles[list(members)]).sum(axis=0)
    np.testing.assert_allclose(combined, shift(members), atol=1e-8)


def test_a_single_label_has_the_effects_of_the_table(comparison):
    table = comparison.to_frame("features", labels="d1")
    np.testing.assert_array_equal(comparison.predict("d1"), [table["effect"]])
    assert not np.any(comparison.predict("control", return_std=True))


def test_every_way_to_write_a_combination_agrees(comparison):
    expected = comparison.predict("d2+d3")
    frame = pd.DataFrame({"d3": [1], "d0": [0], "d2": [1]})
    for A in ("d3+d2", ["d2 + d3"], pd.Series(["d2+ctrl+d3"]), "d2|d3", frame):
        np.testing.assert_array_equal(comparison.predict(A), expected)


@pytest.mark.parametrize("context", [None, np.arange(250) % 2], ids=["", "over contexts"])
def test_a_seen_combination_follows_its_own_rows(context):
    first, second = np.eye(2).repeat(10, axis=1)
    effects = {"control": 0 * first, "a": first, "b": second, "a+b": -3 * first, "c+d": second}
    X = np.repeat(list(effects.values()), 50, axis=0)
    X += np.random.default_rng(0).normal(0, 0.3, X.shape)
    comparison = ebcrl.compare(X, np.repeat(list(effects), 50), context=context)
    np.testing.assert_allclose(comparison.predict(list(effects)), list(effects.values()), atol=0.25)
    with pytest.raises(ValueError, match="'c', whose own effect is not known"):
        comparison.predict("a+c")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"A": "d0+d9"}, "A has the label 'd9', which no row had"),
        ({"A": []}, "A is empty"),
        ({"A": [[1, 0]]}, "2 unnamed columns"),
        ({"A": "d0", "doses": 1}, "holds no effects by dose"),
        ({"A": "d0", "context": "T"}, "estimated without one"),
        ({"A": "d0", "return_std": "yes"}, "return_std must be"),
    ],
)
def test_what_cannot_be_predicted_is_refused(comparison, arguments, message):
    with pytest.raises(ValueError, match=message):
        comparison.predict(**arguments)


def test_with_no_pair_seen_it_says_what_it_assumed():
    comparison = ebcrl.compare(*WORLD.rows(WORLD.names[:2], 100, seed=0))
    with pytest.warns(ebcrl.DataWarning, match=r"assumes that they fall .* 1\.9 times one"):
        _, together = comparison.predict("d0+d1", return_std=True)
    _, alone = comparison.predict(["d0", "d1"], return_std=True)
    assert (together > np.linalg.norm(alone, axis=0)).all()  # the doubt about interaction


@quietly
def test_stored_results_predict_alike(rows, tmp_path):
    for estimate in (ebcrl.compare, ebcrl.fit):
        result, asked = estimate(*rows), ["d0", "d0+d1", "d2+d3", "d0+d1+d2"]
        result.save(tmp_path / "result.npz")
        expected = result.predict(asked, return_std=True)
        for restored in (ebcrl.load(tmp_path / "result.npz"), pickle.loads(pickle.dumps(result))):
            np.testing.assert_array_equal(restored.predict(asked, return_std=True), expected)
            assert restored.to_frame("interactions").equals(result.to_frame("interactions"))


def test_a_file_that_holds_no_combinations_predicts_from_its_singles():
    comparison = ebcrl.load(FIXTURES / "format-3-comparison.npz")
    with pytest.warns(ebcrl.DataWarning, match="No combination was seen"):
        means, deviations = comparison.predict("drug+idle", return_std=True)
    assert np.corrcoef(means[0], comparison.predict(["drug", "idle"]).sum(axis=0))[0, 1] > 0.95
    assert (deviations > 0).all()


def test_the_command_predicts_as_the_library_does(comparison, tmp_path, capsys):
    comparison.save(saved := tmp_path / "comparison.npz")
    assert main(["predict", str(saved), "d0", "d2+d3", "-o", str(tmp_path / "out.csv")]) == 0
    table = pd.read_csv(tmp_path / "out.csv")
    assert list(table) == ["label", "feature", "effect", "std"]
    expected = np.reshape(comparison.predict(["d0", "d2+d3"], return_std=True), (2, -1))
    np.testing.assert_allclose(table[["effect", "std"]].T, expected)
    assert main(["predict", str(saved), "d9", "-o", str(tmp_path / "other.csv")]) == 1
    assert "no row had" in capsys.readouterr().err


@pytest.mark.parametrize("is_continuous", [False, True])
def test_doses_follow_a_curve_that_levels_off(is_continuous):
    rng, shift = np.random.default_rng(0), np.repeat([3.0, 0], 10)
    doses = rng.uniform(0, 8, 900) if is_continuous else np.tile([0.5, 1, 2, 8], 225)
    doses[:300] = 0
    X = np.outer(np.tanh(doses), shift) + rng.standard_normal((900, 20))
    comparison = ebcrl.compare(X, np.where(doses > 0, "drug", "control"), doses=doses)
    asked = np.array([0, 0.5, 0.75, 2, 5, doses.max()])
    predicted = comparison.predict(["drug"] * 6, doses=asked)
    np.testing.assert_allclose(predicted[:, :10].mean(axis=1), 3 * np.tanh(asked), atol=0.3)
    assert np.abs(predicted[:, 10:]).max() < 0.3
    with pytest.raises(ValueError, match="doses is 9 for 'drug', but the highest"):
        comparison.predict("drug", doses=9)


@quietly
@pytest.mark.parametrize("name", ["programmes saturate", "features saturate"])
def test_seen_pairs_show_how_triplets_saturate(name):
    found = prediction.simulated_figures(WORLDS[name](1), "pairs seen, triplets asked", 1)
    assert found["ebcrl"] < 0.4 * found["additive"]


@quietly
def test_seen_pairs_show_that_effects_add():
    found = prediction.simulated_figures(WORLDS["additive"](1), "half of the pairs seen", 1)
    assert found["ebcrl"] < 0.6 * found["additive"]


@quietly
@pytest.mark.parametrize("design", ["singles seen", "half of the pairs seen"])
@pytest.mark.accuracy
def test_the_graph_helps_where_nodes_are_cut_and_does_no_harm_elsewhere(design):
    cut = [prediction.graph_ratio(causal(seed), design, seed) for seed in range(3)]
    assert np.mean([own["ratio"] for own in cut]) < 0.9
    assert 0.85 <= np.mean([own["cover"] for own in cut]) <= 0.95
    assert prediction.graph_ratio(causal(0, soft=True), design, 0)["ratio"] < 1.02


@quietly
@pytest.mark.parametrize("name", ["norman", "cellbox", "worm_hypoxia"])
def test_real_pairs_from_singles_alone(real_screen, name):
    real_screen(name)  # skips without the data
    found = prediction.real_pairs(name)
    assert found["ebcrl"] < found["additive"]


@quietly
def test_half_of_the_real_pairs_teach_the_others(real_screen):
    real_screen("cellbox")
    found = prediction.half_of_cellbox(0)
    assert found["ebcrl"] < 0.8 * found["additive"]


@quietly
def test_a_prior_whose_likelihood_fell_has_not_converged_and_its_samples_warn(real_screen):
    drugs = real_screen("cellbox")
    singles = drugs.rows(np.char.find(drugs.labels, "+") < 0)
    options = {"control": 0, "not_control": "NT", "method": "likelihood"}
    # Whether it falls on these few rows depends on the random draws.
    fits = [ebcrl.fit(singles.X, singles.labels, **options, random_state=k) for k in range(5)]
    fallen = [result for result in fits if "The likelihood fell" in result.summary()]
    assert fallen and not any(result.converged for result in fallen)
    with pytest.warns(ebcrl.DataWarning, match=r"predict\(\) rests on"):
        fallen[0].sample("AK+HN")


@quietly
def test_samples_that_miss_the_labels_own_effects_warn():
    """Two labels are given one node, whose prior then follows the commoner, but only it acts."""
    screen = ebcrl.datasets.simulate_screen(1, n_features=40, n_background=0)
    labels = screen.labels.astype(object)
    labels[:100] = "idle"
    result = ebcrl.fit(screen.X, labels, targets={"z0": "z", "idle": "z"}, method="likelihood")
    assert result.converged
    with pytest.warns(ebcrl.DataWarning, match="samples of idle are probably no nearer"):
        result.sample(["z0", "idle"])
