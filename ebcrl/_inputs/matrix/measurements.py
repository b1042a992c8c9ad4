"""The `X` argument: one piece, or a list of them with one for each domain."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._common.row_index import RowIndex
from ..._common.wording import spell
from ..._compute.rows import Rows
from ..._types import Array
from ..frames import is_categorical
from ..names.matching import as_name, is_missing, positions
from ..names.pairing import aligned
from .matrices import stacked, with_columns
from .parts import NamedMatrix, Wanted, read_part


@dataclass(frozen=True)
class Measurements:
    rows: Rows
    sizes: list[int] | None  # rows in each domain, if X came as a list
    feature_names: list[str] | None
    row_names: Array | None
    row_index: RowIndex | None  # if X has a pandas index
    labels: Any  # the column that `A` names, or None
    columns: dict[str, Any]  # those of the wanted columns that X or its `.obs` has
    available: list[str]  # the names of all such columns, for messages
    feature_symbols: list[list[str]]  # the columns of `.var` that name the features too
    annotations: dict[str, Any]  # every column of `.obs` or of a sample sheet, if X is one piece

    def with_features(self, names: list[str] | None) -> "Measurements":
        if names is None or self.feature_names is None:
            return self
        order = positions(names, self.feature_names, spell("X"), "feature")
        return replace(self, rows=self.rows.columns(order), feature_names=names)

    def aligned(self, values: Any, argument: str, may_lack: bool = False) -> Any:
        return aligned(values, argument, self.rows.n_rows, self.row_names, may_lack)


def _in_one_order(parts: list[NamedMatrix]) -> list[Any]:
    """Return the parts' matrices, each with its features in the order of the first."""
    first, matrices = parts[0], []
    for k, part in enumerate(parts):
        if part.shape[1] != first.shape[1]:
            raise ValueError(f"X[{k}] has {part.shape[1]} features, but X[0] has {first.shape[1]}.")
        matrix = part.matrix
        if first.feature_names and part.feature_names not in (None, first.feature_names):
            order = positions(first.feature_names, part.feature_names or [], f"X[{k}]", "feature")
            matrix = with_columns(matrix, order)
        matrices.append(matrix)
    return matrices


def _is_list_of_matrices(X: Any) -> bool:
    if not isinstance(X, list | tuple) or len(X) == 0:
        return False
    return (len(X[0].shape) if hasattr(X[0], "shape") else np.ndim(X[0])) == 2


def _joined(columns: list[Any]) -> Any:
    """Join a column from its pieces in the domains. Categories stay text."""
    if len(columns) == 1:
        return columns[0]
    values = np.concatenate([np.asarray(column, object) for column in columns])
    if any(is_categorical(column) for column in columns):
        return np.array(
            [value if is_missing(value) else as_name(value) for value in values], object
        )
    return values


def _row_names(parts: list[NamedMatrix]) -> tuple[Array | None, RowIndex | None]:
    indexes = [part.index for part in parts]
    if any(index is None for index in indexes):
        return None, None
    if any(isinstance(index, list) for index in indexes):
        return np.array([as_name(name) for index in indexes for name in index]), None
    index = indexes[0].append(indexes[1:]) if len(indexes) > 1 else indexes[0]
    values = index.to_numpy()
    names = values.copy() if values.dtype.kind in "iuf" else np.array(list(map(as_name, index)))
    return names, RowIndex.of(index)


def read_measurements(
    X: Any,
    A: Any = None,
    layer: str | None = None,
    columns: Collection[str] = (),
    features: list[str] | None = None,
) -> Measurements:
    wanted = Wanted(A if isinstance(A, str) else None, layer, columns, features)
    is_list = _is_list_of_matrices(X)
    if is_list:
        parts = [read_part(f"X[{k}]", value, wanted) for k, value in enumerate(X)]
    else:
        parts = [read_part("X", X, wanted)]
    shared = [name for name in columns if all(name in part.columns for part in parts)]
    row_names, row_index = _row_names(parts)
    return Measurements(
        rows=stacked(_in_one_order(parts)),
        sizes=[part.shape[0] for part in parts] if is_list else None,
        feature_names=parts[0].feature_names,
        row_names=row_names,
        row_index=row_index,
        labels=None if wanted.label_column is None else _joined([part.labels for part in parts]),
        columns={name: _joined([part.columns[name] for part in parts]) for name in shared},
        available=parts[0].available,
        feature_symbols=parts[0].feature_symbols,
        annotations={} if is_list else parts[0].annotations,
    )
