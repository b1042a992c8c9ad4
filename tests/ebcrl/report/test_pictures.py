"""The pictures show what the tables hold."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import ebcrl
from ebcrl.datasets import simulate_screen


@pytest.fixture(scope="module")
def screen():
    return simulate_screen(3, n_features=150, counts=True, labels_per_node=2, n_dead=3)


@pytest.fixture(scope="module")
def result(screen):
    return ebcrl.fit(screen.X, screen.labels, targets="learn", counts=True)


def names(ticks):
    return [tick.get_text() for tick in ticks]


def test_the_overview_has_the_clear_effects_of_the_labels_that_act(result):
    panel = ebcrl.plot.overview(result, Figure()).axes[0]
    labels, features = names(panel.get_yticklabels()), names(panel.get_xticklabels())
    assert sorted(labels) == ["z0", "z0_2", "z1", "z1_2", "z2", "z2_2"]
    assert [label[:2] for label in labels[::2]] == [label[:2] for label in labels[1::2]]
    table = result.to_frame("features").query("q_value < 0.05")
    expected = table.pivot(index="label", columns="feature", values="effect").loc[labels, features]
    np.testing.assert_allclose(panel.images[0].get_array().filled(np.nan), expected, rtol=1e-6)


def test_the_heat_map_leaves_out_dead_labels(result):
    shown = names(ebcrl.plot.effects(result, Figure()).axes[0].get_yticklabels())
    assert len(shown) == 6 and not any(label.startswith("dead") for label in shown)


def test_a_volcano_has_the_features_of_its_label_in_a_fit_and_a_comparison(screen, result):
    for source in (result, ebcrl.compare(screen.X, screen.labels, counts=True)):
        (panel,) = ebcrl.plot.volcano(source, "z1", Figure()).axes
        table = source.to_frame("features", labels="z1")
        expected = np.column_stack([table["effect"], -np.log10(table["p_value"].clip(1e-300))])
        np.testing.assert_allclose(panel.collections[0].get_offsets(), expected, rtol=1e-6)
        assert table["feature"][table["p_value"].idxmin()] in names(panel.texts)


@pytest.mark.parametrize(("label", "message"), [("z11", "label names 'z11'"), ([], "1 to 24")])
def test_a_volcano_refuses_an_unknown_label(result, label, message):
    with pytest.raises(ValueError, match=message):
        ebcrl.plot.volcano(result, label, Figure())


def test_the_calibration_has_the_true_labels_and_the_false_ones(result):
    (panel,) = ebcrl.plot.calibration(result, Figure()).axes
    true, false = (points.get_offsets() for points in panel.collections[1:])
    assert len(true) == 9 and (true[:6, 1] == 3).all()
    n_low = (false[:, 1] > -np.log10(0.05)).sum()
    assert f"Check: {n_low} of {len(false)} false labels" in result.summary()
    assert 10 ** -false[0, 0] == pytest.approx(1 - 0.5 ** (1 / len(false)))  # the least's median
