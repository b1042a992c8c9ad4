"""Each combination's departure from the sum of its members."""

import numpy as np
import pytest

import ebcrl
from benchmarks.accuracy.cases import conditions

pytestmark = pytest.mark.filterwarnings("ignore::ebcrl.DataWarning")
FIRST, SECOND = np.repeat([[2.0, 0, 0], [0, 2.0, 0]], 10, axis=1)


def experiment(effects, n_each=60, **options):
    """`effects` are those of the labels, on 30 features of noise 1."""
    labels = np.repeat(["control", *effects], n_each)
    X = np.repeat([0 * FIRST, *effects.values()], n_each, axis=0)
    X += np.random.default_rng(0).standard_normal(X.shape)
    return ebcrl.compare(X, labels, **options)


@pytest.mark.parametrize(
    ("second", "together", "kind"),
    [
        (SECOND, FIRST + SECOND, "additive"),
        (SECOND, 2 * (FIRST + SECOND), "synergy"),
        (SECOND, (FIRST + SECOND) / 2, "buffering"),
        (FIRST, FIRST, "buffering"),
        (SECOND, SECOND, "b masks a"),
        (SECOND, FIRST, "a masks b"),
        (0 * SECOND, 0 * SECOND, "b masks a"),
    ],
)
def test_the_kind_is_named(second, together, kind):
    table = experiment({"a": FIRST, "b": second, "a+b": together}).to_frame("interactions")
    assert list(table) == ["label", "rows", "departure", "kind", "p_value", "q_value"]
    assert table[["label", "rows", "kind"]].to_numpy().tolist() == [["a+b", 60, kind]]
    true = np.linalg.norm(together - FIRST - second)
    assert table["departure"].item() == pytest.approx(true, rel=0.15, abs=0.5)


def test_a_combination_whose_member_was_never_alone_is_listed_without_a_test():
    comparison = experiment({"a": FIRST, "a+b": SECOND})
    (line,) = comparison.to_frame("interactions").itertuples()
    assert np.isnan(line.p_value) and line.kind == ""
    assert "Not tested for adding up: 1 combination with" in comparison.summary()


def test_without_combinations_the_table_is_empty():
    assert experiment({"a": FIRST}).to_frame("interactions").shape == (0, 6)


@pytest.mark.parametrize(
    "kind", ["values, 3 rows", "counts, 100 rows", "donors, counts", "animals, values"]
)
@pytest.mark.accuracy
def test_effects_that_add_up_are_seldom_reported(kind):
    ours = conditions.p_values(conditions.ADDITIVE[kind](), "interactions", 300)
    assert 0.02 <= np.mean(ours < 0.05) <= 0.08


def test_without_replicates_animals_would_pass_for_interactions():
    X, labels, _ = conditions.ADDITIVE["animals, values"]()(np.random.default_rng(0))
    assert (ebcrl.compare(X, labels).to_frame("interactions")["p_value"] < 0.05).mean() > 0.5


@pytest.mark.parametrize("option", ["context", "doses"])
def test_a_combination_is_compared_with_its_members_in_its_own_condition(option):
    """It was seen only where both labels act twice as strongly."""
    labels = np.repeat(["control", "a", "b", "control", "a", "b", "a+b"], 80)
    strength = np.repeat([1, 2], [240, 320])
    members = np.array([["a" in own, "b" in own] for own in labels])
    X = strength[:, None] * (members @ [FIRST, SECOND])
    X += np.random.default_rng(0).standard_normal(X.shape)
    told, untold = (ebcrl.compare(X, labels, **own) for own in ({option: strength}, {}))
    assert told.to_frame("interactions")["p_value"].item() > 0.01
    assert untold.to_frame("interactions")["p_value"].item() < 1e-6


@pytest.mark.filterwarnings("ignore::ebcrl.ConvergenceWarning")
def test_in_the_worm_hif_1_masks_egl_9(real_screen):
    worm = real_screen("worm_hypoxia")
    table = ebcrl.compare(worm.X, worm.labels, **worm.options).to_frame("interactions")
    assert table.set_index("label")["kind"]["egl-9+hif-1"] == "hif-1 masks egl-9"
