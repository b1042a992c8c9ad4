"""From cells to numbers, with either decimal mark and no guess at an ambiguous one."""

import re
from collections.abc import Iterator

import numpy as np

from ..._types import Array
from .text import Line, Sheet

MISSING = {"", "na", "n/a", "nan", "#n/a", "null", "<na>", "none"}
_NUMBER = re.compile(r"[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_MOSTLY = 0.95  # of a column's distinct cells
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _cells(lines: list[Line], columns: list[int]) -> Iterator[tuple[Line, int, str]]:
    return ((line, column, line.cells[column]) for line in lines for column in columns)


def _decimal_mark(sheet: Sheet, lines: list[Line], columns: list[int]) -> str:
    numbers = (cell for _, _, cell in _cells(lines, columns) if is_number(cell))
    mark = next(
        ("," if "," in cell else "." for cell in numbers if "," in cell or "." in cell), "."
    )
    if (sheet.delimiter, mark) in ((",", "."), ("\t", "."), (";", ",")):
        return mark
    marked = ((line, column, cell) for line, column, cell in _cells(lines, columns) if mark in cell)
    first = next(marked, None)
    if (
        first
        and _GROUPED.fullmatch(first[2])
        and all(_GROUPED.fullmatch(cell) for *_, cell in marked)
    ):
        cause = f"{first[2]!r} may have a decimal mark or a thousands separator. Pass --decimal."
        raise sheet.error(first[0], first[1], cause)
    return mark


def _value(sheet: Sheet, line: Line, column: int, mark: str) -> float:
    cell = line.cells[column]
    if cell.lower() in MISSING:
        return np.nan
    if not is_number(cell):
        advice = "If its column is no feature, pass --ignore or --label-column."
        raise sheet.error(line, column, f"{cell[:40]!r} is not a finite number. {advice}")
    if ".,".replace(mark, "") in cell:
        cause = (
            f"{cell!r} does not have the decimal mark {mark!r}. Remove any thousands separators."
        )
        raise sheet.error(line, column, cause)
    return float(cell.replace(mark, ".").replace("\u2212", "-"))


def _holds_numbers(cells: list[str]) -> bool:
    """One spoiled cell must not turn a measured covariate into hundreds of levels."""
    distinct = {cell for cell in cells if cell.lower() not in MISSING}
    n_numbers = sum(map(is_number, distinct))
    return n_numbers >= _MOSTLY * len(distinct)


def read_column(
    sheet: Sheet, lines: list[Line], column: int, mark: str | None, gaps_allowed: bool
) -> Array:
    """Numbers, or else the text as it is written."""
    cells = [line.cells[column] for line in lines]
    if _holds_numbers(cells):
        values = read_numbers(sheet, lines, [column], mark)[:, 0]
        gaps = ~np.isfinite(values)
    else:
        values = np.array(cells)
        gaps = values == ""
    if gaps.any() and not gaps_allowed:
        cause = "has no value, which a covariate or a library's size needs in every row."
        raise sheet.error(lines[gaps.argmax()], column, cause)
    return values


def read_numbers(sheet: Sheet, lines: list[Line], columns: list[int], mark: str | None) -> Array:
    mark = mark or _decimal_mark(sheet, lines, columns)
    plain = re.compile(rf"[-+0-9eE{mark} ]*")
    values = np.empty((len(lines), len(columns)))
    for row, line in zip(values, lines, strict=True):
        joined = " ".join([line.cells[column] for column in columns])
        try:
            if not plain.fullmatch(joined) or joined.count(" ") != len(columns) - 1:
                raise ValueError
            row[:] = list(map(float, joined.replace(mark, ".").split(" ")))
        except ValueError:  # cell by cell is slower, and knows gaps and the place of an error
            row[:] = [_value(sheet, line, column, mark) for column in columns]
    return values
