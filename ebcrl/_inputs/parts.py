"""One piece of X with its names: from AnnData, a frame, or a bare matrix."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._common.optional import is_frame, is_instance
from . import frames
from .matching import as_name, given_names, suggestion
from .matrices import Selection, by_rows, checked_matrix


@dataclass(frozen=True)
class NamedMatrix:
    matrix: Any
    feature_names: list[str] | None = None
    index: Any = None  # of the rows: a pandas index, a list of names, or None
    labels: Any = None  # the column that `A` names
    columns: dict[str, Any] = field(default_factory=dict)  # the wanted ones that are no features
    available: list[str] = field(default_factory=list)  # the names of all columns, for messages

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


def _beside_features(table: Any, wanted: Wanted, where: str) -> dict[str, Any]:
    """The fields of a `NamedMatrix` that come from a frame, or a dict of columns."""
    available = [as_name(name) for name in table]
    column = wanted.label_column
    if column is not None and column not in table:
        hint = suggestion(column, available)
        raise ValueError(f"A is {column!r}, but {where} has no such column. {hint}")
    return {
        "labels": None if column is None else table[column],
        "columns": {name: table[name] for name in wanted.columns if name in table},
        "available": available,
    }


def _feature_columns(dtypes: list[tuple[Any, Any]], wanted: Wanted, name: str) -> list[int]:
    """Their places among a frame's pairs of name and dtype."""
    names = [as_name(column) for column, _ in dtypes]
    if wanted.features is not None and set(wanted.features) <= set(names):
        features = set(wanted.features)
    else:
        features = set(names) - {*wanted.columns, wanted.label_column}
    places = [place for place, column in enumerate(names) if column in features]
    for column, dtype in (dtypes[place] for place in places):
        if dtype.kind not in "biuf":
            raise ValueError(
                f"{name} must hold numbers, but its column {column!r} has dtype {dtype}. "
                f"Drop it, pass A={column!r} if it holds the labels, or name it in covariates."
            )
    return places


def _float_type(dtypes: Any) -> type:
    return np.float32 if all(dtype == np.float32 for dtype in dtypes) else np.float64


def _pandas_part(name: str, frame: Any, wanted: Wanted) -> NamedMatrix:
    beside = _beside_features(frame, wanted, name)
    places = _feature_columns(list(frame.dtypes.items()), wanted, name)
    if len(places) < frame.shape[1]:
        frame = frame.iloc[:, places]
    values = frame.to_numpy(_float_type(frame.dtypes), na_value=np.nan)
    return NamedMatrix(
        checked_matrix(name, values), given_names(frame.columns), frame.index, **beside
    )


def _columns_part(name: str, table: dict[str, Any], wanted: Wanted) -> NamedMatrix:
    beside = _beside_features(table, wanted, name)
    dtypes = [(column, values.dtype) for column, values in table.items()]
    features = [dtypes[place][0] for place in _feature_columns(dtypes, wanted, name)]
    dtype = _float_type(table[feature].dtype for feature in features)
    values: Any = np.array([table[feature] for feature in features], dtype).T
    return NamedMatrix(checked_matrix(name, values), features, None, **beside)


def _matrix_of(data: Any) -> Any:
    """`.X` of a view of a backed file would load all that the view holds."""
    if not (data.isbacked and data.is_view):
        return data.X
    whole = data._adata_ref
    rows, columns = np.arange(whole.n_obs)[data._oidx], np.arange(whole.n_vars)[data._vidx]
    return Selection(by_rows(whole.X), rows.ravel(), columns.ravel())


def _anndata_part(name: str, data: Any, wanted: Wanted) -> NamedMatrix:
    layer = wanted.layer
    if layer is None:
        values, features = _matrix_of(data), data.var_names
    elif layer in data.layers:
        values, features = data.layers[layer], data.var_names
    elif layer == "raw" and data.raw is not None:
        values, features = data.raw.X, data.raw.var_names
    else:
        layers = [*filter(None, data.layers), *([] if data.raw is None else ["raw"])]
        hint = suggestion(layer, layers)
        raise ValueError(f"layer is {layer!r}, but {name} has no such layer. {hint}")
    if values is None:
        raise ValueError(f"{name} has no .X. Choose one of its layers with layer=.")
    beside = _beside_features(data.obs, wanted, f"{name}.obs")
    return NamedMatrix(checked_matrix(name, values), list(features), data.obs_names, **beside)


def read_part(name: str, value: Any, wanted: Wanted) -> NamedMatrix:
    if is_anndata(value):
        return _anndata_part(name, value, wanted)
    if wanted.layer is not None:
        raise ValueError(f"layer applies only to AnnData, but {name} is not one.")
    if isinstance(value, NamedMatrix):
        return value
    if is_instance(value, "anndata", "Raw"):
        beside = _beside_features(value._adata.obs, wanted, f"{name}.obs")
        matrix = checked_matrix(name, value.X)
        return NamedMatrix(matrix, list(value.var_names), value.obs_names, **beside)
    if is_frame(value):
        return _pandas_part(name, value, wanted)
    if (table := frames.columns_of(value)) is not None:
        return _columns_part(name, table, wanted)
    if wanted.label_column is not None:
        raise ValueError(
            f"A is the column name {wanted.label_column!r}, which needs {name} to be a DataFrame "
            "or AnnData."
        )
    return NamedMatrix(checked_matrix(name, value))
