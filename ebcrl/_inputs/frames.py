"""Frames and series of libraries other than pandas, such as Polars and Arrow, through narwhals."""

import sys
from typing import Any

import numpy as np

from .._common.optional import is_frame, is_instance, is_series
from .._types import Array

_PLAIN = (np.ndarray, list, tuple, dict, str, type(None))
_CATEGORIES = np.dtype(object, metadata={"categorical": True})


def _chunked(value: Any) -> Any:
    """Return an Arrow container as a table or a chunked array, since narwhals takes no others."""
    if is_instance(value, "pyarrow", "Array"):
        return sys.modules["pyarrow"].chunked_array([value])
    if is_instance(value, "pyarrow", "RecordBatch"):
        return sys.modules["pyarrow"].Table.from_batches([value])
    return value


def _wrapped(value: Any, kind: str) -> Any:
    if isinstance(value, _PLAIN) or is_frame(value) or is_series(value):
        return None
    import narwhals  # only now, since it is slow to import

    value = _chunked(value)
    wrapped = narwhals.from_native(value, pass_through=True, allow_series=True)
    if isinstance(wrapped, narwhals.LazyFrame) and kind == "DataFrame":
        return wrapped.collect()
    return wrapped if isinstance(wrapped, getattr(narwhals, kind)) else None


def _values(series: Any) -> Array:
    """Return numbers with NaN for a gap, or else objects with None."""
    if series.dtype.is_numeric():
        return series.to_numpy()
    if isinstance(series.dtype, sys.modules["narwhals"].Categorical):
        return np.array(series.to_list(), _CATEGORIES)
    values = np.array(series.to_list(), object)
    return values.astype(float) if str(series.dtype) == "Boolean" else values


def is_categorical(column: Any) -> bool:
    """Return whether a column is a pandas categorical, or comes from an Arrow dictionary."""
    dtype = getattr(column, "dtype", None)
    is_dictionary = str(dtype).startswith("dictionary") or bool(getattr(dtype, "metadata", None))
    return str(dtype) == "category" or is_dictionary


def index_columns(frame: Any) -> list[str]:
    """Return the columns in which Arrow keeps a pandas index."""
    stored = getattr(getattr(frame, "schema", None), "pandas_metadata", None) or {}
    return [name for name in stored.get("index_columns", []) if isinstance(name, str)]


def columns_of(value: Any) -> dict[str, Array] | None:
    """Return the columns of a Polars or Arrow frame, or None for anything else."""
    frame = _wrapped(value, "DataFrame")
    return None if frame is None else {name: _values(frame[name]) for name in frame.columns}


def as_pandas(value: Any) -> Any:
    """Return a frame of any library as one of pandas, and None for anything else."""
    if is_frame(value):
        return value
    if (columns := columns_of(value)) is None:
        return None
    import pandas

    return pandas.DataFrame(columns)


def column_names_of(value: Any) -> list[str]:
    """Return the names of a frame's columns without converting it, and none for anything else."""
    frame = value if is_frame(value) else _wrapped(value, "DataFrame")
    return [] if frame is None else [str(name) for name in frame.columns]


def plain_column(value: Any) -> Any:
    """Return a Polars or Arrow series as an array, and anything else as it is."""
    series = _wrapped(value, "Series")
    return value if series is None else _values(series)


def without_columns(frame: Any, names: list[Any]) -> Any:
    """Return a frame of any library, less those of the columns that it has."""
    if is_frame(frame):
        return frame.drop(columns=names, errors="ignore")
    wrapped = _wrapped(frame, "DataFrame")
    return wrapped.drop([name for name in wrapped.columns if name in names]).to_native()
