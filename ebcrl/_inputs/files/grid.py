"""A table below its header, as pandas reads it: a block of numbers, and some columns of text."""

import io
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from ..._compute.memory import require_memory
from ..._types import Array
from .. import limits
from ..cells import is_number, is_text
from ..names.matching import as_name, is_missing
from .numbers import evident_mark, read_numbers, usual_mark
from .text import Line, Record, Sheet, clean, joined

_BYTES_A_CELL = 32  # in pandas' tokens, its frame and the block of numbers


@dataclass(frozen=True)
class Grid:
    source: str
    names: list[str]  # of the columns
    numbers: Array  # (rows, columns), with NaN in the columns of `texts`
    texts: dict[int, list[str]]
    row_places: Array  # (1 + rows,): where the header and each row stand in the file, from 1
    column_places: Array
    delimiter: str = ","
    mark: str | None = "."  # the decimal mark, or None if no number has shown it
    is_turned: bool = False  # then its rows are the file's columns

    @classmethod
    def of_frame(cls, source: str, frame: Any) -> "Grid":
        """Return the grid of a pandas frame's columns."""
        texts, numeric = {}, frame.copy(deep=False)
        for column, dtype in enumerate(frame.dtypes):
            if dtype.kind not in "iuf":
                cells = frame.iloc[:, column].tolist()
                texts[column] = ["" if is_missing(cell) else clean(str(cell)) for cell in cells]
                numeric.isetitem(column, np.full(len(frame), np.nan))
        numbers = numeric.to_numpy(float, na_value=np.nan)
        names, places = list(map(as_name, frame.columns)), np.arange(frame.shape[1]) + 1
        return cls(source, names, numbers, texts, np.arange(len(frame) + 1) + 1, places)

    def error(self, row: int | None, column: int | None, cause: str) -> ValueError:
        """Return an error that names the place in the file. The row None is the header."""
        words = ("column", "line") if self.is_turned else ("line", "column")
        places = [f"{words[0]} {self.row_places[0 if row is None else row + 1]}"]
        places += [] if column is None else [f"{words[1]} {self.column_places[column]}"]
        return ValueError(f"{self.source}, {', '.join(sorted(places, reverse=True))}: {cause}")

    def complaint(self, column: int) -> Callable[[int, str], ValueError]:
        return lambda row, cause: self.error(row, column, cause)

    def _written(self, value: float) -> str:
        return "" if np.isnan(value) else as_name(value).replace(".", self.mark or ".")

    def cells(self, column: int) -> list[str]:
        if column in self.texts:
            return self.texts[column]
        return list(map(self._written, self.numbers[:, column].tolist()))

    def is_empty(self, column: int) -> bool:
        if column in self.texts:
            return not any(self.texts[column])
        return bool(np.isnan(self.numbers[:, column]).all())

    def values(self, columns: Sequence[int]) -> Array:
        """Return these columns as numbers, or raise an error that names a cell which is none."""
        values = self.numbers[:, columns]  # a copy
        texts = {k: self.texts[column] for k, column in enumerate(columns) if column in self.texts}
        cells = (cell for cells in texts.values() for cell in cells)
        mark = self.mark or evident_mark(cells, self.delimiter)
        for place, own in texts.items():
            values[:, place] = read_numbers(own, mark, self.complaint(columns[place]))
        return values

    def with_rows(self, kept: Array) -> "Grid":
        if kept.all():
            return self
        return replace(
            self,
            numbers=self.numbers[kept],
            texts={column: list(compress(cells, kept)) for column, cells in self.texts.items()},
            row_places=self.row_places[np.append(True, kept)],
        )

    def turned(self, columns: list[int], row_names: list[str], names: list[str]) -> "Grid":
        """Return a grid with a row for each of these columns, whose first cell is its name."""
        has_text = np.zeros(len(self.numbers), bool)
        for column in self.texts.keys() & set(columns):
            has_text |= np.array(list(map(is_text, self.texts[column])), bool)
        values = self.with_rows(~has_text).values(columns).T
        places = np.append(0, np.flatnonzero(has_text) - np.arange(has_text.sum()))
        numbers = np.insert(values, places if has_text.any() else 0, np.nan, axis=1)
        odd = self.with_rows(has_text)
        odd_rows = zip(*map(odd.cells, columns), strict=True) if has_text.any() else ()
        texts = dict(zip((np.flatnonzero(has_text) + 1).tolist(), map(list, odd_rows), strict=True))
        return replace(
            self,
            names=["", *names],
            numbers=numbers,
            texts={0: row_names} | texts,
            row_places=self.column_places[[0, *columns]],
            column_places=self.row_places,
            is_turned=True,
        )


def _filled(line: Line) -> int:
    return sum(map(bool, line.cells))


