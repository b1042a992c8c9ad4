"""Labels, barcodes and controls as pipelines and spreadsheets write them."""

import anndata
import numpy as np
import pandas as pd
import pyarrow
import pytest
from scipy import sparse

import ebcrl
from ebcrl._inputs.labels.combinations import parts_of
from ebcrl.datasets import simulate_screen

pytestmark = pytest.mark.filterwarnings("ignore::ebcrl.IdentificationWarning")
SCREEN = simulate_screen(
    ebcrl.graphs.empty(2), n_per_label=100, n_controls=200, n_features=20, n_background=0
)
BASES = ["".join(own) for own in np.random.default_rng(0).choice(list("ACGT"), (400, 14))]
X = pd.DataFrame(SCREEN.X, [f"{own}-1" for own in BASES])
LABELS = pd.Series(SCREEN.labels, X.index)


@pytest.fixture(scope="module")
def plain():
    return ebcrl.fit(X, LABELS, [])


@pytest.mark.parametrize(
    ("label", "parts"),
    [
        ("a+b", ["a", "b"]),
        ("a + b+c", ["a", "b", "c"]),
        ("(+)-JQ1", ["(+)-JQ1"]),
        ("(+/-)-JQ1+Ca2+", ["(+/-)-JQ1", "Ca2+"]),
        ("Ca2++NAD+", ["Ca2+", "NAD+"]),
        ("Ca2+ + (+)-JQ1", ["Ca2+", "(+)-JQ1"]),
        ("Na+/K+ block", ["Na+/K+ block"]),
        ("CD4+ T", ["CD4+ T"]),
        ("taxol 1e+05", ["taxol 1e+05"]),
        ("APOBEC3E+53BP1", ["APOBEC3E", "53BP1"]),
    ],
)
def test_a_plus_in_a_name_joins_nothing(label, parts):
    assert parts_of(label) == parts


@pytest.mark.parametrize("form", ["{}", "{}.1", "run2_{}-1", "run2#{}", "{}-1-0", "a:{}_1_b"])
def test_barcodes_are_paired_without_their_affixes(plain, form):
    labels = LABELS.set_axis([form.format(own) for own in BASES])[::-1]
    with pytest.warns(ebcrl.DataWarning, match="prefix or suffix"):
        np.testing.assert_array_equal(ebcrl.fit(X, labels, []).latents, plain.latents)


def test_barcodes_that_only_their_suffix_tells_apart_are_refused():
    twice = X.set_axis([f"{BASES[k // 2]}-{k % 2 + 1}" for k in range(400)])
    with pytest.raises(ValueError, match=r"cannot tell .* apart"):
        ebcrl.fit(twice, LABELS.set_axis(BASES)[:200], [])


@pytest.mark.parametrize(
    "word",
    [
        "sgNT-1",
        "AAVS1",
        "safe-harbor",
        "Safe_Harbor_2",
        "scramble",
        "intergenic_12",
        "NO-TARGET",
        "negcon",
    ],
)
def test_further_words_are_controls_where_no_other_is(plain, word):
    labels = LABELS.replace("control", word)
    result = ebcrl.fit(X, labels, [])
    np.testing.assert_array_equal(result.latents, plain.latents)
    np.testing.assert_allclose(result.transform(X, labels), plain.latents)


def test_they_stay_labels_beside_a_control_or_as_a_node():
    labels = LABELS.replace("z0", "AAVS1")
    with pytest.warns(ebcrl.DataWarning, match="often controls: 'AAVS1'"):
        assert ebcrl.fit(X, labels, []).node_names == ["AAVS1", "z1"]
    assert ebcrl.fit(X, labels, [], not_control="AAVS1").node_names == ["AAVS1", "z1"]
    nodes = [("AAVS1", None), ("z1", None)]
    assert ebcrl.fit(X, labels.replace("control", "scramble"), nodes).targets["AAVS1"] == ["AAVS1"]


def test_a_drug_called_nt_is_noticed_and_can_be_a_label(plain):
    labels = LABELS.replace({"z0": "NT", "control": "DMSO"})
    with pytest.warns(ebcrl.DataWarning) as caught:
        ebcrl.compare(X, labels)
    assert "'NT' from 'DMSO'" in str(caught[0].message)
    result = ebcrl.fit(X, labels, [], not_control="NT")
    np.testing.assert_allclose(result.transform(X, labels), plain.latents)
    alike = LABELS.mask((LABELS == "control") & (np.arange(400) % 2 == 0), "DMSO")
    assert "controls differ" not in ebcrl.compare(X, alike).summary()


def test_a_library_that_lists_controls_as_a_gene(plain):
    library = pd.DataFrame({"gene": ["z0", "z1", "non-targeting"], "guide": ["g0", "g1", "g2"]})
    guides = LABELS.replace({"z0": "g0", "z1": "g1", "control": "g2"})
    np.testing.assert_array_equal(ebcrl.fit(X, guides, [], targets=library).latents, plain.latents)


def test_a_gene_made_into_a_date_is_named():
    with pytest.warns(ebcrl.DataWarning, match="dates among its names: '2-Sep'"):
        ebcrl.compare(X, LABELS.replace("z0", "2-Sep"))


def test_cellranger_calls_lack_cells_and_join_guides_by_bars():
    is_called, joined = np.arange(400) % 7 > 0, LABELS.mask(np.arange(400) % 50 == 49, "z0+z1")
    calls = pd.DataFrame(
        {
            "cell_barcode": X.index,
            "feature_call": joined.str.replace("+", "|").values,
            "num_umis": 9,
        }
    )[is_called]
    expected = ebcrl.compare(X[is_called], joined[is_called]).to_frame()
    with pytest.warns(ebcrl.DataWarning, match="calls for 342 of the 400 rows"):
        pd.testing.assert_frame_equal(ebcrl.compare(X, calls).to_frame(), expected)


def test_a_bar_is_part_of_a_name_unless_it_joins_labels():
    named = ebcrl.compare(X, LABELS.replace("z0", "TP53|7157"))
    assert named.to_frame("features")["label"].unique().tolist() == ["TP53|7157", "z1"]


def test_cells_by_guides_may_be_sparse_and_wide(plain):
    calls = sparse.csr_matrix(pd.get_dummies(LABELS).astype(int))
    guides = anndata.AnnData(calls, X[[]], pd.DataFrame(index=["NT_1", "z0", "z1"]))[::-1]
    np.testing.assert_array_equal(ebcrl.fit(X, guides, []).latents, plain.latents)
    wide = sparse.hstack([calls[:, 1:], sparse.csr_matrix((400, 10**6))])
    assert ebcrl.compare(X, wide).to_frame()["label"].tolist() == ["0", "1"]
    with pytest.raises(ValueError, match="call the guides first"):
        ebcrl.compare(X, 7 * wide)


def test_labels_may_be_an_arrow_array(plain):
    for labels in (pyarrow.array(LABELS), pyarrow.array(LABELS).dictionary_encode()):
        np.testing.assert_array_equal(ebcrl.fit(X, labels, []).latents, plain.latents)
