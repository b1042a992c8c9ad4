"""The file of measurements, in any of its formats."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._common.optional import require
from ..._common.wording import spell
from ..matrix.annotated import is_annotated, label_sources
from ..matrix.matrices import checked_matrix
from ..matrix.parts import NamedMatrix, Wanted, read_part
from ..matrix.stores import Stored
from ..names.barcodes import are_barcodes
from . import parquet, tenx
from .count_tables import has_features_in_rows
from .file import File
from .grid import Grid
from .layout import Layout
from .matrix_market import is_matrix_market
from .sample_files import holds_one_sample, read_samples, sample_files
from .table import Table, read_table, table_of
from .text import read_sheet


@dataclass(frozen=True)
class Source:
    X: NamedMatrix  # with its labels and side columns, if the file has them
    label_column: str
    other_columns: list[str] = field(default_factory=list)  # for messages
    needs_names: bool = False  # its rows are never paired by position with others that have names

    @classmethod
    def of_table(cls, table: Table, layout: Layout) -> "Source":
        X = NamedMatrix(table.values, table.features, table.row_names, table.labels, table.side)
        needs_names = table.is_turned and not layout.transpose
        X = replace(X, feature_symbols=table.symbols)
        return cls(X, table.label_column, table.features, needs_names)


def _label_column(layout: Layout) -> str:
    return layout.label_column or layout.likely_label_column or "domain"


def _read_npy(path: Path) -> NamedMatrix:
    try:
        return NamedMatrix(np.lib.format.open_memmap(path, mode="r"))
    except ValueError as error:
        raise ValueError(f"{path} is not a whole .npy file of numbers ({error}).") from None


def _is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))


def has_layers(path: Path) -> bool:
    return path.suffix.lower() in (".h5ad", ".h5mu") or _is_zarr(path)


def _open_store(path: Path) -> Any:
    anndata = require("anndata", "anndata", f"Reading {path.name}")
    if path.is_dir():
        store = require("zarr", "zarr", "Reading a zarr store").open(str(path), mode="r")
        return store if hasattr(store, "dtype") else Stored(store)
    file = require("h5py", "anndata", f"Reading {path.name}").File(path, "r")
    # anndata alone knows the layouts from before its version 0.8.
    is_recent = "encoding-type" in file.attrs
    return Stored(file) if is_recent else anndata.read_h5ad(path, backed="r")


def _read_annotated(path: Path, layer: str | None, layout: Layout) -> Source:
    path.stat()  # for the plain error if it is absent
    column = _label_column(layout)
    try:
        data = _open_store(path)
        if not is_annotated(data):
            return Source(read_part(str(path), data, Wanted(None, layer, (), None)), column)
        available = label_sources(data)
        label_column = column if column in available and layout.has_labels else None
        wanted = Wanted(label_column, layer, layout.side, list(layout.features) or None)
        return Source(read_part(str(path), data, wanted), column, available)
    except (OSError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a whole {path.suffix} file ({error}).") from None


def turned_frame(source: str, frame: Any, layout: Layout) -> Source | None:
    """Return the measurements of a pandas frame if it has a feature in each row, and else None."""
    import pandas

    if not isinstance(frame.index, pandas.RangeIndex):
        frame = frame.reset_index(
            names=[name or "" for name in frame.index.names], allow_duplicates=True
        )
    # A few rows show the names, and spare the copy of a large frame that lies the usual way.
    if not layout.transpose:
        head = Grid.of_frame(source, frame.head(200))
        if layout.labelled and layout.labelled.fit_only(len(frame), frame.shape[1]):
            return None
        if not has_features_in_rows(head, layout):
            return None
    table = table_of(Grid.of_frame(source, frame), replace(layout, transpose=True, ignored=()))
    return Source.of_table(table, layout)


def _read_parquet(path: Path, layout: Layout) -> Source:
    frame = parquet.read_frame(path, layout)
    if turned := turned_frame(str(path), frame, layout):
        return turned
    X, column = parquet.measurements_of(str(path), frame, layout)
    return Source(X, column or layout.label_column or "domain", list(frame))


def _read_text(path: Path, encoding: str | None, layout: Layout) -> Source:
    sheet = read_sheet(path, encoding)
    if holds_one_sample(sheet):
        raise ValueError(
            f"{path} holds the counts of one sample. Name the folder with all the samples' files."
        )
    return Source.of_table(read_table(sheet, layout), layout)


def _read_matrix(
    path: Path, encoding: str | None, layout: Layout, others: Collection[Path]
) -> Source:
    """Read a format that holds no labels."""
    suffix, labelled = path.suffix.lower(), layout.labelled
    if suffix == ".h5":
        X = tenx.read_tenx_h5(path)
    elif suffix == ".npy":
        X = _read_npy(path)
    else:
        X = tenx.read_matrix_market(path, encoding, others)
    if X.index is None and len(X.shape) == 2:
        is_bare = suffix != ".npy" and labelled is not None
        if is_bare and labelled and any(map(are_barcodes, labelled.names)):
            raise ValueError(
                f"{path} has no list of its barcodes beside it, so its cells cannot be paired with "
                f"the barcodes of {spell('A')}. Put the list there, as barcodes.tsv. Or, if the "
                "labels are in the order of the matrix, remove their barcodes."
            )
        if layout.transpose or (is_bare and labelled and labelled.fit_only(*X.shape[::-1])):
            X = NamedMatrix(X.matrix.T)
    return Source(replace(X, matrix=checked_matrix(str(path), X.matrix)), _label_column(layout))


def read_sample_files(
    source: str, paths: list[Path], encoding: str | None, layout: Layout
) -> Source:
    """Read a file of counts for each sample."""
    turned = replace(layout, transpose=True, has_labels=False)
    table = table_of(read_samples(source, paths, encoding), turned)
    return Source(Source.of_table(table, layout).X, _label_column(layout), needs_names=True)


def _read_folder(
    folder: Path, encoding: str | None, layout: Layout, others: Collection[Path]
) -> Source:
    if matrices := tenx.matrices_in(folder):
        if len(matrices) == 1:
            return _read_matrix(matrices[0], encoding, layout, others)
        raise ValueError(f"{folder} holds {len(matrices)} matrices. Name the one to read.")
    if len(paths := sample_files(folder, others)) > 1:
        return read_sample_files(str(folder), paths, encoding, layout)
    raise ValueError(
        f"{folder} is a folder, and so must hold one matrix.mtx with its barcodes.tsv and "
        "features.tsv, as 10x writes them, or a file of counts for each sample."
    )


def read_source(file: File, layout: Layout, layer: str | None, others: Collection[Path]) -> Source:
    """Read the measurements. The `others` are further inputs, which may lie in the same folder."""
    path = Path(file)
    suffix = path.suffix.lower()
    is_matrix = suffix == ".npy" or is_matrix_market(path)
    is_binary = has_layers(path) or path.is_dir() or suffix == ".h5"
    if layout.ignored and (is_binary or is_matrix):
        raise ValueError(f"{spell('ignore')} applies only to text tables, workbooks and Parquet.")
    if layout.transpose and is_binary:
        raise ValueError(f"{spell('transpose')} applies only to tables, .npy and .mtx files.")
    if has_layers(path):
        return _read_annotated(path, layer, layout)
    if path.is_dir():
        return _read_folder(path, file.encoding, layout, others)
    if is_matrix or suffix == ".h5":
        return _read_matrix(path, file.encoding, layout, others)
    if suffix in (".parquet", ".pq"):
        return _read_parquet(path, layout)
    return _read_text(path, file.encoding, layout)
