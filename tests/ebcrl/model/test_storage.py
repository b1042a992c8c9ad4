import pickle
import re
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest

import ebcrl
from ebcrl._model import storage

FIXTURES = Path(__file__).parents[2] / "fixtures"
FIELDS = (
    "latents",
    "latent_variance",
    "mixing",
    "noise_variance",
    "identified",
    "history",
    "node_names",
)
KINDS = {
    "adaptive": {},
    "likelihood": {"method": "likelihood"},
    "paper": {"method": "paper", "max_iter": 2},
    "paper-general": {"method": "paper", "max_iter": 2, "mixing": "general"},
}


@pytest.mark.parametrize("kind", KINDS)
def test_files_and_pickles_restore_everything(small, tmp_path, kind):
    result = ebcrl.fit(small.X, small.A, small.dag, **KINDS[kind])
    result.save(tmp_path / "result")
    names = re.findall(rb"c([\w.]+)\n\w+\n", pickle.dumps(result, protocol=3))
    assert set(names) == {b"ebcrl", b"_io"}  # the modules that a pickle needs
    for restored in (ebcrl.load(tmp_path / "result"), pickle.loads(pickle.dumps(result))):
        assert type(restored) is type(result) and restored.summary() == result.summary()
        for name in FIELDS:
            np.testing.assert_array_equal(getattr(restored, name), getattr(result, name))
        np.testing.assert_array_equal(
            restored.transform(small.X, small.A), result.transform(small.X, small.A)
        )


@pytest.mark.parametrize("kind", KINDS)
def test_format_1_still_opens(kind):
    """The fixtures are never written again."""
    result, rows = (
        ebcrl.load(FIXTURES / f"format-1-{kind}.npz"),
        np.load(FIXTURES / "format-1-rows.npz"),
    )
    assert result.node_names == ["cause", "effect"] and "Noise variance" in result.summary()
    np.testing.assert_allclose(
        result.transform(rows["X"], rows["labels"]), result.latents, atol=1e-7
    )


@pytest.mark.parametrize("kind", KINDS)
def test_format_1_upgrades_to_a_whole_result(kind):
    old = ebcrl.load(FIXTURES / f"format-1-{kind}.npz")
    X = np.load(FIXTURES / "format-1-rows.npz")["X"]
    new = pickle.loads(pickle.dumps(old))
    assert new.summary() == old.summary()
    np.testing.assert_array_equal(new.transform(X), old.transform(X))
    assert ebcrl.metrics.mean_correlation(new.transform(X), old.latents) > 0.95


@pytest.mark.filterwarnings("ignore:X has outlying")
def test_format_2_still_opens():
    """A screen with counts, batches, outliers and a dead label. It is never written again."""
    result = ebcrl.load(FIXTURES / "format-2-screen.npz")
    rows = np.load(FIXTURES / "format-2-rows.npz")
    labelled = result.transform(rows["X"], rows["labels"], covariates=rows["batch"])
    unlabelled = result.transform(rows["X"], covariates=rows["batch"])
    np.testing.assert_allclose(labelled, result.latents, atol=1e-7)
    np.testing.assert_allclose(unlabelled, rows["unlabelled"], atol=1e-7)


@pytest.mark.filterwarnings("ignore:X has outlying")
def test_format_4_still_opens():
    """The rows of format 2 under the count model, whose modes are found in float32."""
    result = ebcrl.load(FIXTURES / "format-4-counts.npz")
    rows = np.load(FIXTURES / "format-2-rows.npz")
    labelled = result.transform(rows["X"], rows["labels"], covariates=rows["batch"])
    np.testing.assert_allclose(labelled, result.latents, atol=1e-4)


def test_format_5_still_opens():
    """Counts with knock-downs and an opposed label. It is never written again."""
    result = ebcrl.load(FIXTURES / "format-5-corrections.npz")
    rows = np.load(FIXTURES / "format-5-rows.npz")
    labelled = result.transform(rows["X"], rows["labels"])
    np.testing.assert_allclose(labelled, result.latents, atol=1e-4)
    assert result.to_frame("programmes")["opposed"].tolist() == ["inhibitor", ""]
    assert result.to_frame("labels")["own_effect"].min() < -1


