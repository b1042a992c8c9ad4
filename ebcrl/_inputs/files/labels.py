"""A file with a label for each row, and perhaps the rows' names and further columns."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import cast

import numpy as np

from ..._common.wording import spell
from ..._exceptions import DataWarning, warn
from ..._types import Array
from ..cells import is_number
from ..labels.cellranger import CALLS
from ..names.barcodes import common_spelling, plain_spelling
from ..names.matching import suggestion
from ..names.pairing import Side, pair_rows
from .layout import MOST_HEADING_LINES, Labelled, Layout
from .table import UNNAMED
from .text import Line, Sheet


@dataclass(frozen=True)
class LabelsFile:
    sheet: Sheet
    header: list[str] | None  # with a cell for each column
    body: list[Line | None]  # in the order of the data's rows; None for one that it lacks
    lacking: list[str] = field(default_factory=list)  # the names of those

    def chosen_column(self, column: str | None, side: Collection[str]) -> str | None:
        """Return the labels' column: the one named, or the last that holds nothing else wanted."""
        header, source = self.header or [], self.sheet.source
        if column and len(header) > 1 and column not in header:
            raise ValueError(
                f"{spell('label_column', repr(column))} names no column of {source}. "
                f"{suggestion(column, header)}"
            )
        if column or not header or CALLS in header:
            return column
        free = [name for name in header if name and name not in side]
        if header[-1] in side and len(free) != 1:
            raise ValueError(
                f"The last column of {source} would be taken for the labels, but is also named as "
                f"a covariate, library size or dose. Pass {spell('label_column', 'NAME')}."
            )
        if len(free) > 1:
            warn(
                f"{source} has several columns, and the last, {header[-1]!r}, is taken for the "
                f"labels. For another, pass {spell('label_column', 'NAME')}.",
                DataWarning,
            )
        return free[0] if header[-1] in side else None

    def refuse_unfilled(self, labels: list[str]) -> None:
        """Refuse labels that stand only in each group's first row, as merged cells leave them."""
        in_file = sorted(
            (line.number, label) for line, label in zip(self.body, labels, strict=True) if line
        )
        cells = [label for _, label in in_file]
        named = list(filter(None, cells))
        n_followed = sum(bool(label) and not below for label, below in pairwise(cells))
        if 1 < len(set(named)) == len(named) < 2 * n_followed and cells[0]:
            line = Line(in_file[cells.index("")][0], [])
            raise self.sheet.error(
                line,
                None,
                "has no label. Only the first row of each group has one, as when merged cells are "
                f"saved as text. Fill them in, or if they are controls, pass "
                f"{spell('control', repr(''))}.",
            )

    def label_place(self, column: str | None) -> int:
        """Return the place of the header `column`, or else of CellRanger's calls, or else
        the last.
        """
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

    def _error(self, column: str, row: int, cause: str) -> ValueError:
        line = cast(Line, self.body[row])
        return ValueError(f"{self.sheet.source}, line {line.number}, column {column!r}: {cause}")

    def side_columns(self, names: list[str], layout: Layout) -> dict[str, Array]:
        columns, lines = {}, [line for line in self.body if line is not None]
        for name in names:
            if not self.header or name not in self.header:
                continue
            if len(lines) < len(self.body):
                raise ValueError(
                    f"{self.sheet.source} lacks {len(self.body) - len(lines)} of the data's rows, "
                    f"such as {self.lacking[0]!r}, but its column {name!r} is needed in all. List "
                    f"them, with empty labels."
                )
            cells = [line.cells[self.header.index(name)] for line in lines]
            complain = partial(self._error, name)
            columns[name] = layout.side_column(name, cells, self.sheet.delimiter, complain)
        return columns


def labelled_by(sheet: Sheet) -> Labelled:
    """Return the number of a labels file's lines, and its columns that could name the rows."""
    lines = _padded(sheet)[0]
    columns = [list(column) for column in zip(*(line.cells for line in lines), strict=True)]
    distinct = [
        column for column in columns if len(columns) > 1 and 2 * len(set(column)) > len(column)
    ]
    return Labelled(len(lines), MOST_HEADING_LINES, distinct)


