"""Background, batches, counts and weak labels, on simulated screens."""

import numpy as np
import pytest

import ebcrl
from benchmarks.accuracy.cases.held_out import auroc
from benchmarks.accuracy.cases.screens import ceiling, fit_screen
from benchmarks.accuracy.scores import correlations, coverage
from ebcrl._compute import scatter
from ebcrl.datasets import simulate_screen

SMALL = {"nodes": 4, "n_per_label": 400, "n_controls": 1200, "n_features": 120, "n_background": 6}
quiet_on_identification = pytest.mark.filterwarnings("ignore::ebcrl.IdentificationWarning")


@quiet_on_identification
@pytest.mark.filterwarnings("ignore:X has outlying rows")
@pytest.mark.parametrize(
    ("habits", "margin"),
    [
        ({}, 0.02),
        ({"n_batches": 4, "confounded": True}, 0.02),
        ({"strays": 0.02}, 0.02),
        ({"n_per_label": 100}, 0.03),
        ({"counts": True, "n_batches": 4}, 0.05),
    ],
    ids=str,
)
def test_latents_come_near_the_ceiling(habits, margin):
    screen = simulate_screen(**SMALL | habits)
    found = correlations(fit_screen(screen).latents, screen)
    assert found.mean() > ceiling(screen).mean() - margin


@pytest.mark.parametrize("method", ["adaptive", "likelihood"])
def test_the_background_is_counted_and_the_intervals_cover(method):
    screen = simulate_screen(**SMALL)
    result = fit_screen(screen, method=method)
    assert result.n_background == 6
    assert result.identified.all()
    assert 0.86 < coverage(result, screen) < 0.94


def test_wide_data_give_the_same_latents(monkeypatch):
    screen = simulate_screen(**SMALL)
    narrow = fit_screen(screen)
    monkeypatch.setattr(scatter, "WIDE", 10)
    assert ebcrl.metrics.mean_correlation(fit_screen(screen).latents, narrow.latents) > 0.999


@pytest.mark.parametrize("n_background", [0, 6])
@pytest.mark.accuracy
def test_wide_data_give_the_same_learned_targets(monkeypatch, n_background):
    sizes = {"n_features": scatter.WIDE + 1, "n_background": n_background}
    screen = simulate_screen(**SMALL | sizes, labels_per_node=2)
    wide = ebcrl.fit(screen.X, screen.labels, targets="learn")
    monkeypatch.setattr(scatter, "WIDE", screen.X.shape[1])
    narrow = ebcrl.fit(screen.X, screen.labels, targets="learn")
    assert wide.targets == narrow.targets
    assert wide.n_background == narrow.n_background == n_background
    assert ebcrl.metrics.mean_correlation(wide.latents, narrow.latents) > 0.999


def test_the_number_of_background_factors_can_be_given():
    screen = simulate_screen(**SMALL)
    assert fit_screen(screen, background=3).n_background == 3
    with pytest.warns(ebcrl.EbcrlWarning) as caught:
        assert fit_screen(screen, background=0).n_background == 0
    assert any("X has a background" in str(warning.message) for warning in caught)


def test_gaps_and_a_background_go_together():
    screen = simulate_screen(**SMALL | {"n_features": 60, "n_background": 3})
    holed = np.where(np.random.default_rng(0).random(screen.X.shape) < 0.1, np.nan, screen.X)
    result = ebcrl.fit(holed, screen.A, screen.dag)
    assert correlations(result.latents, screen).mean() > ceiling(screen).mean() - 0.04


@pytest.mark.parametrize("habits", [{}, {"counts": True}, {"n_background": 0}], ids=str)
def test_shuffled_labels_identify_nothing(habits):
    screen = simulate_screen(**SMALL | habits)
    shuffled = np.random.default_rng(0).permutation(screen.A)
    with pytest.warns(ebcrl.IdentificationWarning):
        assert not fit_screen(screen, shuffled).identified.any()


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
@pytest.mark.parametrize("seed", [2, 17])
def test_no_poor_latent_is_claimed_under_weak_shifts(seed):
    screen = simulate_screen(shift=0.25, random_state=seed)
    result = fit_screen(screen)
    assert not result.identified[correlations(result.latents, screen) < 0.5].any()


def with_extra_node(screen, label):
    return np.column_stack([screen.A * (screen.labels != label)[:, None], screen.labels == label])


def test_a_dead_label_is_named_and_spares_the_others():
    screen = simulate_screen(**SMALL, n_dead=1)
    with pytest.warns(ebcrl.IdentificationWarning, match="no clear effect"):
        result = ebcrl.fit(screen.X, with_extra_node(screen, "dead0"), np.pad(screen.dag, (0, 1)))
    assert result.identified.tolist() == [True, True, True, True, False]
    assert correlations(result.latents[:, :4], screen).min() > 0.9
    assert np.isfinite(result.latents).all()


def test_twins_are_named_and_each_gets_a_useful_latent():
    screen = simulate_screen(**SMALL, labels_per_node=2)
    rows = ~np.isin(screen.labels, ["z1_2", "z2_2", "z3_2"])
    A = with_extra_node(screen, "z0_2")[rows]
    with pytest.warns(ebcrl.IdentificationWarning, match="cannot be told apart"):
        result = ebcrl.fit(screen.X[rows], A, np.pad(screen.dag, (0, 1)))
    assert result.identified.tolist() == [False, True, True, True, False]
    scores = result.transform(screen.X)[:, [0, 4]]
    assert auroc(scores, screen.labels, ["z0", "z0_2"]) > 0.85


@quiet_on_identification
def test_a_label_that_moves_one_feature_is_found():
    screen = simulate_screen(**SMALL, n_dead=1)
    X = screen.X.copy()
    X[screen.labels == "dead0", 7] -= 2 * np.sqrt(screen.noise_variance[7])
    A = with_extra_node(screen, "dead0")
    result = ebcrl.fit(X[::2], A[::2], np.pad(screen.dag, (0, 1)))
    assert np.abs(result.mixing[:, 4]).argmax() == 7
    assert auroc(result.transform(X[1::2])[:, 4:], screen.labels[1::2], ["dead0"]) > 0.88


def test_a_label_that_a_covariate_explains_is_not_claimed():
    screen = simulate_screen(**SMALL)
    plate = np.where(screen.labels == "z2", "own", "shared")
    with (
        pytest.warns(ebcrl.DataWarning, match="cannot be tested: z2"),
        pytest.warns(ebcrl.IdentificationWarning, match="covariates explain the label wholly"),
    ):
        result = ebcrl.fit(screen.X, screen.A, screen.dag, covariates=plate)
    assert not result.identified[2]


def test_transform_without_labels_keeps_the_signal_and_states_its_error():
    screen = simulate_screen(**SMALL)
    result = ebcrl.fit(screen.X[::2], screen.A[::2], screen.dag)
    mean, variance = result.transform(screen.X, return_variance=True)
    labelled = result.transform(screen.X, screen.A, return_variance=True)[1]
    assert correlations(mean, screen).min() > 0.9
    assert (variance.mean(axis=0) > labelled.mean(axis=0)).all()
    np.testing.assert_allclose(result.transform(screen.X[5:6]), mean[5:6], atol=1e-10)
