"""Sparse matrices of counts in the folders and HDF5 files of 10x."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..._common.optional import require
from ..._exceptions import DataWarning, TooLargeError, warn
from .. import limits
from ..matrix.bookkeeping import measured_features
from ..matrix.parts import NamedMatrix
from .matrix_market import is_matrix_market, read_matrix
from .text import read_text

_GENES = "Gene Expression"


def _cells_by_genes(
    path: Path, matrix: Any, barcodes: list[str], features: list[list[str]]
) -> NamedMatrix:
    """`matrix` is features by cells. A feature is its ID, then perhaps its symbol and its type."""
    if matrix.shape != (len(features), len(barcodes)):
        raise ValueError(
            f"{path} has a matrix of shape {matrix.shape}, but lists {len(features)} features and "
            f"{len(barcodes)} barcodes."
        )
    types = [own[2] if len(own) > 2 else _GENES for own in features]
    kept = measured_features(str(path), types, "To fit them, store them in a file of their own.")
    pairs = [(features[place][0], features[place][:2][-1]) for place in kept]
    uses = Counter(symbol for _, symbol in pairs)
    names = [symbol if uses[symbol] == 1 else f"{symbol} ({code})" for code, symbol in pairs]
    return NamedMatrix(sparse.csr_array(matrix[kept].T), names, barcodes)


def _beside(matrix: Path, *stems: str) -> list[list[str]] | None:
    """The lines of a list that belongs to the matrix. GEO gives the three files one prefix."""
    prefix = matrix.name.rpartition("matrix.mtx")[0]
    for name in (f"{prefix}{stem}.tsv{ending}" for stem in stems for ending in ("", ".gz")):
        if "matrix.mtx" in matrix.name and (path := matrix.with_name(name)).exists():
            return [line.split("\t") for line in read_text(path).splitlines() if line]
    return None


def read_matrix_market(path: Path) -> NamedMatrix:
    """With barcodes and features beside it, it is from 10x. Alone, it is read as it lies."""
    barcodes, features = _beside(path, "barcodes"), _beside(path, "features", "genes")
    if barcodes is None or features is None:
        return NamedMatrix(read_matrix(path))
    return _cells_by_genes(path, read_matrix(path), [line[0] for line in barcodes], features)


def read_tenx_folder(folder: Path) -> NamedMatrix:
    """Beside its gzipped twin, the plain file is read. macOS's `._` files are passed over."""
    found = sorted(folder.glob("*matrix.mtx*"), reverse=True)
    matrices = {
        path.name.removesuffix(".gz"): path
        for path in found
        if is_matrix_market(path) and not path.name.startswith("._")
    }
    if len(matrices) == 1 and (named := read_matrix_market(*matrices.values())).index is not None:
        return named
    raise ValueError(
        f"{folder} is a folder, and so must hold one matrix.mtx, with its barcodes.tsv and "
        "features.tsv, as 10x writes them."
    )


def _read_group(path: Path, group: Any) -> tuple[Any, list[str], list[list[str]]]:
    """The matrix of features by cells, the barcodes and the features."""
    shape = tuple(group["shape"][:2].tolist())
    limits.check_stored(str(path), shape, len(group["data"]))
    fields = ["features/id", "features/name", "features/feature_type"]
    if "features" not in group:
        fields = ["genes", "gene_names"]
    columns = [group[field].asstr("utf-8")[:] for field in fields]
    stored = (group["data"][:], group["indices"][:], group["indptr"][:])
    matrix = sparse.csc_array(stored, shape=shape)
    matrix.check_format()
    return matrix, group["barcodes"].asstr("utf-8")[:].tolist(), np.column_stack(columns).tolist()


def _joined(genomes: list[tuple[Any, list[str], list[list[str]]]]) -> tuple[Any, ...]:
    """A cell has no counts of a genome that does not list it."""
    barcodes = list(dict.fromkeys(barcode for _, own, _ in genomes for barcode in own))
    places = {barcode: place for place, barcode in enumerate(barcodes)}
    cells = sparse.eye_array(len(barcodes), dtype=np.int32, format="csr")
    matrices = [matrix @ cells[[places[name] for name in own]] for matrix, own, _ in genomes]
    return sparse.vstack(matrices), barcodes, [line for *_, own in genomes for line in own]


def read_tenx_h5(path: Path) -> NamedMatrix:
    """CellRanger 2 has a group for each genome, and later versions one called "matrix"."""
    h5py = require("h5py", "anndata", "Reading a 10x .h5 file")
    path.stat()
    try:
        with h5py.File(path, "r") as file:
            names = ["matrix"] if "matrix" in file else list(file)
            genomes = [_read_group(path, file[name]) for name in names]
            matrix, barcodes, features = genomes[0] if len(genomes) == 1 else _joined(genomes)
    except TooLargeError:
        raise
    except (OSError, KeyError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} is not a whole 10x .h5 file ({error}).") from None
    if len(names) > 1:
        warn(
            f"{path} has the genomes {', '.join(names)}, and the genes of all are read. To fit "
            "one, store it in a file of its own.",
            DataWarning,
        )
    return _cells_by_genes(path, matrix.tocsr(), barcodes, features)
