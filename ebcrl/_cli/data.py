"""Reading the data that the command line names."""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._inputs.matching import as_name, suggestion
from .._inputs.measurements import NamedMatrix
from .._inputs.targets import Targets
from .._optional import require
from .._tables import pairs
from .._tables.measurements import Layout, read_table
from .._tables.text import read_sheet


@dataclass(frozen=True)
class Data:
    X: Any
    labels: Any
    targets: Targets
    leading: dict[str, Any]  # the columns that go before the latents in a written table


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


def read_data(options: argparse.Namespace) -> Data:
    likely = None
    targets: Targets = {}
    if options.targets:
        likely, targets = pairs.read_targets(read_sheet(options.targets, options.encoding))
    labels, row_names, column = None, None, options.label_column or likely or "domain"
    suffix = options.data.suffix.lower()
    if options.ignore and suffix in (".npy", ".h5ad"):
        raise ValueError("--ignore applies only to text tables.")
    if suffix == ".npy":
        X = _read_npy(options.data)
        if not options.labels:
            raise ValueError(f"{options.data} holds no labels. Pass --labels.")
    elif suffix == ".h5ad":
        X = _read_h5ad(options.data)
        row_names = list(X.obs_names)
        if not options.labels and column not in X.obs:
            raise ValueError(
                f"{options.data} has no column {column!r} in .obs; pass --label-column. "
                f"{suggestion(column, X.obs)}"
            )
        labels = None if options.labels else X.obs[column]
    else:
        layout = Layout(
            options.label_column,
            likely,
            not options.labels,
            targets,
            options.ignore,
            options.decimal,
        )
        table = read_table(read_sheet(options.data, options.encoding), layout)
        X, labels = NamedMatrix(table.values, table.features), table.labels
        row_names, column = table.row_names, table.label_column
    if labels is None:
        labels = pairs.read_labels(
            read_sheet(options.labels, options.encoding), X.shape[0] if X.shape else 0
        )
    leading = {} if row_names is None else {"": row_names}
    return Data(X, labels, targets, leading | {column: list(map(as_name, labels))})
