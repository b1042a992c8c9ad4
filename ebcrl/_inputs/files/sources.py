"""The file of measurements, in any of its formats."""

import argparse
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._common.optional import require
from .._inputs.files import counts
from .._inputs.files.labels import MOST_HEADING_LINES, names_in
from .._inputs.files.matrix_market import is_matrix_market
from .._inputs.files.table import Layout, read_table, transposed
from .._inputs.files.text import Sheet, read_sheet
from .._inputs.matrix.annotated import is_annotated, label_sources
from .._inputs.matrix.bookkeeping import is_stored_index
from .._inputs.matrix.matrices import checked_matrix
from .._inputs.matrix.parts import NamedMatrix, Wanted, read_part
from .._inputs.matrix.stores import Stored
from .._inputs.names.matching import as_name, suggestion


@dataclass(frozen=True)
class Source:
    X: NamedMatrix  # with its labels and side columns, if the file has them
    label_column: str
    other_columns: list[str] = field(default_factory=list)  # for messages


def _read_npy(path: Path) -> NamedMatrix:
    try:
        return NamedMatrix(np.lib.format.open_memmap(path, mode="r"))
    except ValueError as error:
        raise ValueError(f"{path} is not a whole .npy file of numbers ({error}).") from None


def _is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))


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
    column = layout.label_column or layout.likely_label_column or "domain"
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


def _coded_labels(frame: Any, layout: Layout) -> list[str]:
    """The first column, if it holds integers and X does not, or is called as labels are."""
    names = [name for name in frame if name not in layout.side and not is_stored_index(name)]
    if not names or names[0] in layout.features or frame[names[0]].dtype.kind not in "iu":
        return []
    stands_out = all(frame[name].dtype.kind == "f" for name in names[1:])
    is_named = names[0].lower() in ("domain", "label", "condition", "treatment", "guide")
    return names[:1] if stands_out or is_named else []


def _read_parquet(path: Path, layout: Layout) -> Source:
    pandas = require("pandas", "parquet", "Reading Parquet")
    require("pyarrow", "parquet", "Reading Parquet")
    path.stat()
    try:
        frame = pandas.read_parquet(path).rename(columns=as_name)
    except (OSError, ValueError) as error:
        raise ValueError(f"{path} is not a whole Parquet file ({error}).") from None
    for name in set(layout.ignored) - set(frame):
        raise ValueError(f"{path} has no column {name!r} to ignore. {suggestion(name, frame)}")
    frame = frame.drop(columns=list(layout.ignored))

    text = [
        name for name in frame if frame[name].dtype.kind not in "biuf" and name not in layout.side
    ]
    for name in text[:1] + text[-1:]:  # row names stand first or last
        if name != layout.label_column and frame[name].is_unique:
            frame = frame.set_index(name)
            text.remove(name)
            break
    named = [layout.label_column] if layout.label_column else [layout.likely_label_column, *text]
    if not layout.label_column:
        named += _coded_labels(frame, layout)
    column = next((name for name in named if name in frame), None) if layout.has_labels else None
    part = read_part(
        str(path), frame, Wanted(column, None, layout.side, list(layout.features) or None)
    )
    if isinstance(frame.index, pandas.RangeIndex):
        part = replace(part, index=None)
    return Source(part, column or layout.label_column or "domain", list(frame))


def _mostly_among(names: set[str], known: set[str]) -> bool:
    return 2 * len(names & known) > len(names)


def _lies_across(sheet: Sheet, labels: Sheet | None, layout: Layout) -> bool:
    """The rows' names in the labels file, or a fit's features, show which way the table lies."""
    across = set(sheet.lines[0].cells[1:])
    down = {line.cells[0] for line in sheet.lines[1:]}
    rows = set() if labels is None else names_in(labels)
    features = set(layout.features)
    if _mostly_among(down, rows) or _mostly_among(across, features):
        return False
    return _mostly_among(across, rows) or _mostly_among(down, features)


def _read_text(options: argparse.Namespace, layout: Layout, labels: Sheet | None) -> Source:
    sheet = read_sheet(options.data, options.encoding)
    if options.transpose or _lies_across(sheet, labels, layout):
        sheet = transposed(sheet)
    table = read_table(sheet, layout)
    X = NamedMatrix(table.values, table.features, table.row_names, table.labels, table.side)
    return Source(X, table.label_column, table.features)


def _labels_columns(labels: Sheet, shape: tuple[int, ...]) -> bool:
    """Whether the file has a line for each column, below its headings, and not for each row."""
    beyond_rows, beyond_columns = (len(labels.lines) - length for length in shape)
    fits_columns = 0 <= beyond_columns <= MOST_HEADING_LINES
    fits_rows_as_well = 0 <= beyond_rows <= max(beyond_columns, 1)
    return fits_columns and not fits_rows_as_well


def _read_matrix(options: argparse.Namespace, labels: Sheet | None) -> NamedMatrix | None:
    """None unless the format is one that holds no labels."""
    path, suffix = options.data, options.data.suffix.lower()
    if path.is_dir():
        return counts.read_tenx_folder(path)
    if suffix == ".h5":
        return counts.read_tenx_h5(path)
    if suffix != ".npy" and not is_matrix_market(path):
        return None
    X = _read_npy(path) if suffix == ".npy" else counts.read_matrix_market(path)
    if X.index is not None or len(X.shape) != 2:
        return X
    lies_across = suffix != ".npy" and labels is not None and _labels_columns(labels, X.shape)
    return NamedMatrix(X.matrix.T) if options.transpose or lies_across else X


def read_source(
    options: argparse.Namespace, layout: Layout, layer: str | None, labels: Sheet | None
) -> Source:
    """`labels` is the labels file, which may show that the data have a column for each cell."""
    path, suffix = options.data, options.data.suffix.lower()
    has_layers = suffix in (".h5ad", ".h5mu") or _is_zarr(path)
    is_binary = has_layers or path.is_dir() or suffix == ".h5"
    if options.ignore and (is_binary or suffix == ".npy" or is_matrix_market(path)):
        raise ValueError("--ignore applies only to text tables, workbooks and Parquet files.")
    if options.layer and not has_layers:
        raise ValueError(f"--layer applies only to .h5ad files, .h5mu and zarr, but not to {path}.")
    if options.transpose and (is_binary or suffix in (".parquet", ".pq")):
        raise ValueError("--transpose applies only to text tables, workbooks, .npy and .mtx files.")
    if has_layers:
        return _read_annotated(path, layer, layout)
    if suffix in (".parquet", ".pq"):
        return _read_parquet(path, layout)
    X: Any = _read_matrix(options, labels)
    if X is None:
        return _read_text(options, layout, labels)
    X = replace(X, matrix=checked_matrix(str(path), X.matrix))
    return Source(X, layout.label_column or layout.likely_label_column or "domain")
