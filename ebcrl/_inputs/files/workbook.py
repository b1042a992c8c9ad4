"""The cells of an Excel workbook, as text."""

import zipfile
import zlib
from datetime import date
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from ..._common.optional import require
from ..._exceptions import DataWarning, warn


def _text(value: Any) -> str:
    return "" if value is None else str(value)


def workbook_cells(path: Path) -> list[list[str]]:
    """Of the first sheet that holds any. A formula gives the value that was last computed."""
    openpyxl = require("openpyxl", "excel", "Reading Excel")
    try:
        with open(path, "rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers state them wrongly
                sheets[sheet.title] = [list(row) for row in sheet.values]
    except (zipfile.BadZipFile, zlib.error, KeyError, ParseError) as error:
        raise ValueError(f"{path} is not a whole Excel workbook ({error}).") from None
    filled = [title for title, rows in sheets.items() if any(any(map(_text, row)) for row in rows)]
    if len(filled) > 1:
        warn(f"{path} has {len(filled)} sheets, and only {filled[0]!r} is read.", DataWarning)
    rows = sheets[filled[0]] if filled else [[]]
    if any(isinstance(value, date) for value in rows[0]):
        warn(
            f"{path} has dates in its first row. Excel makes them of genes like SEPT2.", DataWarning
        )
    width = max(map(len, rows))
    return [[*map(_text, row), *[""] * (width - len(row))] for row in rows]