def _padded(sheet: Sheet) -> tuple[list[Line], int]:
    """Return the lines in one width, and how many at the top must be headings, for having
    another.
    """
    # A label may begin with a hash, but is then written as the others are.
    uses = Counter(line.cells[0] for line in sheet.lines)
    lines = [
        line
        for line in sheet.lines
        if not line.cells[0].startswith("# ") or uses[line.cells[0]] > 2
    ]
    if not lines:
        raise ValueError(f"{sheet.source} holds only comments.")
    width = Counter(len(line.cells) for line in reversed(lines)).most_common(1)[0][0]
    lines = [
        line for line in lines if len(line.cells) == width or not line.cells[0].startswith("#")
    ]
    n_headings = 0
    for place, line in enumerate(lines):
        if len(line.cells) != width:
            if place >= min(MOST_HEADING_LINES, len(lines) / 2):
                raise sheet.error(line, None, f"has {len(line.cells)} cells, but needs {width}.")
            n_headings = place + 1
    # R leaves out the cell above the row names.
    return [line._replace(cells=([""] * width + line.cells)[-width:]) for line in lines], n_headings


def _matches(cells: list[str], row_names: list[str]) -> list[bool]:
    """Return which cells name a row of the data, perhaps with another prefix or suffix."""
    known = set(row_names)
    exact = [cell in known for cell in cells]
    if 0 < sum(exact) < len(row_names):  # R alters only some names
        known = set(plain_spelling(row_names))
        return [key in known for key in plain_spelling(cells)]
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
    """Return the column with most of the data's row names, or a first one of other names, and its
    matches.
    """
    columns = [list(column) for column in zip(*(line.cells for line in lines), strict=True)]
    if len(columns) < 2:
        return None
    # Labels and batches repeat, and may hold a few of the numbers that name the rows.
    distinct = [place for place, column in enumerate(columns) if 2 * len(set(column)) > len(column)]
    matches = {place: _matches(columns[place], row_names) for place in distinct}
    if any(map(any, matches.values())):
        return max(matches.items(), key=lambda item: sum(item[1]))
    first = columns[0]
    holds_names = first[0] in UNNAMED or not (is_number(first[-1]) or set(first) & set(wanted))
    return (0, matches[0]) if holds_names and len(set(first)) == len(first) else None


def _count_headings(lines: list[Line]) -> int:
    """Return the lines at the top that hold no value which recurs in its column."""
    uses = Counter(item for line in lines for item in enumerate(line.cells) if item[1])
    recurs = [any(uses[item] > 1 for item in enumerate(line.cells)) for line in lines]
    return [*recurs, True].index(True)


def _header(headings: list[Line], wanted: Collection[str]) -> list[str] | None:
    """Return the heading that names a wanted column, or else the last of the fullest."""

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
            f"{sheet.source} has {len(lines)} lines, but {data.title} has {data.n_rows} rows. "
            "To pair them by name, both need a column of row names. If the data have a feature in "
            f"each row, pass {spell('transpose', 'True')}."
        )
    if n_headings > 1:
        warn(
            f"{sheet.source} has no row names of {data.title}, so the lines above line "
            f"{lines[n_headings].number} are taken as its title and header. "
            "If they are not, name the rows in both files.",
            DataWarning,
        )
    return LabelsFile(sheet, _header(lines[:n_headings], wanted), list(lines[n_headings:]))


def read_labels_file(
    sheet: Sheet, data: Side, wanted: Collection[str] = (), needs_names: bool = False
) -> LabelsFile:
    """Pair a sheet's lines with the rows of the data.

    `wanted` are the columns that the user has named. With `needs_names`, row names that match none
    of the data's are an error, and are not paired by position.
    """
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
    side = Side(sheet.source, len(body), names[n_headings:])
    order = pair_rows(data, side, strangers_allowed=not needs_names, may_lack=True)
    paired = body if order is None else [None if row < 0 else body[row] for row in order]
    lacking = [str(name) for name, line in zip(data.names or (), paired, strict=True) if not line]
    return LabelsFile(sheet, _header(lines[:n_headings], wanted), list(paired), lacking)
