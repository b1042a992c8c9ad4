"""A file with a label for each row, and perhaps the rows' names and further columns."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..._exceptions import DataWarning, warn
from ..._types import Array
from ..labels.cellranger import CALLS
from ..names.barcodes import common_spelling
from ..names.pairing import Side, pair_rows
from .numbers import is_number, read_column
from .table import UNNAMED, Layout
from .text import Line, Sheet

MOST_HEADING_LINES = 20  # titles, comments and headers


@dataclass(frozen=True)
class LabelsFile:
    sheet: Sheet
    header: list[str] | None  # with a cell for each column
    body: list[Line | None]  # in the order of the data's rows; None for one that it lacks

    def label_place(self, column: str | None) -> int:
        """Of the header `column`, or else of CellRanger's calls, or else the last."""
        header = self.header or []
        return next((header.index(name) for name in (column, CALLS) if name and name in header), -1)

    def labels(self, column: str | None) -> list[str]:
        place = self.label_place(column)
        labels = ["" if line is None else line.cells[place] for line in self.body]
        if self.header and self.header[place] == CALLS:
            return [label.replace("|", "+") for label in labels]
        return labels

    def annotations(self, label_column: str | None) -> dict[str, Array]:
        """Return the text of each named column but that of the labels."""
        header = self.header or []
        return {
            name: np.array(["" if line is None else line.cells[place] for line in self.body])
            for place, name in enumerate(header)
            if name and place != self.label_place(label_column) % len(header)
        }

    def side_columns(self, names: list[str], layout: Layout) -> dict[str, Array]:
        columns, lines = {}, [line for line in self.body if line is not None]
        for name in names:
            if not self.header or name not in self.header:
                continue
            if len(lines) < len(self.body):
                raise ValueError(
                    f"{self.sheet.path} lacks {len(self.body) - len(lines)} of the data's rows, "
                    f"but its column {name!r} is needed in all. List them, with empty labels."
                )
            place, gaps_allowed = self.header.index(name), name in layout.may_have_gaps
            columns[name] = read_column(self.sheet, lines, place, layout.decimal, gaps_allowed)
        return columns


def names_in(sheet: Sheet) -> set[str]:
    """All that could be the name of a row."""
    return {cell for line in sheet.lines if len(line.cells) > 1 for cell in line.cells}


def _padded(sheet: Sheet) -> tuple[list[Line], int]:
    """The lines in one width, and how many at the top must be headings, for having another."""
    # A label may begin with a hash, but is then written as the others are.
    uses = Counter(line.cells[0] for line in sheet.lines)
    lines = [
        own for own in sheet.lines if not own.cells[0].startswith("# ") or uses[own.cells[0]] > 2
    ]
    if not lines:
        raise ValueError(f"{sheet.path} holds only comments.")
    width = Counter(len(line.cells) for line in reversed(lines)).most_common(1)[0][0]
    lines = [own for own in lines if len(own.cells) == width or not own.cells[0].startswith("#")]
    n_headings = 0
    for place, line in enumerate(lines):
        if len(line.cells) != width:
            if place >= min(MOST_HEADING_LINES, len(lines) / 2):
                raise sheet.error(line, None, f"has {len(line.cells)} cells, but needs {width}.")
            n_headings = place + 1
    # R leaves out the cell above the row names.
    return [own._replace(cells=([""] * width + own.cells)[-width:]) for own in lines], n_headings


