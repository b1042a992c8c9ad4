"""Files as labs' tools write them. Each must give the latents of the plain file."""

import gzip
import shutil
from pathlib import Path

import anndata
import h5py
import mudata
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import io, sparse

import ebcrl
from ebcrl._cli import main
from ebcrl._inputs.files.matrix_market import read_matrix
from ebcrl.datasets import simulate_screen

pytestmark = [
    pytest.mark.usefixtures("no_pictures"),
    pytest.mark.filterwarnings("ignore::FutureWarning"),
    pytest.mark.filterwarnings("ignore::ebcrl.IdentificationWarning"),
]
SCREEN = simulate_screen(
    ebcrl.graphs.empty(2),
    n_per_label=100,
    n_controls=100,
    n_features=20,
    n_background=0,
    counts=True,
)
BASES = ["".join(own) for own in np.random.default_rng(0).choice(list("ACGT"), (300, 14))]
X = pd.DataFrame(SCREEN.X.astype(int), [f"{own}-1" for own in BASES]).add_prefix("gene")
LABELS = pd.Series(SCREEN.labels, X.index, name="guide")
BODY = LABELS[::-1].to_csv(header=False)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X.to_csv("X.csv")
    LABELS.to_csv("labels.csv")


def assert_plain_latents(*arguments, nodes=("z0", "z1")):
    assert main(["fit", *arguments, "--counts", "-o", "fit"]) == 0
    expected = ebcrl.fit(X, LABELS, [], counts=True).latents
    np.testing.assert_allclose(pd.read_csv("fit/latents.csv")[list(nodes)], expected, atol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "Guide calls, run 2\n\n,guide\n" + BODY,
        "Guide calls\n# by the pipeline, v2, today\nbarcode,guide\n" + BODY + "# end\n",
        "Guide calls,\nNAME,guide\nTYPE,group\n" + BODY,
        "guide\n" + BODY,
        "cell,guide\n" + BODY.replace("-1,", ","),
        "A title\ncell,guide\n" + "".join(f"s1_{line}\n" for line in BODY.splitlines()),
        LABELS[::-1].reset_index()[["guide", "index"]].to_csv(index=False),
        "Guide calls\nguide\n" + "\n".join(LABELS),
    ],
    ids=lambda text: text[:20],
)
def test_labels_files(text):
    Path("labels.csv").write_text(text)
    assert_plain_latents("X.csv", "--labels", "labels.csv")


def test_the_barcodes_of_another_sample_are_refused(capsys):
    LABELS.set_axis([own[::-1] for own in BASES]).to_csv("labels.csv", index_label="cell")
    assert main(["fit", "X.csv", "--labels", "labels.csv", "--counts", "-o", "fit"]) == 1
    assert "it lacks 300 of the 300 rows" in capsys.readouterr().err


def test_the_guess_among_several_columns_is_told(capsys):
    LABELS.to_frame().assign(note="checked", call=LABELS).to_csv("labels.csv")
    assert_plain_latents("X.csv", "--labels", "labels.csv")
    assert "the last, 'call', is taken for the labels" in capsys.readouterr().err


def test_cellranger_calls(capsys):
    called = LABELS.mask(np.arange(300) % 30 == 29, "z0|z1")[np.arange(300) % 7 > 0]
    calls = pd.DataFrame({"num_features": 1, "feature_call": called, "num_umis": 9})
    calls.to_csv("calls.csv", index_label="cell_barcode")
    data = ["X.csv", "--labels", "calls.csv"]
    assert main(["fit", *data, "--counts", "-o", "fit"]) == 0
    assert "lacks 43 of the 300 rows" in capsys.readouterr().err
    assert main(["transform", "fit/result.npz", *data, "-o", "new.csv"]) == 0
    labels = called.str.replace("|", "+").reindex(X.index)
    expected = ebcrl.fit(X, labels, [], counts=True, omit="").latents
    for path in ("fit/latents.csv", "new.csv"):
        np.testing.assert_allclose(pd.read_csv(path)[["z0", "z1"]], expected, atol=1e-6)


def test_a_library_of_guides_and_genes():
    LABELS.replace({"z0": "g0", "z1": "g1", "control": "g2"}).to_csv("labels.csv")
    Path("library.csv").write_text("sequence,guide,gene\nAC,g0,z0\nCA,g1,z1\nGG,g2,Non-Targeting\n")
    assert_plain_latents("X.csv", "--labels", "labels.csv", "--targets", "library.csv")


def test_row_names_in_the_last_column_and_metadata(capsys):
    X.assign(Metadata_dose=SCREEN.A[:, 0], barcode=X.index).to_csv("X.csv", index=False)
    LABELS[::-1].to_csv("labels.csv")
    assert_plain_latents("X.csv", "--labels", "labels.csv")
    assert "no features: 'Metadata_dose'" in capsys.readouterr().err


def test_lanes_can_be_called_categorical():
    lanes = np.resize([1, 2, 3], 300)
    LABELS.to_frame().assign(lane=lanes).to_csv("labels.csv")
    data = ["X.csv", "--labels", "labels.csv", "--label-column", "guide"]
    assert main(["fit", *data, "--categorical", "lane", "--counts", "-o", "fit"]) == 0
    expected = ebcrl.fit(X, LABELS, [], counts=True, covariates=lanes.astype(str)).latents
    np.testing.assert_allclose(pd.read_csv("fit/latents.csv")[["z0", "z1"]], expected, atol=1e-6)


