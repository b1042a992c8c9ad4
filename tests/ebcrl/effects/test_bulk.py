"""Few deep libraries, logged abundances and plates: their sizes, variances and odd samples."""

import warnings

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData

import ebcrl
from ebcrl._cli import main

GROUPS = np.repeat(["control", "treated"], 4)
NAMES = [f"s{k}" for k in range(1, 9)]


def libraries(rng, log_folds=0.0, n_genes=1200, level=5.0):
    """Return eight libraries. `log_folds` are natural logarithms, for each library and gene."""
    dispersions = 0.03 * 10 / rng.chisquare(10, n_genes)
    means = np.exp(rng.normal(level, 1.5, n_genes) + rng.normal(0, 0.2, (8, 1)) + log_folds)
    return rng.poisson(means * rng.gamma(1 / dispersions, dispersions, means.shape))


def changes(n_moved, signs=(1, -1), n_genes=1200):
    return np.outer(GROUPS == "treated", np.pad(np.resize(signs, n_moved), (0, n_genes - n_moved)))


def assert_finds(comparison, n_moved):
    hits = np.flatnonzero(comparison.to_frame("features")["q_value"] < 0.05)
    assert (hits < n_moved).sum() > 0.85 * n_moved and (hits >= n_moved).mean() < 0.12


@pytest.mark.parametrize("gives_sizes", [False, True])
def test_a_change_of_composition_moves_no_other_gene(gives_sizes):
    X = libraries(np.random.default_rng(0), changes(360, signs=[-1]))
    X[4:, :3] += 100_000
    assert_finds(ebcrl.compare(X, GROUPS, library_size=X.sum(axis=1) if gives_sizes else None), 360)


def test_a_change_of_composition_moves_no_other_gene_in_cells():
    rng, labels = np.random.default_rng(0), np.repeat(["control", "a"], 300)
    rates = np.tile(np.exp(rng.normal(0, 1, 400)), (600, 1))
    rates[:, :5], rates[300:, :5] = 10, 60
    X = rng.poisson(rates * rng.gamma(5, 1 / 5, rates.shape))
    table = ebcrl.compare(X, labels).to_frame("features")
    assert (table["q_value"][:5] < 0.05).all() and (table["q_value"][5:] < 0.05).sum() <= 2


def test_a_panel_in_which_most_genes_move_is_not_corrected():
    rng = np.random.default_rng(0)
    X = rng.poisson(500 * np.exp(changes(80, [1], 100) + rng.normal(0, 0.1, (8, 100))))
    table = ebcrl.compare(X, GROUPS, library_size=np.full(8, 1e7)).to_frame("features")
    assert table["raw_effect"][:80].mean() == pytest.approx(1 / np.log(2), abs=0.05)
    assert abs(table["raw_effect"][80:].mean()) < 0.05


def proteins(rng):
    return rng.normal(25, 2, 1200) + 2 * changes(300, [-1]) + rng.normal(0, 0.3, (8, 1200))


def test_the_offsets_of_logged_samples_come_off():
    rng = np.random.default_rng(0)
    X = proteins(rng) + rng.normal(0, 0.5, (8, 1))
    assert_finds(ebcrl.compare(X, GROUPS), 300)


def test_values_that_are_no_abundances_keep_a_common_shift():
    X = np.random.default_rng(0).standard_normal((8, 300)) + 2 * (GROUPS == "treated")[:, None]
    table = ebcrl.compare(X, GROUPS).to_frame("features")
    assert table["raw_effect"].mean() == pytest.approx(2, abs=0.1)


def test_features_of_one_group_are_listed_and_empty_ones_are_untested():
    X = proteins(np.random.default_rng(0))
    X[4:, 400], X[:4, 401], X[:, 402] = np.nan, np.nan, np.nan
    comparison = ebcrl.compare(X, GROUPS)
    listed = comparison.to_frame("one_group").to_numpy().tolist()
    assert listed == [["treated", "x400", "controls"], ["treated", "x401", "label"]]
    assert comparison.to_frame("features")["q_value"][400:403].isna().all()
    assert "Present in one group only, and so not tested there: x400, x401" in comparison.summary()


@pytest.mark.parametrize("argument", ["covariates", "replicates"])
def test_paired_donors_take_their_levels_out(argument):
    rng, donor = np.random.default_rng(0), np.tile(list("abcd"), 2)
    X = libraries(rng, changes(100) + np.tile(rng.normal(0, 1, (4, 1200)), (2, 1)), level=6)
    assert_finds(ebcrl.compare(X, GROUPS, counts=True, **{argument: donor}), 100)


def test_a_degraded_library_is_named_and_weighted_down():
    rng, log_folds = np.random.default_rng(0), changes(100).astype(float)
    log_folds[6] += rng.normal(0, 0.9, 1200)
    with pytest.warns(ebcrl.DataWarning, match=r"weighted down: s7 \(weight"):
        comparison = ebcrl.compare(pd.DataFrame(libraries(rng, log_folds), NAMES), GROUPS)
    samples = comparison.to_frame("samples").set_index("sample")
    assert samples["weight"]["s7"] < 0.3 and (samples["weight"].drop("s7") == 1).all()
    assert_finds(comparison, 100)


