"""The `covariates`, `library_size` and `replicates` arguments."""

import re
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ..._common.optional import is_frame, is_series
from ..._common.wording import spell
from ..._compute.memory import require_memory
from ..._exceptions import DataWarning, TooLargeError, warn
from ..._types import Array
from .. import limits
from ..cells import spoiled_number
from ..frames import columns_of, is_categorical, plain_column
from ..labels.controls import label_list
from ..matrix.measurements import Measurements
from ..names.matching import as_name, is_missing, require_distinct, suggestion
from ..names.spelling import warn_of_near_duplicates

Table = dict[str, Array]  # for each covariate, a number or a string in each row
Levels = dict[str, list[str] | None]  # None for a covariate that is a number

_MOST_CODES = 30  # distinct whole numbers; more are a count or an age, unless the name says batch
_BATCH_NAME = re.compile(r"lane|plate|batch|run|well|donor|patient|sample|rep|gem|pool", re.I)


def _title(name: str) -> str:
    return f"{spell('covariates')}[{name!r}]"


def _texts(value: Any) -> list[str]:
    """Return the value as a list of strings, or an empty list if it is none."""
    if isinstance(value, str):
        return [value]
    if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
        return list(value)
    return []


def column_names(*arguments: Any) -> list[str]:
    """Return the strings in the arguments that may name columns of X."""
    return list(dict.fromkeys(text for argument in arguments for text in _texts(argument)))


def _column_of_x(argument: str, name: str, measurements: Measurements) -> Any:
    if name in measurements.columns:
        return measurements.columns[name]
    if not measurements.available:
        raise ValueError(
            f"{argument} names the column {name!r}, which needs X to be a DataFrame or AnnData. "
            f"Or pass a value for each of its {measurements.rows.n_rows} rows."
        )
    raise ValueError(
        f"{argument} names {name!r}, but X has no such column. "
        f"{suggestion(name, measurements.available)}"
    )


def _named_columns(covariates: Any, measurements: Measurements) -> dict[str, Any]:
    texts = _texts(covariates)
    # A list of strings names columns, unless it is a level for each row.
    if texts and len(texts) != measurements.rows.n_rows and len(set(texts)) == len(texts):
        return {name: _column_of_x("covariates", name, measurements) for name in texts}
    if is_frame(covariates):
        names = [as_name(name) for name in covariates.columns]
        require_distinct(names, "The columns of covariates")
        covariates = measurements.aligned(covariates, "covariates")
        return {name: covariates.iloc[:, place].array for place, name in enumerate(names)}
    covariates = columns_of(covariates) or plain_column(covariates)
    if isinstance(covariates, Mapping):
        return {as_name(name): values for name, values in covariates.items()}
    if is_series(covariates) or hasattr(covariates, "categories"):
        name = getattr(covariates, "name", None)
        return {"0" if name is None else as_name(name): covariates}
    array = covariates if isinstance(covariates, np.ndarray) else np.array(covariates, object)
    if array.ndim not in (1, 2):
        raise ValueError(
            "covariates must be a frame, an array with a line for each row, or names of columns; "
            f"got a {type(covariates).__name__} of shape {array.shape}."
        )
    if array.size == 0:
        return {}
    columns = array.reshape(len(array), -1).T
    return {str(place): column for place, column in enumerate(columns)}


