"""A table of measurements: its header, row names, labels and features."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from ..._exceptions import DataWarning, warn
from ..._types import Array
from ..matching import suggestion
from ..targets import CONTROLS
from .numbers import is_number, read_column, read_numbers
from .text import Line, Sheet

_UNNAMED = ("", "Unnamed: 0")


@dataclass(frozen=True)
class Table:
    values: Array
    features: list[str]
    labels: list[str] | None
    row_names: list[str] | None
    label_column: str
    side: dict[str, Array]  # those of the layout's side columns that it has


@dataclass(frozen=True)
class Layout:
    """What the user said, or other files show, about the table."""

    label_column: str | None = None
    likely_label_column: str | None = None
    has_labels: bool = True
    known_labels: Collection[str] = ()
    ignored: Collection[str] = ()
    decimal: str | None = None
    side: Collection[str] = ()  # columns that are neither labels nor features
    may_have_gaps: Collection[str] = ()  # among those, as doses do in the controls
    features: Collection[str] = ()  # of a fit; a table of these alone has no labels


def _filled(line: Line) -> int:
    return sum(map(bool, line.cells))


def _header_and_body(sheet: Sheet) -> tuple[Line, list[Line]]:
    lines = sheet.lines
    width = Counter(
        len(line.cells) for line in lines[min(len(lines) // 2, max(len(lines) - 3, 1)) :] or lines
    ).most_common(1)[0][0]
    if width < 2:
        raise sheet.error(
            lines[-1], None, "found one column. Separate cells by commas, semicolons or tabs."
        )
    used = max(map(_filled, lines))
    # A title fills few cells. A header fills all, or all but the one above the row names.
    start = next(
        k
        for k, line in enumerate(lines)
        if _filled(line) >= max(min(used - 1, 0.6 * used), 2) or _filled(line) == used
    )
    for line in lines[:start]:
        if sum(map(is_number, line.cells)) > 1:
            raise sheet.error(line, None, "has numbers, but stands above the header.")
    header, body = lines[start], lines[start + 1 :]
    if not body:
        raise sheet.error(header, None, "is the header, and no rows follow it.")
    if len(header.cells) == width - 1:  # R leaves out the cell above the row names
        trailing = not any(line.cells[-1] for line in body)
        header = Line(header.number, [*header.cells, ""] if trailing else ["", *header.cells])
    for line in (header, *body):
        if len(line.cells) < min(width, used) or any(line.cells[width:]):
            raise sheet.error(
                line,
                min(len(line.cells), width),
                f"has {len(line.cells)} cells, where most lines have {width}.",
            )
        line.cells[:] = [*line.cells, *[""] * width][:width]
    return header, body


def _counts_rows(cells: list[str]) -> bool:
    return len(cells) > 2 and cells in (
        [str(k + first) for k in range(len(cells))] for first in (0, 1)
    )


def _label_column(sheet: Sheet, header: Line, columns: list[int], layout: Layout) -> int:
    names = {header.cells[column]: column for column in columns}
    for name in (layout.label_column, layout.likely_label_column):
        if name in names:
            return names[name]
        if name is not None and name == layout.label_column:
            raise sheet.error(header, None, f"has no column {name!r}. {suggestion(name, names)}")
    return columns[0]


def _check_header(
    sheet: Sheet, header: Line, features: list[int], label: int | None, layout: Layout
) -> None:
    names = [header.cells[column] for column in features]
    own_label = None if label is None else header.cells[label]
    is_label = (
        own_label is None
        or own_label in layout.known_labels
        or own_label.lower() in CONTROLS[1:]
        or is_number(own_label)
    )
    if is_label and 2 * sum(map(is_number, names)) > len(names) and not _counts_rows(names):
        raise sheet.error(header, None, "holds data, not names. Add a header line.")
    seen = {own_label}
    for column, name in zip(features, names, strict=True):
        if not name or name in seen:
            raise sheet.error(
                header, column, f"repeats the name {name!r}." if name else "has no name."
            )
        seen.add(name)


def read_table(sheet: Sheet, layout: Layout) -> Table:
    header, body = _header_and_body(sheet)
    for name in set(layout.ignored) - set(header.cells):
        raise sheet.error(
            header, None, f"has no column {name!r} to ignore. {suggestion(name, header.cells)}"
        )
    columns = [
        column
        for column, name in enumerate(header.cells)
        if name not in layout.ignored and (name or any(line.cells[column] for line in body))
    ]
    side = {
        header.cells[column]: read_column(
            sheet, body, column, layout.decimal, header.cells[column] in layout.may_have_gaps
        )
        for column in columns
        if header.cells[column] in layout.side
    }
    columns = [column for column in columns if header.cells[column] not in side]
    row_names = None
    while columns:
        name, cells = header.cells[columns[0]], [line.cells[columns[0]] for line in body]
        if name in _UNNAMED:
            if (
                layout.has_labels
                and not layout.label_column
                and set(cells) <= set(layout.known_labels)
                and layout.likely_label_column not in header.cells
            ):
                break
        elif _counts_rows(cells):
            warn(
                f"{sheet.path}: the column {name!r} counts the rows, so it is no feature.",
                DataWarning,
            )
        else:
            break
        row_names, columns = cells, columns[1:]
    only_features = {header.cells[column] for column in columns} <= set(layout.features)
    has_labels = layout.has_labels and bool(layout.label_column or not only_features)
    if len(columns) < 1 + has_labels:
        raise sheet.error(header, None, "leaves no column for the features.")
    label = _label_column(sheet, header, columns, layout) if has_labels else None
    features = [column for column in columns if column != label]
    _check_header(sheet, header, features, label, layout)
    values = read_numbers(sheet, body, features, layout.decimal)
    names = [header.cells[column] for column in features]
    if label is None:
        return Table(values, names, None, row_names, "domain", side)
    for line in body:
        if not line.cells[label] and "" not in layout.known_labels:
            raise sheet.error(
                line, label, "has no label. Label rows with no intervention 'control'."
            )
    return Table(
        values,
        names,
        [line.cells[label] for line in body],
        row_names,
        header.cells[label] or "domain",
        side,
    )
