"""The feature that a label targets: matched, reported, and kept out of the latents."""

import pickle

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import ebcrl
from benchmarks.accuracy.scores import correlations
from ebcrl._cli import main
from ebcrl.datasets import simulate_screen

SMALL = {"n_features": 100, "n_background": 3, "n_per_label": 300, "n_controls": 1000}
SCREEN = simulate_screen(
    3, knock_down=4, labels_per_node=2, n_dead=2, counts=True, random_state=1, **SMALL
)
GENES = [f"GENE{place}" for place in range(100)]
GUIDES = {"control": "control"} | {
    label: f"{GENES[feature]}g{1 + label.endswith('_2')}"
    for label, feature in SCREEN.own_features.items()
}
X, LABELS = pd.DataFrame(SCREEN.X, columns=GENES), pd.Series(SCREEN.labels).map(GUIDES)


@pytest.fixture(scope="module")
def result():
    return ebcrl.fit(X, LABELS, targets="learn", counts=True)


def own_feature_of(label, features, **options):
    values = np.random.default_rng(0).standard_normal((40, len(features)))
    data = pd.DataFrame(values, columns=features) if isinstance(features, list) else None
    if data is None:
        data = anndata.AnnData(values, var=features)
    table = ebcrl.compare(data, [label, "control"] * 20, **options).to_frame("labels")
    return table["own_feature"].item() if "own_feature" in table else None


@pytest.mark.parametrize(
    ("label", "gene"),
    [
        ("STAT1g2", "STAT1"),
        ("sgTP53-2", "TP53"),
        ("MYC_TSS", "MYC"),
        ("Myc_sg3", "MYC"),
        ("Mycg1", "MYC"),
        ("NKX2-1", "NKX2-1"),
        ("NKX2-1_2", "NKX2-1"),
        ("TP53_chr17_7687490", "TP53"),
        ("TP53-AS1", None),
        ("STAT11", None),
        ("7", None),
    ],
)
def test_names_are_matched(label, gene):
    assert own_feature_of(label, ["STAT1", "TP53", "MYC", "NKX2", "NKX2-1", "7"]) == gene


def test_symbols_and_dicts_name_the_feature_too():
    var = pd.DataFrame({"gene_symbols": ["A", "STAT1", "B"]}, ["ENSG1", "ENSG2", "ENSG3"])
    assert own_feature_of("STAT1g2", var) == "ENSG2"
    assert own_feature_of("drug", var, own_features={"drug": "B"}) == "ENSG3"
    assert own_feature_of("STAT1g2", var, own_features=None) is None
    with pytest.warns(ebcrl.DataWarning, match="features that X lacks.*'C'"):
        assert own_feature_of("drug", var, own_features={"drug": "A", "other": "C"}) == "ENSG1"


@pytest.mark.parametrize(
    ("own_features", "message"),
    [
        ("yes", "must be 'auto', None, or a dict"),
        ({"drug": "STAT2"}, "'STAT2', which is no feature of X. Did you mean 'STAT1'"),
        ({"drgu": "STAT1"}, "none of its keys is a label.*Did you mean 'drug'"),
    ],
)
def test_errors(own_features, message):
    with pytest.raises(ValueError, match=message):
        own_feature_of("drug", ["STAT1", "TP53", "MYC"], own_features=own_features)


def test_a_label_that_moves_only_its_gene_gets_no_programme(result):
    assert result.node_names == [GENES[SCREEN.own_features[f"z{node}"]] for node in range(3)]
    np.testing.assert_array_equal(result.dag, SCREEN.dag)
    table, dead = result.to_frame("labels").set_index("label"), [GUIDES["dead0"], GUIDES["dead1"]]
    assert table.index[table["only_own"]].tolist() == dead
    assert (table.loc[dead, "latents"] == "").all()
    np.testing.assert_allclose(table.loc[dead, "own_effect"], -2 / np.log(2), atol=0.3)
    assert f"own feature, and no programme: {dead[0]}, {dead[1]}." in result.summary()
    assert "Of 8 labels with an own feature, 8 lower it." in result.summary()


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
@pytest.mark.parametrize("counts", [True, False])
def test_the_latents_are_as_good_as_without_a_knock_down(counts):
    screen = simulate_screen(3, knock_down=5, shift=1.5, counts=counts, **SMALL)
    plain = simulate_screen(3, shift=1.5, counts=counts, **SMALL)
    aware, blind = (
        ebcrl.fit(screen.X, screen.A, screen.dag, counts=counts, own_features=own)
        for own in (screen.own_features, None)
    )
    best = correlations(ebcrl.fit(plain.X, plain.A, plain.dag, counts=counts).latents, plain).mean()
    assert correlations(aware.latents, screen).mean() > best - 0.02
    assert correlations(blind.latents, screen).mean() < best - 0.04


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_a_named_node_keeps_a_latent_in_its_own_feature():
    nodes = {guide: guide[:-2] for guide in GUIDES.values() if guide != "control"}
    named = ebcrl.fit(X, LABELS, targets=nodes, counts=True)
    gene = nodes[GUIDES["dead0"]]
    assert named.to_frame("loadings").query("latent == @gene")["feature"].iloc[0] == gene
    assert named.dag.sum() == SCREEN.dag.sum()


def test_every_form_and_a_stored_fit_agree(result):
    restored = pickle.loads(pickle.dumps(result))
    np.testing.assert_allclose(restored.transform(X, LABELS), result.latents, atol=1e-8)
    for table in ("labels", "programmes", "loadings", "edges"):
        pd.testing.assert_frame_equal(restored.to_frame(table), result.to_frame(table))
    by_place = {GUIDES[label]: feature for label, feature in SCREEN.own_features.items()}
    for form in (sparse.csr_array(SCREEN.X), da.from_array(SCREEN.X, (1000, 100))):
        other = ebcrl.fit(form, LABELS, targets="learn", counts=True, own_features=by_place)
        np.testing.assert_allclose(other.latents, result.latents, atol=1e-4)


def test_the_command_reads_a_library(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X.assign(guide=SCREEN.labels).to_csv("X.csv", index=False)
    genes = [GENES[feature] for feature in SCREEN.own_features.values()]
    pd.DataFrame({"guide": list(SCREEN.own_features), "gene": genes}).to_csv("own.csv", index=False)
    data = ["compare", "X.csv", "--label-column", "guide", "--counts"]
    assert main([*data, "--own-features", "own.csv", "-o", "out"]) == 0
    written = pd.read_csv("out/labels.csv")
    np.testing.assert_allclose(written["own_effect"], result.to_frame("labels")["own_effect"])


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
@pytest.mark.parametrize("seed", range(3))
def test_an_unnamed_knock_down_that_barely_stands_out_splits_no_programme(seed):
    screen = simulate_screen(
        3, knock_down=2, labels_per_node=4, counts=True, random_state=seed, **SMALL
    )
    result = ebcrl.fit(screen.X, screen.labels, [], targets="learn", counts=True)
    assert len(result.dag) == 3
    for label in screen.own_features:
        assert result.targets[label] == result.targets[label.split("_")[0]]
