"""Effects that depend on the cell type, and data whose control is 0."""

import numpy as np
import pandas as pd
import pytest

import ebcrl
from benchmarks.accuracy.cases import conditions
from ebcrl._cli import main

SHIFT = np.repeat([1.5, 0], [10, 30])


@pytest.fixture(scope="module")
def cells():
    """In B and T cells the label flip acts in opposite ways, same alike, and idle not at all."""
    rng = np.random.default_rng(0)
    label = np.tile(np.repeat(["control", "flip", "same", "idle"], 100), 2)
    is_t_cell = np.repeat([False, True], 400)
    signs = np.where(label == "flip", 2 * is_t_cell - 1, 0)
    X = np.outer(signs, SHIFT) + np.outer(label == "same", SHIFT[::-1])
    X += np.outer(is_t_cell, rng.normal(0, 3, 40)) + rng.standard_normal(X.shape)
    frame = pd.DataFrame(X).add_prefix("g")
    return frame.assign(drug=label, cell_type=np.where(is_t_cell, "T", "B"))


@pytest.fixture(scope="module")
def comparison(cells):
    return ebcrl.compare(cells, "drug", context="cell_type")


def test_opposite_responses_are_found(comparison):
    table = comparison.to_frame("contexts")
    assert list(table) == ["label", "context", "rows", "effect", "p_value", "q_value"]
    assert table["label"][table["q_value"] < 0.05].tolist() == ["flip", "flip"]
    lengths = np.repeat([1, 1, 0], 2) * np.linalg.norm(SHIFT)
    np.testing.assert_allclose(table["effect"], lengths, atol=0.5)
    assert (comparison.to_frame("labels")["q_value"] < 0.01).tolist() == [True, True, False]
    assert "act differently in some context (q < 0.05): flip." in comparison.summary()
    assert "flip in T raises" in comparison.summary() or "flip in B lowers" in comparison.summary()


def test_the_features_table_has_a_line_in_each_context(comparison, cells):
    table = comparison.to_frame("features", labels="flip")
    assert list(table)[:3] == ["label", "context", "feature"]
    effects = table["effect"].to_numpy().reshape(2, -1)
    np.testing.assert_allclose(effects, [-SHIFT, SHIFT], atol=0.5)
    np.testing.assert_array_equal(effects, comparison.predict(["flip"] * 2, context=["B", "T"]))
    assert table["q_value"][np.tile(SHIFT, 2) > 0].max() < 1e-6
    plain = ebcrl.compare(cells, "drug", covariates="cell_type")
    assert "context" not in plain.to_frame("features")
    with pytest.raises(ValueError, match="context was not given"):
        plain.to_frame("contexts")


def test_a_shared_effect_borrows_from_the_other_context(comparison, cells):
    alone = ebcrl.compare(cells.query("cell_type == 'B'").drop(columns="cell_type"), "drug")
    together, apart = comparison.predict("same", context="B"), alone.predict("same")
    assert np.linalg.norm(together - SHIFT[::-1]) < 0.9 * np.linalg.norm(apart - SHIFT[::-1])


@pytest.mark.parametrize("counts", [False, True])
def test_another_label_does_not_move_the_baseline_of_a_context(cells, counts):
    uneven = cells.query("cell_type == 'B' or drug != 'idle'")
    X, options = uneven.iloc[:, :40].to_numpy(), {"context": uneven["cell_type"].to_numpy()}
    if counts:
        X = np.random.default_rng(0).poisson(np.exp(X / 2))
        options |= {"counts": True, "library_size": np.ones(len(X))}
    table = ebcrl.compare(X, uneven["drug"].to_numpy(), **options).to_frame("labels")
    assert (table["p_value"] < 0.01).tolist() == [True, True, False]


@pytest.mark.parametrize("estimate", [ebcrl.compare, ebcrl.fit])
def test_a_context_without_controls_is_refused(cells, estimate):
    lacking = cells.query("cell_type == 'B' or drug != 'control'")
    with pytest.raises(ValueError, match="context has no control rows in 'T'"):
        estimate(lacking, "drug", context="cell_type")


def test_a_label_that_a_context_lacks_gets_the_shared_effect_with_a_warning(cells):
    comparison = ebcrl.compare(
        cells.query("cell_type == 'B' or drug != 'same'"), "drug", context="cell_type"
    )
    with pytest.warns(ebcrl.DataWarning, match="No row had 'same' in 'T'"):
        means, deviations = comparison.predict(["same"] * 2, context=["B", "T"], return_std=True)
    np.testing.assert_allclose(means[1], SHIFT[::-1], atol=0.5)
    assert deviations[1].mean() > 2 * deviations[0].mean()


@pytest.mark.filterwarnings("ignore::ebcrl.IdentificationWarning")
def test_a_fit_keeps_its_contexts_for_new_rows_and_in_its_file(cells, comparison, tmp_path):
    ebcrl.fit(cells, "drug", context="cell_type").save(tmp_path / "fit.npz")
    result = ebcrl.load(tmp_path / "fit.npz")
    pd.testing.assert_frame_equal(result.to_frame("contexts"), comparison.to_frame("contexts"))
    np.testing.assert_allclose(result.transform(cells, "drug"), result.latents, atol=1e-8)
    X, labels = cells.filter(like="g").drop(columns="drug"), cells["drug"]
    by_value = result.transform(X, labels, context=cells["cell_type"])
    np.testing.assert_allclose(by_value, result.latents, atol=1e-8)
    with pytest.raises(ValueError, match="context is needed"):
        result.transform(X, labels)
    step = ebcrl.EBCRL("learn", label_column="drug", context="cell_type").fit(cells)
    np.testing.assert_allclose(step.transform(cells), result.latents, atol=1e-8)


