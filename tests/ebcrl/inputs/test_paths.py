"""Paths as arguments in Python, and files that are easily misread in silence."""

import gzip
from pathlib import Path

import anndata
import numpy as np
import openpyxl
import pandas as pd
import polars
import pytest
from scipy import io, sparse

import ebcrl
from ebcrl._cli import main
from ebcrl.datasets import simulate_screen

pytestmark = pytest.mark.filterwarnings("ignore::ebcrl.IdentificationWarning")
SCREEN = simulate_screen(
    ebcrl.graphs.empty(2), n_per_label=40, n_controls=40, n_features=20, n_background=0, counts=True
)
BARCODES = ["".join(own) + "-1" for own in np.random.default_rng(0).choice(list("ACGT"), (120, 14))]
X = pd.DataFrame(SCREEN.X.astype(int), BARCODES).add_prefix("gene")
LABELS = pd.Series(SCREEN.labels, BARCODES, name="guide")
AGE = pd.Series(np.random.default_rng(1).integers(20, 26, 120) + 0.5, BARCODES, name="age")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X.to_csv("X.csv")
    LABELS[::-1].to_csv("labels.csv")


def effects(*arguments, **options):
    table = ebcrl.compare(*arguments, **options).to_frame("features")
    return table.sort_values("label", kind="stable")["effect"].to_numpy()


def assert_plain(*arguments, **options):
    np.testing.assert_allclose(effects(*arguments, **options), effects(X, LABELS), atol=1e-5)


def test_every_argument_that_the_command_reads_from_a_file():
    guides = LABELS.map({"control": "g2", "z0": "g0", "z1": "g1"})
    sheet = pd.concat([AGE, guides], axis=1).assign(note="Größe")[::-1]
    sheet.to_csv("sheet.csv", sep=";", decimal=",", encoding="cp1252")
    Path("targets.csv").write_text("guide,target\ng0,z0\ng1,z1\ng2,\n")
    Path("own.csv").write_text("guide,gene\ng0,gene3\n")
    anndata.AnnData(None, X[[]], X.T[[]], layers={"counts": X.values}).write_h5ad("X.h5ad")
    labels = ebcrl.File("sheet.csv", label_column="guide", encoding="cp1252")
    expected = ebcrl.fit(
        X,
        guides,
        [],
        targets={"g0": "z0", "g1": "z1", "g2": None},
        covariates=AGE,
        own_features={"g0": "gene3"},
    )
    options = {"targets": "targets.csv", "covariates": "age", "own_features": Path("own.csv")}
    for data, layer in (("X.csv", None), (X, None), (Path("X.h5ad"), "counts")):
        result = ebcrl.fit(data, labels, [], layer=layer, **options)
        np.testing.assert_allclose(result.latents, expected.latents, atol=1e-6)
        np.testing.assert_allclose(result.transform(data, labels), expected.latents, atol=1e-6)
        assert result.to_frame().index.tolist() == BARCODES
    with pytest.raises(ValueError, match=r"not valid UTF-8.*ebcrl.File\(path, encoding='cp1252'\)"):
        ebcrl.compare("X.csv", "sheet.csv")
    with pytest.raises(FileNotFoundError):
        ebcrl.compare("X.csv", "absent.csv")


@pytest.mark.parametrize(
    ("matrix", "barcodes", "genes", "is_turned"),
    [
        ("GSM1_counts.mtx.gz", "GSM1_barcodes.tsv.gz", "GSM1_genes.tsv.gz", False),
        ("GSE1_wt_matrix.mtx.gz", "GSE1_wt_cell_names.txt.gz", "GSE1_features.tsv.gz", False),
        (
            "cells_x_genes.mtx.gz",
            "cells_x_genes.barcodes.txt.gz",
            "cells_x_genes.genes.txt.gz",
            True,
        ),
        ("GSM1_umi.mtx.gz", "GSM1_cellbarcodes.csv.gz", "unrelated.txt.gz", False),
    ],
)
def test_a_matrix_finds_its_lists(matrix, barcodes, genes, is_turned):
    with gzip.open(matrix, "wb") as file:
        io.mmwrite(file, sparse.coo_array(X if is_turned else X.T))
    as_pandas_does = ".csv" in barcodes
    pd.Series(BARCODES).to_csv(barcodes, index=as_pandas_does, header=as_pandas_does)
    pd.Series(X.columns).to_csv(genes, index=False, header=False)
    Path("GSM10_barcodes.tsv").write_text("\n".join(BARCODES[::-1]))  # of another sample
    assert_plain(matrix, "labels.csv")
    Path(barcodes).unlink()
    for labels in ("labels.csv", LABELS[::-1]):
        with pytest.raises(ValueError, match="has no list of its barcodes beside it"):
            ebcrl.compare(matrix, labels)


