"""Counterfactuals and mediation."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest

import ebcrl
from benchmarks.accuracy.cases import counterfactuals as measures
from ebcrl.datasets import simulate, simulate_screen

CHAIN = simulate(
    ebcrl.graphs.chain(3), mechanism="tanh", control=True, n_features=20, n_per_domain=600
)
X, A = CHAIN.X[::12], CHAIN.A[::12]
SMALL = {"nodes": 3, "n_features": 80, "n_background": 3, "n_controls": 1200}


@pytest.fixture(scope="module")
def result():
    return ebcrl.fit(CHAIN.X, CHAIN.A, CHAIN.dag)


@pytest.mark.filterwarnings("ignore:.*leaves the range")
@pytest.mark.parametrize("options", [{}, {"control": False}, {"method": "likelihood"}])
def test_each_rows_change_is_explained_better_than_by_the_mean_shift(options):
    world = measures.paper_world(0, mechanism="sine", n_per_domain=600, n_features=20, **options)
    true, ours, shifts, misses = measures.changes(world)
    assert np.mean((true - ours) ** 2) < 0.6 * np.mean((true - shifts) ** 2)
    assert 0.8 < np.mean(misses < 1.645) < 0.95


def test_a_rows_own_label_changes_nothing(result):
    own = A[:, 1] == 1
    expected = result.transform(X[own], A[own], return_variance=True)
    found = result.counterfactual(X[own], A[own], label="z1", return_variance=True)
    np.testing.assert_allclose(found, expected)


def test_a_held_latent_blocks_the_label_upstream_of_it(result):
    rows, values = ~A.any(axis=1), {"z1": float(np.median(result.latents[:, 1]))}
    alone, variance = result.counterfactual(X[rows], A[rows], values=values, return_variance=True)
    both = result.counterfactual(X[rows], A[rows], label=[1, 0, 0], values=values)
    assert (alone[:, 1] == pytest.approx(values["z1"])) and not variance[:, 1].any()
    np.testing.assert_allclose(both[:, 1:], alone[:, 1:])
    assert (both[:, 0] - alone[:, 0]).mean() == pytest.approx(10, rel=0.1)


def test_loaded_results_answer_alike_on_any_number_of_threads(result):
    loaded = pickle.loads(pickle.dumps(result))
    found = loaded.counterfactual(X, A, label="z0+z2", n_threads=1)
    np.testing.assert_allclose(found, result.counterfactual(X, A, label="z0+z2"))
    assert loaded.to_frame("mediation").equals(result.to_frame("mediation"))


def test_the_default_fit_has_the_mechanisms_and_samples_too(result):
    true = CHAIN._model.conditional_mean(2, CHAIN.latents, 0)
    # The true parents are put in the fit's units, so that both curves have the same input.
    parents = np.transpose(
        [
            np.polyval(np.polyfit(real, fitted, 1), real)
            for real, fitted in zip(CHAIN.latents.T, result.latents.T, strict=True)
        ]
    )
    with warnings.catch_warnings(action="ignore", category=ebcrl.DataWarning):
        assert abs(np.corrcoef(result.mechanism("z2", parents), true)[0, 1]) > 0.95
    drawn, seen = result.sample("z0", 3000)[0], result.latents[CHAIN.A[:, 0] == 1]
    np.testing.assert_allclose(drawn.mean(axis=0), seen.mean(axis=0), atol=0.3)


def test_a_value_that_was_never_seen_draws_a_warning(result):
    with pytest.warns(ebcrl.DataWarning, match="z2 is held outside the range"):
        result.counterfactual(X, A, values={"z2": 99.0})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "pass label, values or both"),
        ({"label": "z7"}, "label is 'z7'"),
        ({"label": ["z0", "z1"]}, "must be one label"),
        ({"values": {"z9": 0}}, "'z9', which the fit does not have"),
        ({"values": [0, 0, 0]}, "must be a dict"),
        ({"values": {"z0": np.nan}}, "values"),
        ({"values": {"z0": [1, 2]}}, "has 2 numbers for z0"),
        ({"label": "z0", "dose": 1}, "the fit had none"),
        ({"values": {"z0": 0}, "dose": 1}, "without label"),
    ],
)
def test_a_bad_request_is_explained(result, arguments, message):
    with pytest.raises(ValueError, match=message):
        result.counterfactual(X, A, **arguments)


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_a_latent_that_is_not_identified_cannot_be_held():
    screen = simulate_screen(**SMALL)
    kept = screen.A[:, 2] == 0
    result = ebcrl.fit(screen.X[kept], screen.A[kept], screen.dag)
    with pytest.raises(ValueError, match=r"not identified.*[Ii]ntervene on z2"):
        result.counterfactual(screen.X[:5], screen.A[:5], values={"z2": 0})
    assert result.suggest(n=1)["label"].item() == "z2"


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_results_without_mechanisms_say_so():
    with pytest.raises(ValueError, match="no model of the mechanisms"):
        ebcrl.fit(X, A, CHAIN.dag, method="paper", max_iter=2).to_frame("mediation")
    with pytest.raises(ValueError, match="Fit again"):
        ebcrl.load(Path(__file__).parents[2] / "fixtures/format-4-counts.npz").to_frame("mediation")


def test_a_dose_moves_the_controls_as_it_moved_its_rows():
    screen = simulate_screen(doses=(0.25, 1), n_per_label=800, **SMALL)
    result = ebcrl.fit(screen.X, screen.A, screen.dag, doses=screen.dose)
    rows = screen.X[screen.dose == 0], screen.A[screen.dose == 0]
    for dose in (0.25, 1):
        seen = result.latents[(screen.A[:, 0] == 1) & (screen.dose == dose)]
        found = result.counterfactual(*rows, label="z0", dose=dose)
        assert (np.abs(found.mean(axis=0) - seen.mean(axis=0)) < 0.2 * seen.std(axis=0)).all()


def test_an_escaper_needs_no_undoing():
    screen = simulate_screen(escaping=0.4, counts=True, **SMALL)
    result = ebcrl.fit(screen.X, screen.A, screen.dag, escape=True)
    aimed = screen.A[:, 0] == 1
    undone = result.counterfactual(screen.X[aimed], screen.A[aimed], label="control")
    falls, responded = (result.latents[aimed] - undone)[:, 0], result.responded[aimed]
    assert np.abs(falls[responded < 0.05]).max() < 0.1 * falls[responded > 0.95].mean()


def test_an_effect_that_passes_wholly_through_a_latent_is_the_tables(result):
    (path,) = result.to_frame("mediation").itertuples()
    table = result.to_frame("effects").set_index(["label", "latent"])
    assert (path.effect, path.low, path.high) == pytest.approx(tuple(table.loc["z0", "z2"])[:3])


def test_paths_beside_each_other_divide_an_effect_as_the_truth_does():
    data = simulate(
        np.triu(np.ones((3, 3), int), 1), mechanism="linear", control=True, n_features=20
    )
    weights = data._model.edge_weights
    (path,) = ebcrl.fit(data.X, data.A, data.dag).to_frame("mediation").itertuples()
    through = weights[0, 1] * weights[1, 2]
    assert path.share == pytest.approx(through / (through + weights[0, 2]), abs=0.1)
