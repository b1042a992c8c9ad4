"""The file of measurements, in any of its formats."""

import argparse
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._common.optional import require
from .._inputs.files import counts
from .._inputs.files.labels import names_in
from .._inputs.files.table import Layout, read_table, transposed
from .._inputs.files.text import Sheet, read_sheet
from .._inputs.matching import as_name, suggestion
from .._inputs.matrices import checked_matrix
from .._inputs.parts import NamedMatrix, Wanted, read_part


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


def _read_h5ad(path: Path, layer: str | None, layout: Layout) -> Source:
    anndata = require("anndata", "anndata", "Reading .h5ad")
    path.stat()  # for the plain error if it is absent
    try:
        data = anndata.read_h5ad(path, backed="r")
    except (OSError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a whole .h5ad file ({error}).") from None
    column = layout.label_column or layout.likely_label_column or "domain"
    wanted = Wanted(column if column in data.obs else None, layer, layout.side, None)
    return Source(read_part(str(path), data, wanted), column, list(data.obs))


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
    if text and text[0] != layout.label_column and frame[text[0]].is_unique:
        frame = frame.set_index(text.pop(0))
    named = [layout.label_column] if layout.label_column else [layout.likely_label_column, *text]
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


def _read_matrix(options: argparse.Namespace, labels: Sheet | None) -> NamedMatrix | None:
    """None unless the format is one that holds no labels."""
    path, suffix = options.data, options.data.suffix.lower()
    if path.is_dir():
        return counts.read_tenx_folder(path)
    if suffix == ".h5":
        return counts.read_tenx_h5(path)
    if suffix != ".npy" and not counts.is_matrix_market(path):
        return None
    X = _read_npy(path) if suffix == ".npy" else counts.read_matrix_market(path)
    if X.index is not None or len(X.shape) != 2:
        return X
    n_labels = [] if labels is None else [len(labels.lines) - 1, len(labels.lines)]
    lies_across = suffix != ".npy" and X.shape[1] in n_labels and X.shape[0] not in n_labels
    return NamedMatrix(X.matrix.T) if options.transpose or lies_across else X


def read_source(
    options: argparse.Namespace, layout: Layout, layer: str | None, labels: Sheet | None
) -> Source:
    """`labels` is the labels file, which may show that the data have a column for each cell."""
    path, suffix = options.data, options.data.suffix.lower()
    is_matrix = path.is_dir() or suffix in (".npy", ".h5", ".h5ad") or counts.is_matrix_market(path)
    if options.ignore and is_matrix:
        raise ValueError("--ignore applies only to text tables, workbooks and Parquet files.")
    if options.layer and suffix != ".h5ad":
        raise ValueError(f"--layer applies only to .h5ad files, but {path} is not one.")
    if options.transpose and (path.is_dir() or suffix in (".h5", ".h5ad", ".parquet", ".pq")):
        raise ValueError("--transpose applies only to text tables, workbooks, .npy and .mtx files.")
    if suffix == ".h5ad":
        return _read_h5ad(path, layer, layout)
    if suffix in (".parquet", ".pq"):
        return _read_parquet(path, layout)
    X: Any = _read_matrix(options, labels)
    if X is None:
        return _read_text(options, layout, labels)
    X = replace(X, matrix=checked_matrix(str(path), X.matrix))
    return Source(X, layout.label_column or layout.likely_label_column or "domain")