def _find_header(sheet: Sheet) -> tuple[int, Line]:
    """Return the header's place among the records, and the header with a cell for each column."""
    lines = sheet.head
    later = lines[min(len(lines) // 2, max(len(lines) - 3, 1)) :] or lines
    width = Counter(len(line.cells) for line in later).most_common(1)[0][0]
    if width < 2:
        advice = "Separate cells by commas, semicolons or tabs."
        raise sheet.error(lines[-1], None, f"found one column. {advice}")
    most = max(map(_filled, lines))
    # A title fills few cells. A header fills all, or all but the one above the row names.
    least = min(max(min(most - 1, 0.6 * most), 2), most)
    start = next(k for k, line in enumerate(lines) if _filled(line) >= least)
    for line in lines[:start]:
        if sum(map(is_number, line.cells)) > 1:
            raise sheet.error(line, None, "has numbers, but stands above the header.")
    header = lines[start]
    if start + 1 == len(sheet.records):
        raise sheet.error(header, None, "is the header, and no rows follow it.")
    n_ending = sum(not line.cells[-1] for line in lines[start:])
    if len(header.cells) == width - 1 and n_ending != len(lines) - start - 1:
        # R leaves out the cell above the row names.
        header = header._replace(cells=["", *header.cells])
    return start, header._replace(cells=_in_width(sheet, header, width, min(width, most)))


def _in_width(sheet: Sheet, line: Line, width: int, least: int) -> list[str]:
    """Return a line's cells, which may differ from the others only by empty ones at the end."""
    if len(line.cells) < least or any(line.cells[width:]):
        cause = f"has {len(line.cells)} cells, where most lines have {width}."
        raise sheet.error(line, min(len(line.cells), width), cause)
    return [*line.cells, *[""] * width][:width]


def _rectangular(sheet: Sheet, body: list[Record], width: int, least: int) -> bytes:
    """Return the records with `width` cells in each. pandas would fill a short one in silence."""
    texts = [
        record.text
        if record.text.count(sheet.delimiter) == width - 1
        else joined(_in_width(sheet, sheet.split(record), width, least), sheet.delimiter)
        for record in body
    ]
    return "\n".join(texts).encode("utf-8", "replace")


def _parsed(sheet: Sheet, content: bytes, width: int, as_text: set[int], mark: str) -> Any:
    import pandas

    try:
        with warnings.catch_warnings(action="ignore", category=pandas.errors.DtypeWarning):
            return pandas.read_csv(
                io.BytesIO(content),
                sep=sheet.delimiter,
                engine="c",
                header=None,
                names=range(width),
                # The padding keeps pandas 3 from taking a label "NA" for a gap.
                converters=dict.fromkeys(as_text, " {}".format),
                decimal=mark,
                skipinitialspace=sheet.delimiter != " ",
                skip_blank_lines=False,
            )
    except (pandas.errors.ParserError, OverflowError) as error:
        raise ValueError(f"{sheet.source} cannot be read as a table ({error}).") from None


def read_grid(
    sheet: Sheet, keeps_text: Callable[[int, str], bool], decimal: str | None = None
) -> Grid:
    """Read a sheet below its header.

    `keeps_text` gets each column's place and name, and says whether its cells must stay as they
    are written, as labels such as "NA" and "01" must.
    """
    start, header = _find_header(sheet)
    body, width = sheet.records[start + 1 :], len(header.cells)
    limits.check_sides(sheet.source, (len(body), width))
    what = f"{sheet.source} has {len(body):,} lines of {width:,} cells: reading it"
    require_memory(_BYTES_A_CELL * len(body) * width, what, "Store it as .h5ad.")

    as_text = {place for place, name in enumerate(header.cells) if keeps_text(place, name)}
    shown = {
        (place, cell)
        for line in sheet.head[start + 1 :]
        for place, cell in enumerate(line.cells[:width])
        if place not in as_text
    }
    mark = decimal or evident_mark((cell for _, cell in sorted(shown)), sheet.delimiter)
    tried = mark or usual_mark(sheet.delimiter)
    # Where the first lines leave the mark in doubt, all of these columns' cells must settle it.
    doubtful = (
        set() if mark else {column for column, cell in shown if tried in cell and is_number(cell)}
    )
    as_text |= doubtful
    least = min(width, max(map(_filled, sheet.head)))
    content = _rectangular(sheet, body, width, least)
    frame = _parsed(sheet, content, width, as_text, tried)
    # Where text begins far down, pandas has made numbers of the cells above it.
    mixed = {place for place, dtype in enumerate(frame.dtypes) if dtype.kind not in "iuf"} - as_text
    if any(not isinstance(cell, str) for place in mixed for cell in frame[place].dropna()):
        frame = _parsed(sheet, content, width, as_text | mixed, tried)
    if len(frame) != len(body):
        raise ValueError(f"{sheet.source} has a quotation mark that is out of place.")
    grid = Grid.of_frame(sheet.source, frame)
    if mark is None and not doubtful and (np.trunc(grid.numbers) < grid.numbers).any():
        mark = tried
    places = np.array([header.number, *(record.number for record in body)])
    return replace(
        grid, names=header.cells, row_places=places, delimiter=sheet.delimiter, mark=mark
    )
