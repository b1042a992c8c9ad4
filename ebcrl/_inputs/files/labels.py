"""A file with a label for each row, and perhaps the rows' names and further columns."""

from dataclasses import dataclass

from ..._types import Array
from ..pairing import Side, pair_rows
from .numbers import read_column
from .table import UNNAMED, Layout
from .text import Line, Sheet


@dataclass(frozen=True)
class LabelsFile:
    sheet: Sheet
    header: list[str] | None  # with a cell for each column
    body: list[Line]  # in the order of the data's rows

    def labels(self, column: str | None) -> list[str]:
        """The cells below the header `column`, or else the last cell of each line."""
        place = self.header.index(column) if self.header and column in self.header else -1
        return [line.cells[place] for line in self.body]

    def side_columns(self, names: list[str], layout: Layout) -> dict[str, Array]:
        columns = {}
        for name in names:
            if self.header and name in self.header:
                place, gaps_allowed = self.header.index(name), name in layout.may_have_gaps
                columns[name] = read_column(
                    self.sheet, self.body, place, layout.decimal, gaps_allowed
                )
        return columns


def names_in(sheet: Sheet) -> set[str]:
    """All that could be the name of a row."""
    return {cell for line in sheet.lines if len(line.cells) > 1 for cell in line.cells}


def _padded(sheet: Sheet) -> list[Line]:
    """All of one width. R leaves out the cell above the row names."""
    first, *rest = sheet.lines
    width = max(len(line.cells) for line in sheet.lines)
    for line in rest:
        if len(line.cells) != width:
            raise sheet.error(line, None, f"has {len(line.cells)} cells, but needs {width}.")
    return [first._replace(cells=[""] * (width - len(first.cells)) + first.cells), *rest]


def _name_column(lines: list[Line], row_names: list[str] | None) -> int | None:
    """The column that holds most of the data's row names, or else a first one of distinct names."""
    width = len(lines[0].cells)
    if row_names is None or width < 2:
        return None
    columns = [{line.cells[place] for line in lines} for place in range(width)]
    # Labels and batches repeat, and may hold a few of the numbers that name the rows.
    distinct = [place for place in range(width) if 2 * len(columns[place]) > len(lines)]
    shared = {place: len(columns[place].intersection(row_names)) for place in distinct}
    if any(shared.values()):
        return max(shared, key=lambda place: shared[place])
    return 0 if len(columns[0]) == len(lines) and lines[0].cells[0] in UNNAMED else None


def read_labels_file(sheet: Sheet, data: Side) -> LabelsFile:
    lines = _padded(sheet)
    row_names = None if data.names is None else [str(name) for name in data.names]
    place = _name_column(lines, row_names)
    last_cells = [line.cells[-1] for line in lines]
    if place is None or row_names is None:
        has_header = len(lines) == data.n_rows + 1 and last_cells.count(last_cells[0]) == 1
        if len(lines) != data.n_rows + has_header:
            raise ValueError(
                f"{sheet.path} has {len(lines)} lines, but {data.title} has {data.n_rows} rows. "
                "To pair them by name, both need a column of row names."
            )
    else:
        has_header = lines[0].cells[place] not in row_names and last_cells.count(last_cells[0]) == 1

    header, body = (lines[0].cells, lines[1:]) if has_header else (None, lines)
    if place is None:
        return LabelsFile(sheet, header, body)
    own = Side(str(sheet.path), len(body), [line.cells[place] for line in body])
    order = pair_rows(data, own, strangers_allowed=True)
    if order is not None:
        body = [body[row] for row in order]
    # Without the names, the last column is the labels wherever the names stood.
    header = None if header is None else header[:place] + header[place + 1 :]
    body = [line._replace(cells=line.cells[:place] + line.cells[place + 1 :]) for line in body]
    return LabelsFile(sheet, header, body)