def _matches(cells: list[str], row_names: list[str]) -> list[bool]:
    """Which cells name a row of the data, perhaps with another prefix or suffix."""
    known = set(row_names)
    exact = [cell in known for cell in cells]
    # The headings would hide a prefix that all the names share.
    for start in range(min(MOST_HEADING_LINES, len(cells) // 2) + 1 if not any(exact) else 0):
        if start > 0 and len(cells[start - 1]) == len(cells[start]) == len(cells[-1]):
            break
        if keys := common_spelling(row_names, cells[start:]):
            known = set(keys[0])
            return [False] * start + [key in known for key in keys[1]]
    return exact


def _name_column(
    lines: list[Line], row_names: list[str], wanted: Collection[str]
) -> tuple[int, list[bool]] | None:
    """That with most of the data's row names, or a first one of other names. And its matches."""
    columns = [list(own) for own in zip(*(line.cells for line in lines), strict=True)]
    if len(columns) < 2:
        return None
    # Labels and batches repeat, and may hold a few of the numbers that name the rows.
    distinct = [place for place, own in enumerate(columns) if 2 * len(set(own)) > len(own)]
    matches = {place: _matches(columns[place], row_names) for place in distinct}
    if any(map(any, matches.values())):
        return max(matches.items(), key=lambda item: sum(item[1]))
    first = columns[0]
    holds_names = first[0] in UNNAMED or not (is_number(first[-1]) or set(first) & set(wanted))
    return (0, matches[0]) if holds_names and len(set(first)) == len(first) else None


def _count_headings(lines: list[Line]) -> int:
    """The lines at the top that hold no value which recurs in its column."""
    uses = Counter(item for line in lines for item in enumerate(line.cells) if item[1])
    recurs = [any(uses[item] > 1 for item in enumerate(line.cells)) for line in lines]
    return [*recurs, True].index(True)


def _header(headings: list[Line], wanted: Collection[str]) -> list[str] | None:
    """The heading that names a wanted column, or else the last of the fullest."""

    def fitness(line: Line) -> tuple[bool, int]:
        return not {CALLS, *wanted}.isdisjoint(line.cells), sum(map(bool, line.cells[1:]))

    return max(reversed(headings), key=fitness).cells if headings else None


def _by_position(
    sheet: Sheet, lines: list[Line], n_odd: int, data: Side, wanted: Collection[str]
) -> LabelsFile:
    n_headings = len(lines) - data.n_rows
    last_cells = [line.cells[-1] for line in lines]
    has_header = n_headings == 1 and last_cells.count(last_cells[0]) == 1
    # Labels that occur once could be anywhere, and would make a long file look like a titled one.
    has_titles = n_headings == _count_headings(lines) and n_headings <= MOST_HEADING_LINES
    if n_headings < n_odd or not (n_headings == 0 or has_header or has_titles):
        raise ValueError(
            f"{sheet.path} has {len(lines)} lines, but {data.title} has {data.n_rows} rows. "
            "To pair them by name, both need a column of row names."
        )
    if n_headings > 1:
        warn(
            f"{sheet.path} has no row names of {data.title}, so the lines above line "
            f"{lines[n_headings].number} are taken as its title and header. "
            "If they are not, name the rows in both files.",
            DataWarning,
        )
    return LabelsFile(sheet, _header(lines[:n_headings], wanted), list(lines[n_headings:]))


def read_labels_file(sheet: Sheet, data: Side, wanted: Collection[str] = ()) -> LabelsFile:
    """`wanted` are the columns that the user has named."""
    lines, n_odd = _padded(sheet)
    found = None
    if data.names is not None:
        found = _name_column(lines, [str(name) for name in data.names], wanted)
    if found is None:
        return _by_position(sheet, lines, n_odd, data, wanted)

    place, matches = found
    names = [line.cells[place] for line in lines]
    # Without the names, the last column is the labels wherever the names stood.
    lines = [line._replace(cells=line.cells[:place] + line.cells[place + 1 :]) for line in lines]
    first_match = matches.index(True) if any(matches) else max(len(lines) - data.n_rows, 1)
    if n_odd > first_match and any(matches):
        raise sheet.error(lines[n_odd - 1], None, "has too few or too many cells.")
    n_headings = min(n_odd + _count_headings(lines[n_odd:]), first_match)
    body = lines[n_headings:]
    own = Side(str(sheet.path), len(body), names[n_headings:])
    order = pair_rows(data, own, strangers_allowed=True, may_lack=True)
    paired = body if order is None else [None if row < 0 else body[row] for row in order]
    return LabelsFile(sheet, _header(lines[:n_headings], wanted), list(paired))