@pytest.mark.filterwarnings("ignore:X has outlying")
def test_format_6_still_opens():
    """Counts that were detected, with nodes in the reverse order. It is never written again."""
    result = ebcrl.load(FIXTURES / "format-6-reordered.npz")
    rows = np.load(FIXTURES / "format-6-rows.npz")
    labelled = result.transform(rows["X"], rows["labels"])
    np.testing.assert_allclose(labelled, result.latents, atol=1e-4)
    assert result.node_names == ["z2", "z1", "z0"] and "modelled as counts" in result.summary()


def test_a_stored_model_still_gives_its_contrasts():
    """In four donors, "a" raises x0 by 2 in T cells alone. It is never written again."""
    comparison = ebcrl.load(FIXTURES / "format-6-contrasts.npz")
    table = comparison.contrast({("a", "T"): 1, ("a", "B"): -1})
    assert table.query("q_value < 0.05")["feature"].tolist() == ["x0"]
    assert table["low"][0] < 2 < table["high"][0]
    assert comparison.to_frame("samples")["sample"].tolist() == ["d0", "d1", "d2", "d3"]


@pytest.mark.parametrize(
    "name", sorted(own.name for own in FIXTURES.iterdir() if "rows" not in own.name)
)
def test_every_format_is_saved_again_as_the_present_one(name):
    old = ebcrl.load(FIXTURES / name)
    storage.write(old, file := BytesIO())
    assert np.load(BytesIO(file.getvalue()))["ebcrl_format"] == storage.FORMAT
    assert ebcrl.load(BytesIO(file.getvalue())).summary() == old.summary()


def test_a_comparison_with_every_kind_of_condition_still_opens():
    """Two drugs and their pair, at two doses in two cell types. It is never written again."""
    comparison = ebcrl.load(FIXTURES / "format-3-conditions.npz")
    assert comparison.to_frame("interactions")["kind"].tolist() == ["b masks a"]
    assert (comparison.to_frame("contexts")["q_value"] < 0.05).tolist() == [
        True,
        True,
        False,
        False,
    ]
    changes = comparison.predict(["a", "a", "a+b"], doses=[1, 2, 2], context=["B", "T", "T"])
    np.testing.assert_allclose(changes[:, [0, 4]], [[0.5, 0], [2, 0], [0, 2]], atol=0.3)


def test_the_docs_name_every_entry():
    documented = (FIXTURES.parents[1] / "docs" / "file-format.md").read_text()
    for path in FIXTURES.glob("format-*.npz"):
        if "rows" not in path.name:
            storage.write(ebcrl.load(path), file := BytesIO())
            for entry in np.load(BytesIO(file.getvalue())):
                assert f"{entry.rpartition('.')[2]}`" in documented


def test_damaged_and_newer_files_are_explained(tmp_path):
    path, whole = tmp_path / "result.npz", (FIXTURES / "format-1-adaptive.npz").read_bytes()
    for damaged in (
        b"",
        whole[: len(whole) // 2],
        whole[:-5],
        whole[:300] + b"damage" + whole[306:],
    ):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="truncated, damaged, or not a result"):
            ebcrl.load(path)
    np.savez(path, ebcrl_format=storage.FORMAT + 1)
    with pytest.raises(ValueError, match="from a newer ebcrl"):
        ebcrl.load(path)


def test_an_interrupted_save_keeps_the_old_file(tmp_path, monkeypatch):
    def interrupted(result, file):
        file.write(b"half")
        raise KeyboardInterrupt

    (path := tmp_path / "result.npz").write_text("old")
    monkeypatch.setattr(storage, "write", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ebcrl.load(FIXTURES / "format-1-adaptive.npz").save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("name", [*(f"1-{kind}" for kind in KINDS), "2-screen", "3-comparison"])
def test_a_file_with_any_array_cut_or_doubled_is_refused(name, saved_again):
    file = BytesIO((FIXTURES / f"format-{name}.npz").read_bytes())
    if saved_again:
        storage.write(ebcrl.load(file), file := BytesIO())
    entries = dict(np.load(BytesIO(file.getvalue())))
    accepted = set()
    for entry, array in entries.items():
        for changed in (
            (array[:-1], np.concatenate([array, array])) if array.ndim and len(array) else ()
        ):
            np.savez(spoiled := BytesIO(), **entries | {entry: changed})
            with suppress(ValueError):
                ebcrl.load(BytesIO(spoiled.getvalue()))
                accepted.add(entry)
    # A file that does not list its shapes has some whose length nothing else tells.
    assert len(accepted) <= (0 if saved_again else 1), accepted
