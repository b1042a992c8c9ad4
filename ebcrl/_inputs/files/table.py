"""A table of measurements: its header, row names, labels and features."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ..._exceptions import DataWarning, warn
from ..._types import Array
from ..labels.controls import is_control_word
from ..matrix.bookkeeping import is_bookkeeping, warn_of_bookkeeping
from ..names.matching import suggestion
from .numbers import MISSING, is_number, read_column, read_numbers
from .text import Line, Sheet

UNNAMED = ("", "Unnamed: 0")
_ROUNDING = 0.005  # of a total, relative
_FEW_ROWS = 3  # so few can be distinct, or add up, by chance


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
        or (own_label != "" and is_control_word(own_label))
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


def transposed(sheet: Sheet) -> Sheet:
    """A table with a column for each row of the data, as genes by cells."""
    header, body = _header_and_body(sheet)
    columns = zip(["", *header.cells[1:]], *(line.cells for line in body), strict=True)
    lines = [Line(number, list(cells)) for number, cells in enumerate(columns, 1) if any(cells)]
    return replace(sheet, lines=lines, is_transposed=True)


def _used_columns(sheet: Sheet, header: Line, body: list[Line], layout: Layout) -> list[int]:
    for name in set(layout.ignored) - set(header.cells):
        hint = suggestion(name, header.cells)
        raise sheet.error(header, None, f"has no column {name!r} to ignore. {hint}")
    return [
        column
        for column, name in enumerate(header.cells)
        if name not in layout.ignored and (name or any(line.cells[column] for line in body))
    ]


def _names_rows(sheet: Sheet, header: Line, body: list[Line], column: int, layout: Layout) -> bool:
    name, cells = header.cells[column], [line.cells[column] for line in body]
    if name in UNNAMED:
        may_be_labels = layout.has_labels and not layout.label_column
        no_others = layout.likely_label_column not in header.cells
        return not (may_be_labels and no_others and set(cells) <= set(layout.known_labels))
    if _counts_rows(cells):
        warn(
            f"{sheet.path}: the column {name!r} counts the rows, so it is no feature.", DataWarning
        )
        return True
    return _holds_names(name, cells, layout)


def _holds_names(name: str, cells: list[str], layout: Layout) -> bool:
    is_text = not any(is_number(cell) or cell.lower() in MISSING for cell in cells)
    is_distinct = len(set(cells)) == len(cells) > _FEW_ROWS
    named_as_labels = name in (layout.label_column, layout.likely_label_column)
    holds_labels = named_as_labels or not set(cells).isdisjoint(layout.known_labels)
    return is_text and is_distinct and not holds_labels  # as barcodes are


def _refuse_totals(sheet: Sheet, last: Line, values: Array) -> None:
    if len(values) <= _FEW_ROWS:
        return
    with np.errstate(invalid="ignore", over="ignore"):  # infinity is reported later
        sums = np.nansum(values[:-1], axis=0)
        # Where values cancel, or a column is all zero, an ordinary row could equal the sum.
        telling = np.abs(sums) > np.nanmax(np.abs(values[:-1]), axis=0, initial=0)
        equal = np.abs(values[-1] - sums) < _ROUNDING * np.abs(sums)
    if telling.sum() >= min(2, len(sums)) and equal[telling].mean() > 0.5:
        raise sheet.error(last, None, "holds the totals of the rows above it. Remove that row.")


def read_table(sheet: Sheet, layout: Layout) -> Table:
    header, body = _header_and_body(sheet)
    columns = _used_columns(sheet, header, body, layout)
    side = {
        header.cells[column]: column for column in columns if header.cells[column] in layout.side
    }
    columns = [column for column in columns if header.cells[column] not in side]
    row_names = None
    while columns and _names_rows(sheet, header, body, columns[0], layout):
        column = columns.pop(0)
        row_names = [line.cells[column] for line in body]
    if row_names is None and len(columns) > 1:
        last = [line.cells[columns[-1]] for line in body]
        if _holds_names(header.cells[columns[-1]], last, layout):
            row_names, columns = last, columns[:-1]

    unmeasured = [
        column
        for column in columns
        if is_bookkeeping(header.cells[column])
        and header.cells[column]
        and header.cells[column] not in layout.features
    ]
    measured = {header.cells[column] for column in columns if column not in unmeasured}
    only_features = bool(layout.features) and measured <= set(layout.features)
    only_features &= layout.likely_label_column not in header.cells
    has_labels = layout.has_labels and bool(layout.label_column or not only_features)
    label = _label_column(sheet, header, columns, layout) if has_labels and columns else None
    features = [column for column in columns if column != label and column not in unmeasured]
    if not features:
        raise sheet.error(header, None, "leaves no column for the features.")
    warn_of_bookkeeping(str(sheet.path), [header.cells[own] for own in unmeasured if own != label])
    _check_header(sheet, header, features, label, layout)
    values = read_numbers(sheet, body, features, layout.decimal)
    _refuse_totals(sheet, body[-1], values)

    beside = {
        name: read_column(sheet, body, column, layout.decimal, name in layout.may_have_gaps)
        for name, column in side.items()
    }
    names = [header.cells[column] for column in features]
    if label is None:
        return Table(values, names, None, row_names, "domain", beside)
    for line in body:
        if not line.cells[label] and "" not in layout.known_labels:
            advice = "Pass --omit '' if no guide was assigned, or --control '' for controls."
            raise sheet.error(line, label, f"has no label. {advice}")
    labels = [line.cells[label] for line in body]
    return Table(values, names, labels, row_names, header.cells[label] or "domain", beside)