@pytest.mark.filterwarnings("ignore::ebcrl.DataWarning")
@pytest.mark.parametrize("kind", ["donors, values", "animals, counts"])
@pytest.mark.accuracy
def test_replicates_that_respond_in_their_own_ways_are_no_context(kind):
    draw = conditions.SHARED[kind]()
    ours, by_rows = (conditions.p_values(draw, "contexts", 300, of_rival=own) for own in (0, 1))
    assert 0.02 <= np.mean(ours < 0.05) <= 0.08 < np.mean(by_rows < 0.05)


@pytest.mark.filterwarnings("ignore::ebcrl.DataWarning")
@pytest.mark.accuracy
def test_interferon_acts_by_cell_type_and_not_by_shuffled_type(real_screen):
    kang = real_screen("kang")
    types = kang.table["cell_type"].to_numpy()
    table = ebcrl.compare(kang.X, kang.labels, **kang.options, context=types).to_frame("contexts")
    assert table["q_value"].max() < 0.01
    assert "Monocytes" in table["context"][table["effect"].idxmax()]
    shuffled = conditions.p_values(conditions.shuffled_contexts("kang", 20), "contexts", 200)
    assert np.mean(shuffled < 0.05) <= 0.08


@pytest.fixture(scope="module")
def ratios():
    labels = np.repeat(["a", "b"], 30)
    X = np.outer(labels == "a", SHIFT) + np.outer(labels == "b", SHIFT[::-1])
    return X + np.random.default_rng(0).normal(0, 0.3, X.shape), labels


@pytest.mark.filterwarnings("ignore::ebcrl.IdentificationWarning")
@pytest.mark.parametrize("estimate", [ebcrl.compare, ebcrl.fit])
@pytest.mark.parametrize("option", [None, "context", "doses", "covariates", "replicates"])
def test_log_ratios_need_no_control_rows(ratios, estimate, option):
    options = {option: np.tile([1.0, 2.0], 30)} if option else {}
    result = estimate(*ratios, control=0, **options)
    true, plain = np.array([SHIFT, SHIFT[::-1]]), ratios[0].reshape(2, 30, -1).mean(axis=1)
    assert np.linalg.norm(result.predict(["a", "b"]) - true) < 1.5 * np.linalg.norm(plain - true)


def test_a_control_of_0_is_a_label_where_rows_have_it(ratios):
    X, labels = ratios
    found = ebcrl.compare(X, np.where(labels == "a", 1, 0), control=0).predict(1)
    np.testing.assert_allclose(found[0], SHIFT - SHIFT[::-1], atol=0.3)


def test_a_control_of_0_is_refused_where_it_cannot_hold(ratios):
    X, labels = ratios
    with pytest.raises(ValueError, match="pass control=0"):
        ebcrl.compare(X, labels)
    with pytest.raises(ValueError, match="Counts need control rows"):
        ebcrl.compare(np.abs(X).round(), labels, control=0, counts=True)
    with pytest.raises(ValueError, match=r"30 rows are controls.*not_control='NT'"):
        ebcrl.compare(X, np.where(labels == "a", "a", "NT"), control=0)


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
@pytest.mark.parametrize(
    ("command", "folder", "saved"),
    [("compare", "", "comparison.npz"), ("fit", "tables", "result.npz")],
)
def test_the_command_takes_contexts(cells, comparison, tmp_path, command, folder, saved):
    cells.to_csv(data := tmp_path / "cells.csv", index=False)
    reading, out = (
        [command, str(data), "--label-column", "drug", "-o", str(tmp_path)],
        tmp_path / folder,
    )
    assert main([*reading, "--context", "cell_type"]) == 0
    for name in ("contexts", "features"):
        written = pd.read_csv(out / f"{name}.csv")
        pd.testing.assert_frame_equal(written, comparison.to_frame(name), check_dtype=False)
    asking = ["predict", str(tmp_path / saved), "flip", "flip", "--context", "B", "T"]
    assert main([*asking, "-o", str(tmp_path / "changes.csv")]) == 0
    changes = pd.read_csv(tmp_path / "changes.csv")
    np.testing.assert_allclose(changes["effect"], written["effect"][:80])
    assert changes["context"].tolist() == written["context"][:80].tolist()
    if command == "fit":
        new = [str(tmp_path / saved), str(data), "--label-column", "drug"]
        assert main(["transform", *new, "-o", str(tmp_path / "new.csv")]) == 0
    assert main([*reading, "--ignore", "cell_type", "--force"]) == 0
    assert not (out / "contexts.csv").exists()


@pytest.mark.filterwarnings("ignore::ebcrl.DataWarning")
def test_a_gene_that_one_link_of_a_chain_lacks_is_no_shared_effect():
    """The effect of "b" rests on "a+b" less "a", in genes so rare that "a" often has none."""
    rng = np.random.default_rng(0)
    labels, context = np.repeat(["control", "a", "a+b"], 100), np.tile([0, 1], 150)
    X = rng.poisson(np.append(np.full(200, 0.02), 50), (300, 201))
    comparison = ebcrl.compare(X, labels, counts=True, context=context)
    assert np.abs(comparison.predict(["a", "b"])).max() < 1
    assert comparison.to_frame("labels")["p_value"].min() > 0.01


def test_a_covariate_with_the_name_of_the_context_is_not_lost():
    rng = np.random.default_rng(0)
    X, labels = rng.normal(size=(200, 5)), np.repeat(["control", "a"], 100)
    context, lane = rng.choice(["B", "T"], (2, 200))
    with pytest.raises(ValueError, match="column 'context' that differs"):
        frame = pd.DataFrame(X).assign(context=context)
        ebcrl.compare(frame, labels, context="context", covariates={"context": lane})