def _checked_column(
    what: str, column: Any, measurements: Measurements, gaps_allowed: bool = False
) -> Array:
    """Return floats if the column holds only numbers and is not categorical, and else strings."""
    n_rows = measurements.rows.n_rows
    column = measurements.aligned(plain_column(column), what)
    if np.shape(column) != (n_rows,):
        raise ValueError(f"{what} has shape {np.shape(column)}, but X has {n_rows} rows.")
    categorical = is_categorical(column)
    values = np.asarray(column) if hasattr(column, "dtype") else np.array(column, object)
    if values.dtype.kind == "O" and set(map(type, values)) == {str}:
        values = values.astype(str)
    if values.dtype.kind == "O":
        values = np.where([is_missing(value) for value in values], np.nan, values)
    numeric = values.dtype.kind in "biuf" or all(isinstance(value, Real) for value in values)
    if numeric and (gaps_allowed or not categorical):
        values = values.astype(float)
        gaps = ~np.isfinite(values)
    elif values.dtype.kind == "U":
        gaps = values == ""
    else:
        gaps = np.array([is_missing(value) or str(value) == "" for value in values])
        values = np.array([as_name(value) for value in values])
    if np.ma.isMaskedArray(column):
        gaps |= np.ma.getmaskarray(column)
    if gaps_allowed and values.dtype.kind == "f":
        return np.where(gaps, np.nan, values)
    if gaps.any() and not gaps_allowed:
        raise ValueError(
            f"{what} is missing or infinite in {gaps.sum()} of the rows, first in row "
            f"{gaps.argmax()}. Fill it in, or drop those rows."
        )
    return values


def read_covariates(covariates: Any, measurements: Measurements) -> Table:
    if covariates is None:
        return {}
    return {
        name: _checked_column(_title(name), column, measurements)
        for name, column in _named_columns(covariates, measurements).items()
    }


