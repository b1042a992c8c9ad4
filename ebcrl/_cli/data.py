"""Reading the data that the command line names."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._common.optional import require
from .._inputs.matching import as_name, suggestion
from .._inputs.measurements import NamedMatrix, checked_matrix, is_anndata
from .._inputs.tables import pairs
from .._inputs.tables.measurements import Layout, read_table
from .._inputs.tables.text import read_sheet
from .._inputs.targets import Targets


@dataclass(frozen=True)
class Data:
    X: Any  # with its side columns: covariates and library sizes
    labels: Any  # None if the rows have none
    targets: Targets
    leading: dict[str, Any]  # the columns that go before the latents in a written table


@dataclass(frozen=True)
class _Source:
    """What the file of measurements holds."""

    X: Any
    labels: Any
    label_column: str
    row_names: list[str] | None
    columns: list[str]  # beside the features


def _read_npy(path: Path) -> Any:
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except ValueError as error:
        raise ValueError(f"{path} is not a whole .npy file of numbers ({error}).") from None


def _read_h5ad(path: Path) -> Any:
    anndata = require("anndata", "anndata", "Reading .h5ad")
    path.stat()  # for the plain error if it is absent
    try:
        return anndata.read_h5ad(path, backed="r")
    except (OSError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a whole .h5ad file ({error}).") from None


def _read_source(options: argparse.Namespace, layout: Layout) -> _Source:
    path, suffix = options.data, options.data.suffix.lower()
    column = layout.label_column or layout.likely_label_column or "domain"
    if options.ignore and suffix in (".npy", ".h5ad"):
        raise ValueError("--ignore applies only to text tables.")
    if suffix == ".npy":
        return _Source(_read_npy(path), None, column, None, [])
    if suffix == ".h5ad":
        data = _read_h5ad(path)
        return _Source(data, data.obs.get(column), column, list(data.obs_names), list(data.obs))
    table = read_table(read_sheet(path, options.encoding), layout)
    X = NamedMatrix(
        table.values,
        table.features,
        columns=table.side,
        row_names=table.row_names,
    )
    return _Source(X, table.labels, table.label_column, table.row_names, list(table.side))


def _with_labels_file(source: _Source, options: argparse.Namespace, layout: Layout) -> _Source:
    sheet, X = read_sheet(options.labels, options.encoding), source.X
    n_rows = X.shape[0] if X.shape else 0
    wanted = [name for name in layout.side if name not in source.columns]
    columns = pairs.read_side_columns(sheet, n_rows, wanted, layout.decimal, layout.may_have_gaps)
    if not options.label_column and columns.keys() & {sheet.lines[0].cells[-1]}:
        raise ValueError(
            f"The last column of {options.labels} is taken for the labels, but is also named as "
            "a covariate or library size. Pass --label-column."
        )
    if is_anndata(X):
        X.obs = X.obs.assign(**columns)
    elif isinstance(X, NamedMatrix):
        X = replace(X, columns=X.columns | columns)
    elif columns:
        X = NamedMatrix(checked_matrix("X", X), columns=columns)
    labels = pairs.read_labels(sheet, n_rows, options.label_column)
    return replace(source, X=X, labels=labels, columns=[*source.columns, *columns])


def _refuse_unlabelled(source: _Source, path: Path) -> None:
    if not is_anndata(source.X):
        raise ValueError(f"{path} holds no labels. Pass --labels.")
    raise ValueError(
        f"{path} has no column {source.label_column!r} in .obs; pass --label-column. "
        f"{suggestion(source.label_column, source.columns)}"
    )


def read_data(
    options: argparse.Namespace,
    side: list[str],
    features: list[str] | None = None,
    optional: Sequence[str] = (),
) -> Data:
    """`side` names further columns to read. Given the `features` of a fit, labels are optional.

    The `optional` columns are no features, and may be absent.
    """
    likely = None
    targets: Targets = {}
    if options.targets:
        likely, targets = pairs.read_targets(read_sheet(options.targets, options.encoding))
    layout = Layout(
        label_column=options.label_column,
        likely_label_column=likely,
        has_labels=not options.labels,
        known_labels=targets,
        ignored=options.ignore,
        decimal=options.decimal,
        side=[*side, *optional],
        may_have_gaps=[options.doses, *optional],
        features=features or (),
    )
    source = _read_source(options, layout)
    if options.labels:
        source = _with_labels_file(source, options, layout)
    needs_labels = features is None or options.label_column or options.targets
    if source.labels is None and needs_labels:
        _refuse_unlabelled(source, options.data)
    for name in side:
        if name not in source.columns and name not in optional:
            files = " or ".join(str(path) for path in (options.data, options.labels) if path)
            hint = suggestion(name, source.columns or getattr(source.X, "feature_names", []))
            raise ValueError(f"There is no column {name!r} in {files}. {hint}")
    leading: dict[str, Any] = {}
    if source.row_names is not None:
        leading[""] = source.row_names
    if source.labels is not None:
        leading[source.label_column] = [as_name(label) for label in source.labels]
    return Data(source.X, source.labels, targets, leading)
