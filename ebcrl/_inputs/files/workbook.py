"""The cells of an Excel workbook, as text."""

import zipfile
import zlib
from itertools import compress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from ..._common.optional import require
from ..._exceptions import DataWarning, warn


def _text(value: Any) -> str:
    return "" if value is None else str(value)


def _sheets(path: Path, formulas: bool) -> dict[str, list[list[Any]]]:
    openpyxl = require("openpyxl", "excel", "Reading Excel")
    try:
        with open(path, "rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=not formulas)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers state them wrongly
                sheets[sheet.title] = [list(row) for row in sheet.iter_rows()]
    except (zipfile.BadZipFile, zlib.error, KeyError, ParseError) as error:
        raise ValueError(f"{path} is not a whole Excel workbook ({error}).") from None
    return sheets


def _refuse_uncomputed(path: Path, title: str, rows: list[list[Any]]) -> None:
    """Libraries write formulas without their values, which would pass for gaps."""
    # A formula that has given an empty text is marked as a string.
    blank = [[cell.value is None and cell.data_type == "n" for cell in row] for row in rows]
    if not any(map(any, blank)):
        return
    for row, is_blank in zip(_sheets(path, formulas=True)[title], blank, strict=True):
        for cell in compress(row, is_blank):
            if cell.data_type == "f":
                raise ValueError(
                    f"{path}, cell {cell.coordinate}: has a formula with no stored value. Open the "
                    "file in a spreadsheet and save it, which computes the values."
                )


def workbook_cells(path: Path) -> list[list[str]]:
    """Of the first sheet that holds any. A formula gives the value that was last computed."""
    sheets = _sheets(path, formulas=False)
    texts = {
        title: [[_text(cell.value) for cell in row] for row in rows]
        for title, rows in sheets.items()
    }
    filled = [title for title, rows in texts.items() if any(map(any, rows))]
    if not filled:
        return []
    if len(filled) > 1:
        warn(f"{path} has {len(filled)} sheets, and only {filled[0]!r} is read.", DataWarning)
    _refuse_uncomputed(path, filled[0], sheets[filled[0]])
    rows = texts[filled[0]]
    width = max(map(len, rows))
    return [[*row, *[""] * (width - len(row))] for row in rows]
