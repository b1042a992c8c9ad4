"""The small files of a fit: targets, edges and labels."""

from collections.abc import Collection

from ..._types import Array
from ..dag import EDGE_HEADERS, edge_columns
from ..targets import Targets, gather_targets
from .numbers import read_column
from .text import Line, Sheet

_TARGET_HEADERS = ("target", "targets", "node", "nodes")


def _pairs(sheet: Sheet, start: int, columns: tuple[int, int]) -> list[tuple[str, str]]:
    header, pairs = sheet.lines[start], []
    # R leaves out the cell above the row names.
    shift = all(
        len(line.cells) == len(header.cells) + 1 and line.cells[0] == str(k)
        for k, line in enumerate(sheet.lines[start + 1 :], 1)
    )
    for line in sheet.lines[start + 1 :]:
        cells = [*line.cells[shift:], *[""] * len(header.cells)]
        for column, cell in enumerate(cells):
            if cell and column > 0 and not [*header.cells, ""][min(column, len(header.cells))]:
                raise sheet.error(
                    line,
                    column,
                    f"{cell!r} has no header above it. Give each pair a line of its own.",
                )
        if not cells[columns[0]]:
            raise sheet.error(
                line, columns[0], f"is empty, but needs a {header.cells[columns[0]] or 'name'}."
            )
        pairs.append((cells[columns[0]], cells[columns[1]]))
    return pairs


def _lowered(line: Line) -> list[str]:
    return [cell.lower() for cell in line.cells]


def read_edges(sheet: Sheet) -> list[tuple[str, str]]:
    """A line with no child names a node alone."""
    for start, line in enumerate(sheet.lines):
        if any(set(pair) <= set(_lowered(line)) for pair in EDGE_HEADERS):
            return _pairs(sheet, start, edge_columns(line.cells))
    raise sheet.error(sheet.lines[0], None, "an edge list needs the header 'parent,child'.")


def read_targets(sheet: Sheet) -> tuple[str, Targets]:
    """The name of the column of labels, and their targets."""
    for start, line in enumerate(sheet.lines):
        named = [column for column, cell in enumerate(line.cells) if cell not in ("", "Unnamed: 0")]
        target = next(
            (column for column in named if _lowered(line)[column] in _TARGET_HEADERS), None
        )
        if target is not None and len(named) > 1 and target != named[0]:
            label = next(column for column in named if column != target)
            return line.cells[label], gather_targets(_pairs(sheet, start, (label, target)))
    raise sheet.error(
        sheet.lines[0], None, "a targets file needs a header such as 'domain,target'."
    )


def _has_header(sheet: Sheet, n_rows: int) -> bool:
    last_cells = [line.cells[-1] for line in sheet.lines]
    has_header = len(last_cells) == n_rows + 1 and last_cells.count(last_cells[0]) == 1
    if len(last_cells) != n_rows + has_header:
        raise ValueError(
            f"{sheet.path} has {len(last_cells)} lines, but the data have {n_rows} rows."
        )
    return has_header


def _place(sheet: Sheet, name: str) -> int:
    """Of a column, in the lines below the header, which may have left out its first cell."""
    header, *body = sheet.lines
    width = max(len(body[0].cells), len(header.cells))
    for line in body:
        if len(line.cells) != width:
            raise sheet.error(line, None, f"has {len(line.cells)} cells, but needs {width}.")
    return header.cells.index(name) + width - len(header.cells)


def read_labels(sheet: Sheet, n_rows: int, column: str | None = None) -> list[str]:
    """The cells below the header `column`, or else the last cell of each line."""
    if not _has_header(sheet, n_rows):
        return [line.cells[-1] for line in sheet.lines]
    place = -1
    if column is not None and column in sheet.lines[0].cells:
        place = _place(sheet, column)
    return [line.cells[place] for line in sheet.lines[1:]]


def read_side_columns(
    sheet: Sheet,
    n_rows: int,
    names: Collection[str],
    decimal: str | None,
    may_have_gaps: Collection[str],
) -> dict[str, Array]:
    """Those of `names` that stand in the header of a labels file."""
    if not _has_header(sheet, n_rows):
        return {}
    header, *body = sheet.lines
    present = [name for name in names if name in header.cells]
    return {
        name: read_column(sheet, body, _place(sheet, name), decimal, name in may_have_gaps)
        for name in present
    }