def _looks_coded(name: str, values: Array) -> bool:
    """Return whether a column's numbers look like codes. Two values are one model either way."""
    if values.dtype.kind != "f" or (values != np.round(values)).any():
        return False
    most = len(values) if _BATCH_NAME.search(name) else _MOST_CODES
    return 2 < len(np.unique(values)) <= min(most, len(values) // 2)


def _refuse_spoiled(name: str, values: Array) -> None:
    cells = values.tolist() if values.dtype.kind == "U" else []
    if spoiled := spoiled_number(cells):
        raise ValueError(
            f"{_title(name)} has {spoiled!r} in row {cells.index(spoiled)}, which is no number. "
            f"Mend it, or if the column holds categories, pass {spell('categorical', repr(name))}."
        )


def with_categories(table: Table, categorical: Any, apart: Collection[str] = ()) -> Table:
    """Return the table with its coded covariates as text.

    `categorical` names the covariates whose numbers are only codes, or is True for all.

    Those `apart` are left out.
    """
    table = {name: values for name, values in table.items() if name not in apart}
    if isinstance(categorical, bool):
        categorical = list(table) if categorical else []
    for name in table.keys() - set(label_list("categorical", categorical)):
        _refuse_spoiled(name, table[name])
    if categorical is None:
        coded = [name for name, values in table.items() if _looks_coded(name, values)]
        for name in coded:
            warn(
                f"{_title(name)} holds a few whole numbers, and is regressed as "
                "a quantity. If they name lanes, plates or batches, pass "
                f"{spell('categorical', repr(name))}. If it is a quantity, pass "
                f"{spell('categorical', '[]')} to say so.",
                DataWarning,
            )
        return table
    chosen = [name for name in label_list("categorical", categorical) if name not in apart]
    for name in set(chosen) - set(table):
        raise ValueError(
            f"{spell('categorical')} names {name!r}, which is not among the covariates. "
            f"{suggestion(name, table)}"
        )
    return table | {name: np.array([as_name(value) for value in table[name]]) for name in chosen}


def levels_of(table: Table, n_free_rows: int) -> Levels:
    """Return each covariate's levels, and refuse too many.

    `n_free_rows` are left once each domain has its mean.
    """
    levels = {
        name: np.unique(values).tolist() if values.dtype.kind == "U" else None
        for name, values in table.items()
    }
    widths = {
        name: len(of_covariate) if of_covariate else 1 for name, of_covariate in levels.items()
    }
    widest = max(widths, key=lambda name: widths[name], default="")
    # A level costs a degree of freedom unless it is the first, and one is needed for the noise.
    n_fitted = sum(widths.values()) - sum(
        of_covariate is not None for of_covariate in levels.values()
    )
    if widths and n_fitted >= n_free_rows:
        raise TooLargeError(
            f"{spell('covariates')} have {sum(widths.values())} levels and numbers in all, too "
            f"many for the rows of {spell('X')}. {widest!r} has {widths[widest]}; text counts as "
            "categorical."
        )
    limits.check_covariates(sum(widths.values()), widest)
    for name, own in levels.items():
        warn_of_near_duplicates(_title(name), own or [])
    return levels


def _in_order(table: Table, levels: Levels) -> list[Array]:
    """Match new covariates to those of the fit, by name, or by position if one side has no
    names.
    """
    if levels.keys() <= table.keys():
        return [table[name] for name in levels]
    positions = [str(place) for place in range(len(levels))]
    if len(table) == len(levels) and positions in (list(table), list(levels)):
        return list(table.values())
    raise ValueError(
        f"{spell('covariates')} must be those of the fit, {list(levels)}; got "
        f"{list(table) or 'none'}."
    )


def indicator_columns(what: str, values: Array, levels: list[str]) -> Array:
    distinct, code = np.unique(values, return_inverse=True)
    places = {level: place for place, level in enumerate(levels)}
    found = [as_name(value) for value in distinct]
    for level in found:
        if level not in places:
            raise ValueError(
                f"{what} has the level {level!r}, which the fit never saw. "
                f"{suggestion(level, levels)}"
            )
    return np.array([places[level] for level in found])[code, None] == np.arange(len(levels))


def encode(table: Table, levels: Levels, n_rows: int) -> Array:
    """Return the design (n, q): each number as it is, and a column of 0 and 1 for each level."""
    width = sum(len(of_covariate) if of_covariate else 1 for of_covariate in levels.values())
    require_memory(
        32 * n_rows * width, f"{spell('covariates')} have {width} columns: each row's", "Use fewer."
    )
    columns = [np.empty((n_rows, 0))]
    for (name, own), values in zip(levels.items(), _in_order(table, levels), strict=True):
        if own is not None:
            columns.append(indicator_columns(_title(name), values, own))
        elif values.dtype.kind == "f":
            columns.append(values[:, None])
        else:
            raise ValueError(f"{_title(name)} holds text, but held numbers in the fit.")
    return np.hstack(columns)


def row_values(
    argument: str, given: Any, measurements: Measurements, gaps_allowed: bool = False
) -> Array:
    """Return a value for each row, from those values or the name of their column."""
    if isinstance(given, str):
        given = _column_of_x(argument, given, measurements)
    return _checked_column(spell(argument), given, measurements, gaps_allowed)


def row_numbers(
    argument: str, given: Any, measurements: Measurements, gaps_allowed: bool = False
) -> Array:
    values = row_values(argument, given, measurements, gaps_allowed)
    if values.dtype.kind != "f":
        raise ValueError(
            f"{spell(argument)} must hold numbers, but holds text such as {str(max(values))!r}."
        )
    return values


def read_library_size(library_size: Any, measurements: Measurements) -> Array | None:
    if library_size is None:
        return None
    sizes = row_numbers("library_size", library_size, measurements)
    if (sizes < 0).any():
        row = int(sizes.argmin())
        raise ValueError(
            f"{spell('library_size')} must not be negative, but is {sizes[row]:g} in row {row}."
        )
    return sizes


def read_replicates(replicates: Any, measurements: Measurements) -> tuple[Array | None, list[str]]:
    """Return a number for each row's replicate, and their names. Any values name them."""
    if replicates is None:
        return None, []
    values = row_values("replicates", replicates, measurements)
    distinct, replicate = np.unique(values, return_inverse=True)
    warn_of_near_duplicates(spell("replicates"), map(str, distinct))
    return replicate, [as_name(value) for value in distinct.tolist()]


def read_annotations(measurements: Measurements, passed: Collection[str]) -> dict[str, Array]:
    """Return the rows' codes in each categorical column of their table but those `passed`."""
    codes = {}
    for name, column in measurements.annotations.items():
        if name not in passed and column.dtype.kind != "f":
            # A missing value is a level too.
            codes[name] = (
                column.factorize()[0] + 1
                if is_series(column)
                else np.unique(column, return_inverse=True)[1]
            )
    return {
        name: code.astype(np.int32)
        for name, code in codes.items()
        if 0 < np.ptp(code) < len(code) / 2
    }