def test_swapped_libraries_are_named():
    X = libraries(np.random.default_rng(0), changes(100))[[0, 1, 2, 7, 4, 5, 6, 3]]
    with pytest.warns(ebcrl.DataWarning, match="s4 resembles treated, s8 resembles control"):
        ebcrl.compare(pd.DataFrame(X, NAMES), GROUPS)


def test_one_wild_count_is_no_effect():
    X = libraries(np.random.default_rng(0))
    X[:, 0], X[:, 1] = [0] * 7 + [746], [746] + [0] * 7
    assert (ebcrl.compare(X, GROUPS).to_frame("features")["p_value"][:2] > 0.05).all()


def test_one_row_a_label_is_tested_by_the_spread_of_the_labels():
    X = np.random.default_rng(0).standard_normal((41, 50)) * np.geomspace(0.1, 10, 50)
    X[1, 0] += 1.5
    with pytest.warns(ebcrl.DataWarning, match="estimated across the labels"):
        comparison = ebcrl.compare(X, ["control", *(f"g{k}" for k in range(40))])
    hits = comparison.to_frame("features").query("q_value < 0.01")
    assert hits[["label", "feature"]].to_numpy().tolist() == [["g0", "x0"]]


def plate(shift):
    """Return 60 compounds in 3 wells. All but 8 have the `shift`, and c0 acts."""
    rng = np.random.default_rng(0)
    labels = np.append(np.repeat([f"c{k}" for k in range(60)], 3), ["DMSO"] * 40)
    X = rng.standard_normal((220, 30))
    X[:156] += shift
    X[:3, :5] += 6
    return X, labels


def test_a_shift_that_nearly_all_labels_share_is_reported_apart():
    shift = np.random.default_rng(1).normal(0, 1.2, 30)
    comparison = ebcrl.compare(*plate(shift))
    assert "Nearly all labels (52 of 60) share one shift" in comparison.summary()
    assert comparison.to_frame().query("q_value < 0.01")["label"].tolist() == ["c0"]
    np.testing.assert_allclose(comparison.to_frame("shift")["raw_effect"], shift, atol=0.6)
    assert np.corrcoef(comparison.predict("c5")[0], shift)[0, 1] > 0.9
    assert "share one shift" not in ebcrl.compare(*plate(0.0)).summary()


def cells_of_two_types(unevenness):
    rng = np.random.default_rng(0)
    labels = rng.choice(["control"] * 5 + list("abcde"), 1500)
    is_t_cell = rng.random(1500) < 0.5 + unevenness * (labels != "control")
    X = rng.standard_normal((1500, 30)) + np.outer(is_t_cell, rng.standard_normal(30))
    obs = {
        "drug": labels,
        "cell_type": np.where(is_t_cell, "T", "B"),
        "lane": rng.choice(["x", "y"], 1500),
    }
    return X, pd.DataFrame(obs, [f"cell{k}" for k in range(1500)])


def test_a_column_that_was_not_passed_is_named_if_it_confounds():
    X, obs = cells_of_two_types(0.3)
    with pytest.warns(ebcrl.DataWarning, match="controls differ by 'cell_type', over"):
        comparison = ebcrl.compare(AnnData(X, obs), "drug")
    assert "as chance allows" not in comparison.summary()
    with warnings.catch_warnings(action="error"):
        ebcrl.compare(AnnData(X, obs), "drug", covariates="cell_type")
        ebcrl.compare(AnnData(*cells_of_two_types(0.0)), "drug")


def test_the_command_tries_the_columns_of_the_sample_sheet(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    X, obs = cells_of_two_types(0.3)
    pd.DataFrame(X, obs.index).add_prefix("x").to_csv("X.csv")
    obs.to_csv("sheet.csv")
    assert (
        main(["compare", "X.csv", "--labels", "sheet.csv", "--label-column", "drug", "-o", "out"])
        == 0
    )
    assert "controls differ by 'cell_type'" in capsys.readouterr().out


def test_a_target_needs_more_than_one_guide():
    rng = np.random.default_rng(0)
    guides = [f"{gene}g{k}" for gene in ("STAT1", "OFF", "IDLE") for k in (1, 2, 3)]
    labels = np.repeat([*guides, "LONE_1", "control", "control"], 60)
    X = rng.standard_normal((len(labels), 60))
    for guide, strength in {"STAT1g1": 1.5, "STAT1g2": 1, "OFFg2": 3}.items():
        X[labels == guide, :8] += strength
    table = ebcrl.compare(X, labels).to_frame("targets").set_index("target")
    assert table["guides"].to_dict() == {"STAT1": 3, "OFF": 3, "IDLE": 3, "LONE_1": 1}
    assert table.index[table["q_value"] < 0.05].tolist() == ["STAT1"]
    assert table["acting_guides"][["STAT1", "OFF"]].tolist() == [2, 1]
    assert table["agreement"]["STAT1"] > 0.35 > abs(table["agreement"]["OFF"])
