"""The `X` argument: arrays, frames, sparse matrices, AnnData, Dask arrays, or a list of them."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._common.optional import is_frame, is_instance
from .._compute.memory import total_memory
from .._compute.rows import LocalRows, Rows, as_block
from .._types import Array
from .checks import real_array
from .matching import as_name, given_names, is_missing, positions, suggestion


@dataclass(frozen=True)
class Measurements:
    rows: Rows
    sizes: list[int] | None  # rows in each domain, if X came as a list
    feature_names: list[str] | None
    index: Any  # the pandas index of the rows, or None
    labels: Any  # the column that `A` names, or None
    columns: dict[str, Any]  # those of the wanted columns that X or its `.obs` has
    available: list[str]  # the names of all such columns, for messages
    row_names: Array | None = None

    def with_features(self, names: list[str] | None) -> "Measurements":
        if names is None or self.feature_names is None:
            return self
        order = positions(names, self.feature_names, "X", "feature")
        return replace(self, rows=self.rows.columns(order), feature_names=names)


@dataclass(frozen=True)
class NamedMatrix:
    matrix: Any
    feature_names: list[str] | None = None
    index: Any = None
    labels: Any = None
    columns: dict[str, Any] = field(default_factory=dict)
    available: list[str] = field(default_factory=list)
    row_names: list[str] | None = None  # where there is no pandas index

    @property
    def shape(self) -> tuple[int, ...]:
        return self.matrix.shape


@dataclass(frozen=True)
class Wanted:
    """What to take from X, where it has names."""

    label_column: str | None
    layer: str | None
    columns: Collection[str]  # that are no features
    features: list[str] | None  # if given, a frame's other columns are passed over


def is_anndata(value: Any) -> bool:
    return is_instance(value, "anndata", "AnnData")


def _is_dask(value: Any) -> bool:
    return is_instance(value, "dask.array", "Array")


def _is_on_disk(value: Any) -> bool:
    stores = (("h5py", "Dataset"), ("zarr", "Array"), ("anndata.abc", "CSRDataset"))
    return isinstance(value, np.memmap) or any(is_instance(value, *store) for store in stores)


def checked_matrix(name: str, value: Any) -> Any:
    if is_instance(value, "anndata.abc", "CSCDataset"):  # cannot be read by rows
        value = value.to_memory()
    if np.ma.isMaskedArray(value):
        value = np.where(np.ma.getmaskarray(value), np.nan, real_array(name, value.data))
    lazy = sparse.issparse(value) or _is_dask(value) or _is_on_disk(value)
    matrix: Any = value if lazy else real_array(name, value)
    if matrix.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, but its dtype is {matrix.dtype}.")
    if len(matrix.shape) != 2:
        raise ValueError(f"{name} must be 2-D (rows by features), but has shape {matrix.shape}.")
    if sparse.issparse(matrix):
        return matrix.tocsr()
    # Another layout or dtype is converted once if that is affordable, and else block by block.
    return matrix if lazy or 64 * matrix.size > total_memory() else as_block(matrix)


def _label_column(table: Any, column: str, where: str) -> Any:
    if column not in table.columns:
        hint = suggestion(column, map(as_name, table.columns))
        raise ValueError(f"A is {column!r}, but {where} has no such column. {hint}")
    return table[column]


def _side_columns(table: Any, wanted: Wanted) -> tuple[dict[str, Any], list[str]]:
    columns = {name: table[name] for name in wanted.columns if name in table.columns}
    return columns, [as_name(name) for name in table.columns]


def _frame_part(name: str, frame: Any, wanted: Wanted) -> NamedMatrix:
    column = wanted.label_column
    labels = None if column is None else _label_column(frame, column, name)
    columns, available = _side_columns(frame, wanted)
    unwanted = {*columns, column} - {None}
    if wanted.features is not None and set(wanted.features) <= set(available):
        features = set(wanted.features)
        unwanted = {own for own in frame.columns if as_name(own) not in features}
    if unwanted:
        frame = frame.drop(columns=list(unwanted))
    for feature, dtype in frame.dtypes.items():
        if dtype.kind not in "biuf":
            raise ValueError(
                f"{name} must hold numbers, but its column {feature!r} has dtype {dtype}. "
                f"Drop it, pass A={feature!r} if it holds the labels, or name it in covariates."
            )
    single = all(dtype == np.float32 for dtype in frame.dtypes)
    values = frame.to_numpy(np.float32 if single else np.float64, na_value=np.nan)
    matrix = checked_matrix(name, values)
    return NamedMatrix(matrix, given_names(frame.columns), frame.index, labels, columns, available)


def _anndata_part(name: str, data: Any, wanted: Wanted) -> NamedMatrix:
    column, layer = wanted.label_column, wanted.layer
    if layer is not None and layer not in data.layers:
        raise ValueError(
            f"layer is {layer!r}, but {name} has no such layer. {suggestion(layer, data.layers)}"
        )
    values = data.X if layer is None else data.layers[layer]
    if values is None:
        raise ValueError(f"{name} has no .X. Choose one of its layers with layer=.")
    labels = None if column is None else _label_column(data.obs, column, f"{name}.obs")
    columns, available = _side_columns(data.obs, wanted)
    matrix = checked_matrix(name, values)
    return NamedMatrix(matrix, list(data.var_names), data.obs_names, labels, columns, available)


def _part(name: str, value: Any, wanted: Wanted) -> NamedMatrix:
    column = wanted.label_column
    if is_anndata(value):
        return _anndata_part(name, value, wanted)
    if wanted.layer is not None:
        raise ValueError(f"layer applies only to AnnData, but {name} is not one.")
    if isinstance(value, NamedMatrix):
        return value
    if is_frame(value):
        return _frame_part(name, value, wanted)
    if column is not None:
        raise ValueError(
            f"A is the column name {column!r}, which needs {name} to be a DataFrame or AnnData."
        )
    return NamedMatrix(checked_matrix(name, value))


def _stacked(parts: list[NamedMatrix]) -> Rows:
    first, matrices = parts[0], []
    for k, part in enumerate(parts):
        width, wanted = part.matrix.shape[1], first.matrix.shape[1]
        if k and width != wanted:
            raise ValueError(f"X[{k}] has {width} features, but X[0] has {wanted}.")
        matrices.append(part.matrix)
        if first.feature_names and part.feature_names not in (None, first.feature_names):
            order = positions(first.feature_names, part.feature_names or [], f"X[{k}]", "feature")
            matrices[-1] = part.matrix[:, order]
    if not any(map(_is_dask, matrices)):
        n_rows = sum(matrix.shape[0] for matrix in matrices)
        if n_rows == 0 or wanted == 0:
            raise ValueError(f"X is empty: it has {n_rows} rows and {wanted} features.")
        return LocalRows(matrices)
    import dask.array

    from .._compute.cluster import DaskRows

    return DaskRows(dask.array.concatenate(matrices))


def _is_list_of_matrices(X: Any) -> bool:
    if not isinstance(X, list | tuple) or len(X) == 0:
        return False
    return (len(X[0].shape) if hasattr(X[0], "shape") else np.ndim(X[0])) == 2


def _joined(columns: list[Any]) -> Any:
    """One column from a piece of it in each domain. Categories stay text."""
    as_text = any(str(column.dtype) == "category" for column in columns)
    values = np.concatenate([np.asarray(column, object) for column in columns])
    if as_text:
        return np.array(
            [value if is_missing(value) else as_name(value) for value in values], object
        )
    return values


def _row_names(part: NamedMatrix) -> Array | None:
    if part.index is None:
        return None if part.row_names is None else np.array(part.row_names)
    values = part.index.to_numpy()
    return values.copy() if values.dtype.kind in "iufM" else np.array(list(map(str, values)))


def read_measurements(
    X: Any,
    A: Any = None,
    layer: str | None = None,
    columns: Collection[str] = (),
    features: list[str] | None = None,
) -> Measurements:
    wanted = Wanted(A if isinstance(A, str) else None, layer, columns, features)
    if not _is_list_of_matrices(X):
        part = _part("X", X, wanted)
        rows = _stacked([part])
        return Measurements(
            rows=rows,
            sizes=None,
            feature_names=part.feature_names,
            index=part.index,
            labels=part.labels,
            columns=part.columns,
            available=part.available,
            row_names=_row_names(part),
        )
    parts = [_part(f"X[{k}]", value, wanted) for k, value in enumerate(X)]
    labels = None if wanted.label_column is None else _joined([part.labels for part in parts])
    shared = [name for name in columns if all(name in part.columns for part in parts)]
    joined = {name: _joined([part.columns[name] for part in parts]) for name in shared}
    sizes = [part.matrix.shape[0] for part in parts]
    first = parts[0]
    return Measurements(
        _stacked(parts), sizes, first.feature_names, None, labels, joined, first.available
    )
