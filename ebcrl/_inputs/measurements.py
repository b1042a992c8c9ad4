"""The `X` argument: arrays, frames, sparse matrices, AnnData, Dask arrays, or a list of them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._compute.memory import total_memory
from .._compute.rows import LocalRows, Rows, as_block
from .._optional import is_frame, is_instance
from .checks import real_array
from .matching import as_name, given_names, positions, suggestion


@dataclass(frozen=True)
class Measurements:
    rows: Rows
    sizes: list[int] | None  # rows in each domain, if X came as a list
    feature_names: list[str] | None
    index: Any  # the pandas index of the rows, or None
    labels: Any  # the column that `A` names, or None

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

    @property
    def shape(self) -> tuple[int, ...]:
        return self.matrix.shape


def is_anndata(value: Any) -> bool:
    return is_instance(value, "anndata", "AnnData")


def _is_dask(value: Any) -> bool:
    return is_instance(value, "dask.array", "Array")


def _is_on_disk(value: Any) -> bool:
    stores = (("h5py", "Dataset"), ("zarr", "Array"), ("anndata.abc", "CSRDataset"))
    return isinstance(value, np.memmap) or any(is_instance(value, *store) for store in stores)


def _matrix(name: str, value: Any) -> Any:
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


def _frame_part(name: str, frame: Any, column: str | None) -> NamedMatrix:
    labels = None if column is None else _label_column(frame, column, name)
    frame = frame if column is None else frame.drop(columns=column)
    for feature, dtype in frame.dtypes.items():
        if dtype.kind not in "biuf":
            raise ValueError(
                f"{name} must hold numbers, but its column {feature!r} has dtype {dtype}. "
                f"Drop it, or pass A={feature!r} if it holds the labels."
            )
    single = all(dtype == np.float32 for dtype in frame.dtypes)
    values = frame.to_numpy(np.float32 if single else np.float64, na_value=np.nan)
    return NamedMatrix(_matrix(name, values), given_names(frame.columns), frame.index, labels)


def _anndata_part(name: str, data: Any, column: str | None, layer: str | None) -> NamedMatrix:
    if layer is not None and layer not in data.layers:
        raise ValueError(
            f"layer is {layer!r}, but {name} has no such layer. {suggestion(layer, data.layers)}"
        )
    values = data.X if layer is None else data.layers[layer]
    if values is None:
        raise ValueError(f"{name} has no .X. Choose one of its layers with layer=.")
    labels = None if column is None else _label_column(data.obs, column, f"{name}.obs")
    return NamedMatrix(_matrix(name, values), list(data.var_names), data.obs_names, labels)


def _part(name: str, value: Any, column: str | None, layer: str | None) -> NamedMatrix:
    if is_anndata(value):
        return _anndata_part(name, value, column, layer)
    if layer is not None:
        raise ValueError(f"layer applies only to AnnData, but {name} is not one.")
    if isinstance(value, NamedMatrix):
        return value
    if is_frame(value):
        return _frame_part(name, value, column)
    if column is not None:
        raise ValueError(
            f"A is the column name {column!r}, which needs {name} to be a DataFrame or AnnData."
        )
    return NamedMatrix(_matrix(name, value))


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


def read_measurements(X: Any, A: Any = None, layer: str | None = None) -> Measurements:
    column = A if isinstance(A, str) else None
    listed = isinstance(X, list | tuple) and len(X) > 0
    if not (listed and (len(X[0].shape) if hasattr(X[0], "shape") else np.ndim(X[0])) == 2):
        part = _part("X", X, column, layer)
        return Measurements(_stacked([part]), None, part.feature_names, part.index, part.labels)
    parts = [_part(f"X[{k}]", value, column, layer) for k, value in enumerate(X)]
    labels = (
        None if column is None else np.concatenate([np.asarray(p.labels, object) for p in parts])
    )
    sizes = [part.matrix.shape[0] for part in parts]
    return Measurements(_stacked(parts), sizes, parts[0].feature_names, None, labels)
