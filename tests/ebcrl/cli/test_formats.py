"""Counts in the formats of sequencing pipelines, and the command's own words for errors."""

import gzip
import shutil
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

import ebcrl
from ebcrl._cli import main
from ebcrl.datasets import simulate_screen

pytestmark = pytest.mark.usefixtures("no_pictures")
SCREEN = simulate_screen(
    ebcrl.graphs.empty(2),
    n_per_label=200,
    n_controls=300,
    n_features=40,
    n_background=0,
    counts=True,
)
CELLS, GENES = [f"AC{k}-1" for k in range(700)], [f"gene{k}" for k in range(40)]
# With the counts of a guide, which must not be taken for a gene.
STORED = sparse.csc_array(np.vstack([SCREEN.X.T, 99 * SCREEN.A[:, 0]]))
FEATURES = [[f"ID{k}", gene, "Gene Expression"] for k, gene in enumerate(GENES)]
FEATURES.append(["g0", "g0", "CRISPR Guide Capture"])


@pytest.fixture(autouse=True)
def labels_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.Series(SCREEN.labels, CELLS, name="guide").to_csv("labels.csv")


def tenx_folder():
    Path("tenx").mkdir()
    io.mmwrite("tenx/matrix.mtx", STORED)
    Path("tenx/barcodes.tsv").write_text("\n".join(CELLS))
    Path("tenx/features.tsv").write_text("\n".join(map("\t".join, FEATURES)))
    return ["tenx"]


def from_geo():
    for path in Path(*tenx_folder()).iterdir():
        Path(f"GSM1_{path.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
    shutil.rmtree("tenx")
    return ["GSM1_matrix.mtx.gz"]


def tenx_h5():
    with h5py.File("cells.h5", "w") as file:
        for name in ("data", "indices", "indptr", "shape"):
            file[f"matrix/{name}"] = getattr(STORED, name)
        file["matrix/barcodes"] = np.array(CELLS, "S")
        for name, column in zip(
            ("id", "name", "feature_type"), np.array(FEATURES, "S").T, strict=True
        ):
            file[f"matrix/features/{name}"] = column
    return ["cells.h5"]


def bare_matrix():
    io.mmwrite("counts.mtx", STORED[:-1])
    return ["counts.mtx"]


def transposed_array():
    np.save("X.npy", SCREEN.X.T)
    return ["X.npy", "--transpose"]


def raw_of_h5ad():
    adata = anndata.AnnData(sparse.csr_matrix(SCREEN.X), pd.DataFrame(index=CELLS))
    adata.raw = adata.copy()
    adata[:, :5].copy().write_h5ad("X.h5ad")
    return ["X.h5ad", "--layer", "raw"]


@pytest.mark.parametrize(
    "write", [tenx_folder, from_geo, tenx_h5, bare_matrix, transposed_array, raw_of_h5ad]
)
def test_each_format_gives_the_same_latents(write):
    expected = ebcrl.fit(SCREEN.X, SCREEN.labels, [], counts=True).latents
    data = [*write(), "--labels", "labels.csv"]
    assert main(["fit", *data, "--counts", "-o", "fit"]) == 0
    assert main(["transform", "fit/result.npz", *data, "-o", "new.csv"]) == 0
    for path in ("fit/latents.csv", "new.csv"):
        np.testing.assert_allclose(pd.read_csv(path)[["z0", "z1"]], expected, atol=1e-6)


def test_10x_keeps_its_names_and_says_what_it_leaves_out(capsys):
    assert main(["fit", *tenx_folder(), "--labels", "labels.csv", "--counts", "-o", "fit"]) == 0
    assert "left out: 1 of CRISPR Guide Capture" in capsys.readouterr().err
    assert pd.read_csv("fit/latents.csv", index_col=0).index.tolist() == CELLS
    assert pd.read_csv("fit/mixing.csv")["feature"].tolist() == GENES


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--edges", "A.csv"], "labels.csv (--labels) has the label 'z0', which"),
        (["--edges", "A.csv"], "pass --control 'z0'"),
        (
            ["--edges", "cycle.csv"],
            "cycle.csv (--edges) must be acyclic, but has the cycle A -> X -> A",
        ),
        (["--omit", "A has"], "--omit names 'A has', but no row"),
        (["--background", "39"], "--background is 39, but counts.mtx has only 40 features"),
        (["--method", "paper", "--max-iter", "1"], "counts.mtx holds only whole numbers"),
        (["--known-noise", "1"], "pass --counts. If not, pass --no-counts."),
    ],
)
def test_messages_name_the_file_and_the_flag(capsys, options, message):
    Path("A.csv").write_text("parent,child\nA,X\n")
    Path("cycle.csv").write_text("parent,child\nA,X\nX,A\n")
    main(["fit", *bare_matrix(), "--labels", "labels.csv", *options, "-o", "fit"])
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("name", ["X.h5", "X.mtx", "X.parquet", "X.xlsx"])
def test_a_damaged_file_is_named(capsys, name):
    Path(name).write_bytes(b"not this format at all")
    assert main(["fit", name, "--labels", "labels.csv", "-o", "fit"]) == 1
    assert f"{name} is not a whole" in capsys.readouterr().err