def test_merged_cells_and_hidden_sheets():
    with pd.ExcelWriter("labels.xlsx") as writer:
        LABELS[::-1].set_axis(BARCODES).to_excel(writer, sheet_name="old")
        LABELS.sort_values().to_excel(writer, sheet_name="new", startrow=1)
    book = openpyxl.load_workbook("labels.xlsx")
    book["old"].sheet_state, book.active = "hidden", 1
    book["new"]["A1"] = "Guides of May"
    for area in ("A1:B1", "B3:B42", "B43:B82", "B83:B122"):
        book["new"].merge_cells(area)
    book.save("labels.xlsx")
    assert_plain("X.csv", "labels.xlsx")
    LABELS.sort_values().mask(lambda own: own.duplicated()).to_csv("saved.csv")
    with pytest.raises(
        ValueError, match=r"line 3: has no label\. Only the first row of each group"
    ):
        ebcrl.compare("X.csv", "saved.csv")


@pytest.mark.parametrize("cell", ["#DIV/0!", "n.d.", "21.5 y"])
def test_one_spoiled_cell_does_not_make_a_category(cell):
    sheet = pd.concat([AGE.astype(str).mask(np.arange(120) == 7, cell), LABELS], axis=1)
    sheet.to_csv("labels.csv")
    with pytest.raises(ValueError, match=f"line 9, column 'age': '{cell}' is not a finite number"):
        ebcrl.compare("X.csv", "labels.csv", covariates="age")
    with pytest.raises(ValueError, match=f"has '{cell}' in row 7, which is no number"):
        ebcrl.compare(X, LABELS, covariates=sheet[["age"]])
    assert np.isfinite(effects("X.csv", "labels.csv", covariates="age", categorical="age")).all()


def test_spoiled_labels():
    assert_plain(X, LABELS.mask((LABELS == "control") & (np.arange(120) % 9 == 0), "control."))
    with pytest.raises(ValueError, match="'#N/A', which is a spreadsheet's error"):
        ebcrl.compare(X, LABELS.mask(np.arange(120) == 7, "#N/A"))
    for nothing in ("", np.nan):
        with pytest.raises(ValueError, match="A is empty: no row has a label"):
            ebcrl.fit(X, [nothing] * 120)


def test_cellranger_calls_in_polars():
    calls = {"cell_barcode": BARCODES[::-1], "num_umis": 9, "feature_call": LABELS.tolist()[::-1]}
    assert_plain(X, polars.DataFrame(calls))


@pytest.mark.parametrize("index", [[LABELS], [X.index, LABELS], [LABELS, X.index]])
@pytest.mark.parametrize("named", [[], ["--label-column", "guide"]])
def test_parquet_with_the_labels_in_its_index(index, named):
    X.set_index(index).to_parquet("X.parquet")
    assert main(["compare", "X.parquet", *named, "-o", "out"]) == 0
    found = pd.read_csv("out/features.csv").sort_values("label", kind="stable")
    np.testing.assert_allclose(found["effect"], effects(X, LABELS), atol=1e-5)
    assert_plain("X.parquet", "guide")


def test_a_message_gives_the_flag_with_its_value(capsys):
    LABELS.replace("control", "z2").to_csv("labels.csv")
    assert main(["compare", "X.csv", "--labels", "labels.csv", "-o", "out"]) == 1
    assert "or pass --control LABEL. If X.csv holds changes" in capsys.readouterr().err
