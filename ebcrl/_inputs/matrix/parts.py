"""One piece of X with its names: from AnnData or MuData, a frame, or a bare matrix."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._common.optional import is_frame, is_instance
from .. import frames
from ..names.matching import as_name, given_names, suggestion
from . import annotated, bookkeeping
from .matrices import checked_matrix, with_columns
from .stores import Stored

_SYMBOLS = re.compile(
    r"(gene|feature|hgnc|mgi|ensembl)?[_. ]?(symbols?|names?|ids?)|genes?", re.IGNORECASE
)


@dataclass(frozen=True)
class NamedMatrix:
    matrix: Any
    feature_names: list[str] | None = None
    index: Any = None  # of the rows: a pandas index, a list of names, or None
    labels: Any = None  # the column that `A` names
    columns: dict[str, Any] = field(default_factory=dict)  # the wanted ones that are no features
    available: list[str] = field(default_factory=list)  # the names of all columns, for messages
    feature_symbols: list[list[str]] = field(default_factory=list)  # other names of each feature
    annotations: dict[str, Any] = field(default_factory=dict)  # every column about the rows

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


def names_features(column: str) -> bool:
    """Return whether a column that describes the features holds other names for them."""
    return _SYMBOLS.fullmatch(column) is not None


def _beside_features(table: Any, wanted: Wanted, where: str) -> dict[str, Any]:
    """Return the fields of a `NamedMatrix` that come from a frame, or a dict of columns."""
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


def _feature_columns(
    name: str, dtypes: list[tuple[str, Any]], index_columns: list[str], wanted: Wanted
) -> list[int]:
    """Return the places of the features among a frame's pairs of name and dtype."""
    names = [column for column, _ in dtypes]
    if wanted.features is not None and set(wanted.features) <= set(names):
        features = set(wanted.features)
    else:
        features = set(names) - {*wanted.columns, wanted.label_column}
        unmeasured = [
            column
            for column in names
            if column in index_columns or bookkeeping.is_bookkeeping(column)
        ]
        bookkeeping.warn_of_bookkeeping(
            name, [column for column in unmeasured if column in features]
        )
        features -= set(unmeasured)
    for column, dtype in dtypes:
        if column in features and dtype.kind not in "biuf":
            raise ValueError(
                f"{name} must hold numbers, but its column {column!r} has dtype {dtype}. "
                f"Drop it, pass A={column!r} if it holds the labels, or name it in covariates."
            )
    return [place for place, column in enumerate(names) if column in features]


def _float_type(dtypes: Any) -> type:
    return np.float32 if all(dtype == np.float32 for dtype in dtypes) else np.float64


def _stored_row_names(columns: list[Any]) -> list[str] | None:
    """Return the row names from the columns that hold a stored index."""
    if len(columns) != 1 or columns[0].dtype.kind != "O" or len(set(columns[0])) < len(columns[0]):
        return None
    return list(map(as_name, columns[0]))


def _pandas_part(name: str, frame: Any, wanted: Wanted) -> NamedMatrix:
    beside = _beside_features(frame, wanted, name)
    dtypes = [(as_name(column), dtype) for column, dtype in frame.dtypes.items()]
    ends = [(dtypes[place][0], frame.iloc[:, place]) for place in (0, -1) if dtypes]
    counting = [column for column, values in ends if bookkeeping.counts_rows(values)]
    places, index = _feature_columns(name, dtypes, counting, wanted), frame.index
    if len(places) < frame.shape[1]:
        stored = [values for column, values in ends if bookkeeping.is_stored_index(column)]
        if is_instance(index, "pandas", "RangeIndex"):
            index = _stored_row_names(stored) or index
        frame = frame.iloc[:, places]
    values = frame.to_numpy(_float_type(frame.dtypes), na_value=np.nan)
    return NamedMatrix(checked_matrix(name, values), given_names(frame.columns), index, **beside)


def _columns_part(
    name: str, table: dict[str, Any], index_columns: list[str], wanted: Wanted
) -> NamedMatrix:
    beside = _beside_features(table, wanted, name)
    dtypes = [(column, values.dtype) for column, values in table.items()]
    counting = [column for column, values in table.items() if bookkeeping.counts_rows(values)]
    places = _feature_columns(name, dtypes, index_columns + counting, wanted)
    features = [dtypes[place][0] for place in places]
    dtype = _float_type(table[feature].dtype for feature in features)
    values: Any = np.array([table[feature] for feature in features], dtype).T
    stored = [
        table[column]
        for column in table
        if column in index_columns or bookkeeping.is_stored_index(column)
    ]
    return NamedMatrix(checked_matrix(name, values), features, _stored_row_names(stored), **beside)


def _typed_part(name: str, matrix: Any, var: Any, wanted: Wanted) -> NamedMatrix:
    """Return the matrix without the features that `.var` marks as guides, or as of another type
    than the genes.
    """
    matrix = checked_matrix(name, matrix)
    column = next((column for column in ("feature_types", "feature_type") if column in var), None)
    if column is not None and wanted.features is None:
        remedy = f"To fit them, drop the column {column!r} of .var."
        kept = bookkeeping.measured_features(name, list(map(str, var[column])), remedy)
        if len(kept) < len(var):
            matrix, var = with_columns(matrix, kept), var.iloc[kept]
    is_summary = np.array([bookkeeping.is_summary(str(feature)) for feature in var.index], bool)
    if is_summary.any() and wanted.features is None:
        bookkeeping.warn_of_summaries(name, list(var.index[is_summary]))
        matrix, var = with_columns(matrix, np.flatnonzero(~is_summary)), var[~is_summary]
    symbols = [list(map(str, var[column])) for column in var if names_features(str(column))]
    return NamedMatrix(matrix, list(var.index), feature_symbols=symbols)


def _annotated_part(name: str, data: Any, wanted: Wanted) -> NamedMatrix:
    layer, columns = wanted.layer, data.obs
    if annotated.is_mudata(data):
        modality, layer = annotated.chosen_modality(name, data, layer)
        columns = annotated.annotations(data, modality, wanted.label_column)
        data = data.mod[modality]
    part = _typed_part(name, *annotated.chosen_matrix(name, data, layer), wanted)
    part = replace(part, annotations={as_name(title): column for title, column in columns.items()})
    return replace(part, index=data.obs.index, **_beside_features(columns, wanted, f"{name}.obs"))


def read_part(name: str, value: Any, wanted: Wanted) -> NamedMatrix:
    if isinstance(value, NamedMatrix):
        return value
    if is_instance(value, "zarr", "Group") or is_instance(value, "h5py", "Group"):
        value = Stored(value)
    if annotated.is_annotated(value):
        return _annotated_part(name, value, wanted)
    if wanted.layer is not None:
        raise ValueError(f"layer applies only to AnnData and MuData, but {name} is neither.")
    if is_instance(value, "anndata", "Raw"):
        beside = _beside_features(value._adata.obs, wanted, f"{name}.obs")
        part = _typed_part(name, value.X, value.var, wanted)
        return replace(part, index=value.obs_names, **beside)
    if is_frame(value):
        return _pandas_part(name, value, wanted)
    if (table := frames.columns_of(value)) is not None:
        return _columns_part(name, table, frames.index_columns(value), wanted)
    if wanted.label_column is not None:
        raise ValueError(
            f"A is the column name {wanted.label_column!r}, which needs {name} to be a DataFrame "
            "or AnnData."
        )
    return NamedMatrix(checked_matrix(name, value))
