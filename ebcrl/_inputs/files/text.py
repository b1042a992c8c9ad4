"""From a file to lines of cells: the encoding, the delimiter and the quoting."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ..._exceptions import DataWarning, warn
from .workbook import workbook_cells

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_DELIMITERS = "\t;,|"  # a tie goes to the first, since commas may be decimal marks
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SPACES = " \t\r\n\u00a0\u200b\u202f\ufeff\x1a"
_SNIFFED_LINES = 200


class Line(NamedTuple):
    number: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    path: Path
    delimiter: str
    lines: list[Line]  # without the blank ones
    is_transposed: bool = False  # then a line stands for a column of the file

    def error(self, line: Line, column: int | None, cause: str) -> ValueError:
        place = f"line {line.number}" + ("" if column is None else f", column {column + 1}")
        if self.is_transposed:
            place = f"column {line.number}" + ("" if column is None else f", row {column + 1}")
        return ValueError(f"{self.path}, {place}: {cause}")


def _bytes(path: Path) -> bytes:
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        try:
            return gzip.decompress(data)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise ValueError(f"{path} is a truncated or damaged gzip file.") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(
            f"{path} is an archive, or a workbook other than .xlsx. Save it as CSV or .xlsx."
        )
    return data


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) < len(data[:2000]) / 5:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def read_text(path: Path, encoding: str | None = None) -> str:
    data = _bytes(path)
    chosen = _evident_encoding(data) or encoding
    try:
        text = data.decode(chosen or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding {encoding} is not a known encoding.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        text = data.decode("cp1252", "replace")
        if chosen or "\ufffd" in text or not data.decode("utf-8", "ignore").isascii():
            raise ValueError(
                f"{path}, line {line}: not valid {chosen or 'UTF-8'} text. Pass --encoding."
            ) from None
        word = re.search(r"[\w]*[^\x00-\x7f][\w]*", text)
        warn(
            f"{path} is not UTF-8 and was read as Windows-1252, which gives {word and word[0]!r} "
            f"in line {line}. If that is wrong, pass --encoding.",
            DataWarning,
        )
    if "\0" in text:
        raise ValueError(f"{path} is not a text table: it holds null bytes.")
    return text.lstrip("\ufeff")


def _reader(text: str, delimiter: str, strict: bool = False) -> Any:
    return csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict
    )


def _agreement(text: str, delimiter: str) -> int:
    """How many lines the delimiter splits into the same number of cells."""
    try:
        widths = Counter(map(len, islice(_reader(text, delimiter), _SNIFFED_LINES)))
    except csv.Error:
        return 0
    agreeing = max((count for width, count in widths.items() if width > 1), default=0)
    # In a list of labels, bars join the guides of a few cells.
    return 0 if delimiter == "|" and agreeing < widths[1] else agreeing


def _clean(cell: str) -> str:
    cell = cell.strip(_SPACES)
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(FORMULA_STARTS) else cell


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def _from_workbook(path: Path) -> Sheet:
    numbered = enumerate(workbook_cells(path), 1)
    lines = [
        Line(number, list(map(_clean, cells)))
        for number, cells in numbered
        if any(map(_clean, cells))
    ]
    if not lines:
        raise ValueError(f"{path} is empty.")
    return Sheet(path, ",", lines)


def _without_trailing_delimiter(lines: list[Line]) -> list[Line]:
    """If it ends every line, the header too, it opens no column."""
    if any(line.cells[-1] for line in lines if len(line.cells) > 1):
        return lines
    return [line._replace(cells=line.cells[:-1] or line.cells) for line in lines]


def read_sheet(path: Path, encoding: str | None = None) -> Sheet:
    if is_workbook(path):
        return _from_workbook(path)
    text = read_text(path, encoding)
    declared = re.match(r'"?sep=(.)"?[\r\n]', text)  # Excel's hint
    delimiter = (
        declared[1] if declared else max(_DELIMITERS, key=lambda mark: _agreement(text, mark))
    )
    if '"' in text:  # a space after a closing quote is harmless, but the strict reader refuses it
        text = re.sub(
            rf'(?<=[^"{re.escape(delimiter)}\s])" +(?=[{re.escape(delimiter)}\r\n]|$)', '"', text
        )
    reader, lines, number = _reader(text, delimiter, strict=True), [], 1
    try:
        for cells in reader:
            cleaned = list(map(_clean, cells))
            if any(cleaned) and not (declared and number == 1) and not cleaned[0].startswith("```"):
                lines.append(Line(number, cleaned))
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"{path}, line {number}: a quotation mark is out of place ({error})."
        ) from None
    if not lines:
        raise ValueError(f"{path} is empty.")
    return Sheet(path, delimiter, _without_trailing_delimiter(lines))
