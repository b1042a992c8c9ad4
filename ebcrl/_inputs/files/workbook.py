"""The cells of an Excel workbook.

pandas.read_excel would not do: it turns merged cells, errors such as #DIV/0! and formulas with no
stored value into gaps, and takes a hidden sheet for the first.
"""

import zipfile
import zlib
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from ..._common.optional import require
from ..._exceptions import DataWarning, warn


def _load(path: Path, formulas: bool) -> Any:
    openpyxl = require("openpyxl", "excel", "Reading Excel")
    try:
        with open(path, "rb") as file:
            return openpyxl.load_workbook(file, data_only=not formulas)
    except (zipfile.BadZipFile, zlib.error, KeyError, ParseError) as error:
        raise ValueError(f"{path} is not a whole Excel workbook ({error}).") from None


def _refuse_uncomputed(path: Path, sheet: Any) -> None:
    """Refuse formulas that a library has written without their values, which look like gaps."""
    # A formula that has given an empty text is marked as a string.
    blank = [cell for row in sheet for cell in row if cell.value is None and cell.data_type == "n"]
    written = _load(path, formulas=True)[sheet.title] if blank else None
    for cell in blank:
        if written is not None and written.cell(cell.row, cell.column).data_type == "f":
            raise ValueError(
                f"{path}, cell {cell.coordinate}: has a formula with no stored value. Open the "
                "file in a spreadsheet and save it, which computes the values."
            )


def _with_merged_filled(sheet: Any) -> list[list[Any]]:
    """Return the rows, with a merged cell's value in each place that it covers."""
    rows = [list(row) for row in sheet.values]
    n_filled = [sum(value is not None for value in row) for row in rows]
    for area in sheet.merged_cells.ranges:
        top = area.min_row - 1
        # A title or a heading of several columns, above the header, must not pass for the header.
        is_below_header = max(n_filled[: top + 1]) > n_filled[top] > 1
        if area.min_col == area.max_col or is_below_header:
            for row, column in area.cells:
                rows[row - 1][column - 1] = rows[top][area.min_col - 1]
    return rows


def workbook_rows(path: Path) -> list[list[Any]]:
    """Return the rows of the first visible sheet that has any. A formula gives its last value."""
    filled = [
        sheet
        for sheet in _load(path, formulas=False).worksheets
        if sheet.sheet_state == "visible"
        and any(value is not None for row in sheet.values for value in row)
    ]
    if not filled:
        return []
    if len(filled) > 1:
        warn(f"{path} has {len(filled)} sheets, and only {filled[0].title!r} is read.", DataWarning)
    _refuse_uncomputed(path, filled[0])
    return _with_merged_filled(filled[0])
