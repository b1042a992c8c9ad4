"""A text table or a workbook as a sheet: its records, and the delimiter between their cells."""

import csv
import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ..._common.wording import spell
from ..._compute.memory import require_memory
from .workbook import workbook_rows

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_DELIMITERS = "\t;,|"  # a tie goes to the first, since commas may be decimal marks
_SPACES = " \t\r\n\u00a0\u200b\u202f\ufeff\x1a"
_COPIES = 4  # of a text, while it is read
_HEAD_LINES, _HEAD_CHARACTERS = 10, 30_000  # a table's layout is judged from at least this much


class Record(NamedTuple):
    number: int  # of its first line; a quoted cell may hold line breaks
    text: str


class Line(NamedTuple):
    number: int
    cells: list[str]


def read_lines(path: Path, encoding: str | None = None) -> list[str]:
    """Return the lines of a file, which is gzipped if its name ends in ".gz"."""
    size = path.stat().st_size
    require_memory(_COPIES * size, f"{path} has {size:,} bytes: reading it", "Store it as .h5ad.")
    opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
    advice = (
        f"Save it as UTF-8, or name its encoding, as in {spell('encoding', repr('cp1252'))} or "
        "'utf-16'. A workbook must be .xlsx, and a gzipped file must end in .gz."
    )
    try:
        with opener(path, "rt", encoding=encoding or "utf-8-sig", newline="") as file:
            lines = file.readlines()
    except LookupError:
        raise ValueError(f"{encoding!r} is not a known encoding.") from None
    except UnicodeError:
        raise ValueError(f"{path} is not valid {encoding or 'UTF-8'} text. {advice}") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise ValueError(f"{path} is a truncated or damaged gzip file.") from None
    if any("\0" in line for line in lines):
        raise ValueError(f"{path} holds null bytes, which a table does not. {advice}")
    return lines


def clean(cell: str) -> str:
    """Return a cell without its padding, and without the apostrophe that guards a formula."""
    cell = cell.strip(_SPACES)
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(FORMULA_STARTS) else cell


def joined(cells: Iterable[Any], delimiter: str) -> str:
    """Return the text of a record with these cells."""
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\r\n").writerow(cells)
    return text.getvalue()[:-2]


def _reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict)


def _head_length(texts: Iterable[str]) -> int:
    count = length = 0
    for text in texts:
        if count >= _HEAD_LINES and length >= _HEAD_CHARACTERS:
            break
        count, length = count + 1, length + len(text)
    return count


@dataclass(frozen=True)
class Sheet:
    source: str  # the file, for messages
    delimiter: str
    records: list[Record]  # without the blank ones

    @classmethod
    def of_rows(cls, source: str, rows: Iterable[Iterable[Any]]) -> "Sheet":
        """Return the sheet of a workbook's or a frame's rows. None is an empty cell."""
        records = (Record(number, joined(row, ",")) for number, row in enumerate(rows, 1))
        return cls._of_records(source, ",", records)

    @classmethod
    def _of_records(cls, source: str, delimiter: str, records: Iterable[Record]) -> "Sheet":
        padding = f'{_SPACES}{delimiter}"'
        filled = [
            record for record in records if record.text.lstrip(padding)[:3] not in ("", "```")
        ]
        if not filled:
            raise ValueError(f"{source} is empty.")
        return cls(source, delimiter, filled)

    def error(self, line: Line, column: int | None, cause: str) -> ValueError:
        place = f"line {line.number}" + ("" if column is None else f", column {column + 1}")
        return ValueError(f"{self.source}, {place}: {cause}")

    def split(self, record: Record) -> Line:
        try:
            cells = next(_reader([record.text], self.delimiter))
        except csv.Error as error:
            raise self.error(Line(record.number, []), None, f"cannot be read ({error}).") from None
        return Line(record.number, list(map(clean, cells)))

    @cached_property
    def head(self) -> list[Line]:
        """Return the first lines, which show where the header is and how numbers are written."""
        count = _head_length(record.text for record in self.records)
        return list(map(self.split, self.records[:count]))

    @cached_property
    def lines(self) -> list[Line]:
        """Return every line, cell by cell. A delimiter that ends all of them opens no column."""
        lines = list(map(self.split, self.records))
        if any(line.cells[-1] for line in lines if len(line.cells) > 1):
            return lines
        return [line._replace(cells=line.cells[:-1] or line.cells) for line in lines]


def _agreement(head: list[str], delimiter: str) -> int:
    """Return how many lines the delimiter splits into the same number of cells."""
    try:
        widths = Counter(map(len, _reader(head, delimiter)))
    except csv.Error:
        return 0
    agreeing = max((count for width, count in widths.items() if width > 1), default=0)
    # In a list of labels, bars join the guides of a few cells.
    return 0 if delimiter == "|" and agreeing < widths[1] else agreeing


def _delimiter(head: list[str]) -> str:
    agreements = [_agreement(head, mark) for mark in _DELIMITERS]
    if not any(agreements) and '" "' in head[0]:  # as R's write.table does by default
        return " "
    return _DELIMITERS[agreements.index(max(agreements))]


def _records(path: Path, lines: list[str], delimiter: str) -> Iterator[Record]:
    """Yield each line, or the several over which a quoted cell runs."""
    numbered = enumerate(lines, 1)
    padded_quote = re.compile(
        rf'(?<=[^"{re.escape(delimiter)}\s])" +(?=[{re.escape(delimiter)}\r\n]|$)'
    )
    for number, line in numbered:
        if '"' not in line or line.count('"') % 2 == 0:
            yield Record(number, line.rstrip("\r\n"))
            continue
        following = (lines[place] for place in range(number - 1, len(lines)))
        # A space after a closing quote is harmless, but the strict reader refuses it.
        reader = _reader(
            (padded_quote.sub('"', text) for text in following), delimiter, strict=True
        )
        try:
            next(reader)
        except csv.Error as error:
            cause = f"a quotation mark is out of place ({error})."
            raise ValueError(f"{path}, line {number}: {cause}") from None
        rest = [text for _, text in islice(numbered, reader.line_num - 1)]
        yield Record(number, "".join([line, *rest]).rstrip("\r\n"))


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def read_sheet(path: Path, encoding: str | None = None) -> Sheet:
    """Return the records of a text table, or of a workbook's first visible sheet."""
    if is_workbook(path):
        return Sheet.of_rows(str(path), workbook_rows(path))
    lines = read_lines(path, encoding) or [""]
    if declared := re.fullmatch(r'"?sep=([^"\r\n])"?\s*', lines[0]):  # Excel's hint
        delimiter, lines[0] = declared[1], ""
    else:
        delimiter = _delimiter(lines[: _head_length(lines)])
    return Sheet._of_records(str(path), delimiter, _records(path, lines, delimiter))
