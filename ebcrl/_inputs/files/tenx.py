"""Sparse matrices of counts with their barcodes and features, as 10x and GEO store them."""

import re
from collections import Counter
from collections.abc import Collection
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
from .text import read_sheet

_GENES = "Gene Expression"
_OF_BARCODES = re.compile(r"(cell)?barcodes?|cell(s|names|ids)?")
_OF_FEATURES = re.compile(r"features?|gene(s|names|ids)?")
_FILLERS = {"tsv", "csv", "txt", "gz", "names", "name", "ids", "id", "list"}
_LIST_ENDING = re.compile(r"\.(tsv|csv|txt)(\.gz)?$", re.IGNORECASE)


def _cells_by_genes(
    path: Path, matrix: Any, barcodes: list[str], features: list[list[str]]
) -> NamedMatrix:
    """Return a 10x matrix with a cell in each row.

    `matrix` is features by cells. A feature is its ID, then perhaps its symbol and its type.
    """
    if matrix.shape != (len(features), len(barcodes)):
        raise ValueError(
            f"{path} has a matrix of shape {matrix.shape}, but lists {len(features)} features and "
            f"{len(barcodes)} barcodes."
        )
    types = [feature[2] if len(feature) > 2 else _GENES for feature in features]
    if 2 * len(set(types)) > max(len(types), 20):  # a third column that is no type
        types = [_GENES] * len(types)
    kept = measured_features(str(path), types, "To fit them, store them in a file of their own.")
    pairs = [(features[place][0], features[place][:2][-1]) for place in kept]
    uses = Counter(symbol for _, symbol in pairs)
    names = [symbol if uses[symbol] == 1 else f"{symbol} ({code})" for code, symbol in pairs]
    return NamedMatrix(sparse.csr_array(matrix[kept].T), names, barcodes)


def _words(path: Path) -> list[str]:
    return re.findall(r"[a-z]+\d*|\d+", path.name.lower())


def _beside(
    matrix: Path, kind: re.Pattern[str], encoding: str | None, others: Collection[Path]
) -> list[list[str]] | None:
    """Return the lines of the matrix's list of barcodes or of features.

    Its name says which it is, and has no other words than the matrix's, such as GEO's accession.
    """
    shared: dict[Path, tuple[int, bool, int]] = {}
    for path in sorted(
        matrix.parent.iterdir(), reverse=True
    ):  # a plain file after its gzipped twin
        words = _words(path)
        roles = [
            word for word in words if _OF_BARCODES.fullmatch(word) or _OF_FEATURES.fullmatch(word)
        ]
        is_list = _LIST_ENDING.search(path.name) and roles and kind.fullmatch(roles[-1])
        sample_words = set(words) - _FILLERS - set(roles)
        if not is_list or not sample_words.issubset(_words(matrix)) or path.name.startswith("."):
            continue
        is_as_10x = roles[-1] in ("barcodes", "features")
        if is_as_10x or not any(map(path.samefile, others)):  # "cells.csv" may be the labels
            shared[path] = (len(sample_words), is_as_10x, len(shared))
    if not shared:
        return None
    path = max(shared, key=shared.__getitem__)
    return [line.cells for line in read_sheet(path, encoding).lines]


def _without_header(lines: list[list[str]], shape: tuple[int, int]) -> list[list[str]]:
    """Return a list without the header and the column of row numbers that R or pandas may add."""
    lines = lines[1:] if len(lines) not in shape and len(lines) - 1 in shape else lines
    numbers = [str(row) for row in range(len(lines) + 1)]
    is_numbered = [line[0] for line in lines] in (numbers[1:], numbers[:-1])
    return [line[1:] or line for line in lines] if is_numbered else lines


def read_matrix_market(path: Path, encoding: str | None, others: Collection[Path]) -> NamedMatrix:
    """Return a matrix as cells by genes if its barcodes lie beside it, and else as it lies."""
    matrix = read_matrix(path)
    barcodes = _beside(path, _OF_BARCODES, encoding, others)
    if barcodes is None:
        return NamedMatrix(matrix)
    cells = [line[0] for line in _without_header(barcodes, matrix.shape)]
    if len(cells) == matrix.shape[0] != matrix.shape[1]:  # as kallisto and scanpy write it
        matrix = sparse.csr_array(matrix.T)
    features = _beside(path, _OF_FEATURES, encoding, others)
    if features is not None:
        return _cells_by_genes(path, matrix, cells, _without_header(features, matrix.shape))
    if len(cells) != matrix.shape[1]:
        raise ValueError(f"{path} has the shape {matrix.shape}, but lists {len(cells)} barcodes.")
    return NamedMatrix(sparse.csr_array(matrix.T), index=cells)


def matrices_in(folder: Path) -> list[Path]:
    """Return a folder's Matrix Market files, without gzipped twins and macOS's `._` files."""
    found = sorted(filter(is_matrix_market, folder.iterdir()), reverse=True)
    visible = (path for path in found if not path.name.startswith("._"))
    return list({path.name.removesuffix(".gz"): path for path in visible}.values())


def _read_group(path: Path, group: Any) -> tuple[Any, list[str], list[list[str]]]:
    """Return the matrix of features by cells, the barcodes and the features."""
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
    """Join the matrices of several genomes.

    A cell has no counts of a genome that does not list it.
    """
    barcodes = list(dict.fromkeys(barcode for _, of_genome, _ in genomes for barcode in of_genome))
    places = {barcode: place for place, barcode in enumerate(barcodes)}
    cells = sparse.eye_array(len(barcodes), dtype=np.int32, format="csr")
    matrices = [
        matrix @ cells[[places[name] for name in of_genome]] for matrix, of_genome, _ in genomes
    ]
    return (
        sparse.vstack(matrices),
        barcodes,
        [line for *_, of_genome in genomes for line in of_genome],
    )


def read_tenx_h5(path: Path) -> NamedMatrix:
    """Read CellRanger's HDF5 file.

    CellRanger 2 has a group for each genome, and later versions one called "matrix".
    """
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