@pytest.mark.parametrize("named", [[], ["--label-column", "domain"]])
def test_integer_labels_in_parquet(named):
    codes = LABELS.map({"control": 0, "z0": 1, "z1": 2})
    pd.concat([codes.rename("domain"), X], axis=1).to_parquet("X.parquet")
    assert_plain_latents("X.parquet", *named, "--control", "0", nodes=["1", "2"])


def test_a_formula_with_no_value_is_refused(capsys):
    X.to_excel("X.xlsx")
    book = openpyxl.load_workbook("X.xlsx")
    book.active["C5"] = "=B5+1"
    book.save("X.xlsx")
    assert main(["fit", "X.xlsx", "--labels", "labels.csv", "-o", "fit"]) == 1
    assert "cell C5: has a formula with no stored value" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["X.mtx", "X.mtx.gz"])
def test_whole_numbers_as_r_writes_them(name):
    text = b"%%MatrixMarket matrix coordinate integer general\n%\n2 2 2\n1 1 1e+05\n2 1 7\n"
    Path(name).write_bytes(gzip.compress(text) if name.endswith("gz") else text)
    assert read_matrix(Path(name)).toarray().tolist() == [[100_000, 0], [7, 0]]


@pytest.mark.parametrize("value", [b"1,5", b"1\0"])
def test_text_among_a_matrixs_numbers_is_refused(value):
    Path("X.mtx").write_bytes(b"%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 " + value)
    with pytest.raises(ValueError, match="among its numbers"):
        read_matrix(Path("X.mtx"))


def test_a_10x_folder_with_twins_and_macos_files():
    Path("tenx").mkdir()
    io.mmwrite("tenx/matrix.mtx", sparse.coo_array(X.T))
    Path("tenx/barcodes.tsv").write_text("\n".join(X.index))
    Path("tenx/genes.tsv").write_text("\n".join(X.columns))
    for path in list(Path("tenx").iterdir()):
        Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.with_name(f"._{path.name}").write_bytes(b"\0\5\x16\7")
    assert_plain_latents("tenx", "--labels", "labels.csv")


def test_two_genomes_of_cellranger_2():
    with h5py.File("cells.h5", "w") as file:
        for genome, part in (("hg19", X.iloc[:, :12]), ("mm10", X.iloc[::-1, 12:])):
            for name in ("data", "indices", "indptr", "shape"):
                file[f"{genome}/{name}"] = getattr(sparse.csc_array(part.T), name)
            file[f"{genome}/barcodes"] = np.array(part.index, "S")
            file[f"{genome}/genes"] = file[f"{genome}/gene_names"] = np.array(part.columns, "S")
    assert_plain_latents("cells.h5", "--labels", "labels.csv")


def cells():
    return anndata.AnnData(sparse.csr_matrix(X), X[[]].copy(), pd.DataFrame(index=X.columns))


def modalities():
    guides = anndata.AnnData(pd.get_dummies(LABELS).astype(float), LABELS.to_frame("call"))
    return mudata.MuData({"gdo": guides[::-1].copy(), "rna": cells()})


@pytest.mark.parametrize("column", ["call", "gdo:call", "gdo"])
def test_mudata_with_labels_from_another_modality(column):
    expected = ebcrl.fit(X, LABELS, [], counts=True).latents
    result = ebcrl.fit(modalities(), column, [], counts=True)
    np.testing.assert_allclose(result.latents, expected, atol=1e-9)
    np.testing.assert_allclose(result.transform(modalities(), column), expected, atol=1e-9)
    modalities().write("X.h5mu")
    assert_plain_latents("X.h5mu", "--label-column", column)


def test_mudata_is_refused_where_it_cannot_serve():
    with pytest.raises(ValueError, match="A is MuData"):
        ebcrl.fit(X, modalities())
    with pytest.raises(ValueError, match="X is MuData"):
        ebcrl.EBCRL().fit(modalities())


@pytest.mark.parametrize("make", [cells, modalities])
def test_zarr_stores(make):
    make().write_zarr("X.zarr")
    assert_plain_latents("X.zarr", "--labels", "labels.csv")


def test_only_the_chosen_layer_is_read(capsys):
    adata = anndata.AnnData(None, X[[]], X.T[[]], layers={"counts": X.values, "other": X.values})
    adata.write_h5ad("X.h5ad")
    shutil.copy("X.h5ad", "whole.h5ad")
    with h5py.File("X.h5ad", "r+") as file:
        file["layers/other"].attrs["encoding-type"] = "unreadable"
    assert_plain_latents("X.h5ad", "--labels", "labels.csv", "--layer", "counts")
    assert main(["fit", "X.h5ad", "--labels", "labels.csv", "-o", "other"]) == 1
    assert "Its layers are: 'counts', 'other'. Choose one with --layer" in capsys.readouterr().err
    with pytest.raises(ValueError, match="Its layers are"):
        ebcrl.fit(anndata.read_h5ad("whole.h5ad", backed="r"), LABELS)
