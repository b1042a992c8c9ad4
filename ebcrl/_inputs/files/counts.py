"""Sparse matrices of counts: Matrix Market files, and the folders and HDF5 files of 10x."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse

from ..._common.optional import require
from ..._exceptions import DataWarning, warn
from ..parts import NamedMatrix
from .text import read_text

_GENES = "Gene Expression"


def is_matrix_market(path: Path) -> bool:
    return path.name.lower().endswith((".mtx", ".mtx.gz"))


def _read_matrix(path: Path) -> Any:
    path.stat()  # for the plain error if it is absent
    try:
        matrix = io.mmread(path)
    except (ValueError, EOFError, OSError, OverflowError) as error:
        raise ValueError(f"{path} is not a whole Matrix Market file ({error}).") from None
    return sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix


def _cells_by_genes(
    path: Path, matrix: Any, barcodes: list[str], features: list[list[str]]
) -> NamedMatrix:
    """`matrix` is features by cells. A feature is its ID, then perhaps its symbol and its type."""
    if matrix.shape != (len(features), len(barcodes)):
        raise ValueError(
            f"{path} has a matrix of shape {matrix.shape}, but lists {len(features)} features and "
            f"{len(barcodes)} barcodes."
        )
    types = Counter(own[2] if len(own) > 2 else _GENES for own in features)
    kept = np.arange(len(features))
    if len(types) > 1 and _GENES in types:  # the guides' own counts would give every label away
        kept = np.flatnonzero([own[2:3] == [_GENES] for own in features])
        others = ", ".join(f"{count} of {kind}" for kind, count in types.items() if kind != _GENES)
        warn(
            f"{path} also has features that are no genes, which are left out: {others}.",
            DataWarning,
        )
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
        return NamedMatrix(_read_matrix(path))
    return _cells_by_genes(path, _read_matrix(path), [line[0] for line in barcodes], features)


def read_tenx_folder(folder: Path) -> NamedMatrix:
    matrices = sorted(path for path in folder.glob("*matrix.mtx*") if is_matrix_market(path))
    if len(matrices) == 1 and (named := read_matrix_market(matrices[0])).index is not None:
        return named
    raise ValueError(
        f"{folder} is a folder, and so must hold one matrix.mtx, with its barcodes.tsv and "
        "features.tsv, as 10x writes them."
    )


def read_tenx_h5(path: Path) -> NamedMatrix:
    h5py = require("h5py", "anndata", "Reading a 10x .h5 file")
    path.stat()
    try:
        with h5py.File(path, "r") as file:
            (group,) = [file["matrix"]] if "matrix" in file else file.values()  # or one genome
            fields = ["features/id", "features/name", "features/feature_type"]
            if "features" not in group:
                fields = ["genes", "gene_names"]
            columns = [group[field].asstr("utf-8")[:] for field in fields]
            stored = (group["data"][:], group["indices"][:], group["indptr"][:])
            matrix = sparse.csc_array(stored, shape=tuple(group["shape"][:]))
            matrix.check_format()
            barcodes = group["barcodes"].asstr("utf-8")[:].tolist()
    except (OSError, KeyError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} is not a whole 10x .h5 file of one matrix ({error}).") from None
    return _cells_by_genes(path, matrix.tocsr(), barcodes, np.column_stack(columns).tolist())
