"""A table of measurements: which columns are its row names, its labels and its features."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ..._common.names import listing
from ..._common.wording import spell
from ..._exceptions import DataWarning, warn
from ..._types import Array
from ..cells import is_number, is_text
from ..labels.controls import is_control_word
from ..matrix.bookkeeping import is_bookkeeping, warn_of_bookkeeping
from ..names.matching import suggestion
from .count_tables import has_features_in_rows, is_from_counting_tool, with_samples_in_rows
from .grid import Grid, read_grid
from .layout import Layout
from .text import Sheet

UNNAMED = ("", "Unnamed: 0")
_ROUNDING = 0.005  # of a total, relative
_FEW_ROWS = 3  # so few can be distinct, or add up, by chance
_MOST_LEADING = 3  # columns up to the labels: a stored index, the row names, and the labels


@dataclass(frozen=True)
class Table:
    values: Array
    features: list[str]
    labels: list[str] | None
    row_names: list[str] | None
    label_column: str
    side: dict[str, Array]  # those of the layout's side columns that it has
    symbols: list[list[str]] = field(default_factory=list)  # other names of the features
    is_turned: bool = False  # the file has a feature in each row


def _counts_rows(cells: list[str]) -> bool:
    if len(cells) <= 2 or cells[0] not in ("0", "1"):
        return False
    return cells == [str(k + int(cells[0])) for k in range(len(cells))]


def _label_column(grid: Grid, columns: list[int], layout: Layout) -> int:
    names = {grid.names[column]: column for column in columns}
    for name in (layout.label_column, layout.likely_label_column):
        if name in names:
            return names[name]
        if name is not None and name == layout.label_column:
            raise grid.error(None, None, f"has no column {name!r}. {suggestion(name, names)}")
    return columns[0]


def _check_header(grid: Grid, features: list[int], label: int | None, layout: Layout) -> None:
    names = [grid.names[column] for column in features]
    own_label = None if label is None else grid.names[label]
    is_label = (
        own_label is None
        or own_label in layout.known_labels
        or (own_label != "" and is_control_word(own_label))
        or is_number(own_label)
    )
    holds_numbers = 2 * sum(map(is_number, names)) > len(names) and not _counts_rows(names)
    if is_label and holds_numbers and not grid.is_turned:  # a gene's id may be a number
        raise grid.error(None, None, "holds data, not names. Add a header line.")
    seen = {own_label}
    for column, name in zip(features, names, strict=True):
        if not name or name in seen:
            raise grid.error(
                None, column, f"repeats the name {name!r}." if name else "has no name."
            )
        seen.add(name)


def _names_rows(grid: Grid, column: int, layout: Layout) -> bool:
    name, cells = grid.names[column], grid.cells(column)
    if name in UNNAMED:
        may_be_labels = layout.has_labels and not layout.label_column
        no_others = layout.likely_label_column not in grid.names
        return not (may_be_labels and no_others and set(cells) <= set(layout.known_labels))
    if _counts_rows(cells):
        warn(
            f"{grid.source}: the column {name!r} counts the rows, so it is no feature.", DataWarning
        )
        return True
    return _holds_names(grid, column, layout)


def _holds_names(grid: Grid, column: int, layout: Layout) -> bool:
    """Return whether a column holds distinct text, as barcodes are, and is not the labels."""
    cells = grid.texts.get(column, [])
    is_distinct = len(set(cells)) == len(cells) > _FEW_ROWS
    named_as_labels = grid.names[column] in (layout.label_column, layout.likely_label_column)
    holds_labels = named_as_labels or not set(cells).isdisjoint(layout.known_labels)
    return is_distinct and not holds_labels and all(map(is_text, cells))


def _ends_in_totals(values: Array) -> bool:
    if len(values) <= _FEW_ROWS:
        return False
    values = values[:, : 2**17 // len(values) + 20]  # a sample of the columns tells
    with np.errstate(invalid="ignore", over="ignore"):  # infinity is reported later
        sums = np.nansum(values[:-1], axis=0)
        # Where values cancel, or a column is all zero, an ordinary row could equal the sum.
        telling = np.abs(sums) > np.fmax.reduce(np.abs(values[:-1]), axis=0, initial=0)
        equal = np.abs(values[-1] - sums) < _ROUNDING * np.abs(sums)
    return bool(telling.sum() >= min(2, len(sums)) and equal[telling].mean() > 0.5)


def _refuse_totals(grid: Grid, features: list[int], values: Array) -> None:
    if _ends_in_totals(values):
        raise grid.error(len(values) - 1, None, "holds the totals of the others. Remove it.")
    if grid.is_turned and _ends_in_totals(values.T):
        raise grid.error(None, features[-1], "holds the totals of the lines above it. Remove it.")


def _refuse_unknown(grid: Grid, ignored: Iterable[str], names: list[str]) -> None:
    for name in set(ignored) - set(names):
        raise grid.error(None, None, f"has no column {name!r} to ignore. {suggestion(name, names)}")


def _labels(grid: Grid, column: int, layout: Layout) -> list[str]:
    labels = grid.cells(column)
    if "" in labels and "" not in layout.known_labels:
        advice = (
            f"Pass {spell('omit', repr(''))} if no guide was assigned, or "
            f"{spell('control', repr(''))} for controls."
        )
        raise grid.error(labels.index(""), column, f"has no label. {advice}")
    return labels


def _without_row_names(
    grid: Grid, columns: list[int], layout: Layout
) -> tuple[list[int], list[str] | None]:
    if grid.is_turned:
        return columns[1:], grid.cells(0)
    row_names = None
    while columns and _names_rows(grid, columns[0], layout):
        row_names, columns = grid.cells(columns[0]), columns[1:]
    if row_names is None and len(columns) > 1 and _holds_names(grid, columns[-1], layout):
        row_names, columns = grid.cells(columns[-1]), columns[:-1]
    return columns, row_names


def _with_samples_in_rows(grid: Grid, layout: Layout) -> Table:
    names = grid.names
    columns = [
        column
        for column, name in enumerate(names)
        if name not in layout.ignored and (name or not grid.is_empty(column))
    ]
    side = {names[column]: column for column in columns if names[column] in layout.side}
    columns = [column for column in columns if names[column] not in side]
    columns, row_names = _without_row_names(grid, columns, layout)

    fitted = set(layout.features)
    unmeasured = {
        column
        for column in columns
        if names[column] and names[column] not in fitted and is_bookkeeping(names[column])
    }
    only_features = (
        bool(fitted) and {names[column] for column in set(columns) - unmeasured} <= fitted
    )
    only_features &= layout.likely_label_column not in names
    # Genes beyond a fit's are no labels, and a row of labels is never found by its place alone.
    is_unlabelled = only_features or bool(fitted and grid.is_turned and 1 not in grid.texts)
    has_labels = layout.has_labels and bool(layout.label_column or not is_unlabelled)
    label = _label_column(grid, columns, layout) if has_labels and columns else None
    features = [column for column in columns if column != label and column not in unmeasured]
    if not features:
        raise grid.error(None, None, "leaves no column for the features.")
    warn_of_bookkeeping(grid.source, [names[column] for column in sorted(unmeasured - {label})])
    _check_header(grid, features, label, layout)
    values = grid.values(features)
    _refuse_totals(grid, features, values)
    return Table(
        values=values,
        features=[names[column] for column in features],
        labels=None if label is None else _labels(grid, label, layout),
        row_names=row_names,
        label_column="domain" if label is None else names[label] or "domain",
        side={
            name: layout.side_column(
                name, grid.cells(column), grid.delimiter, grid.complaint(column)
            )
            for name, column in side.items()
        },
        is_turned=grid.is_turned,
    )


def _without_empty_features(table: Table, source: str) -> Table:
    is_empty = np.isnan(table.values[0])
    is_empty[is_empty] = np.isnan(table.values[:, is_empty]).all(axis=0)
    if not is_empty.any() or is_empty.all():
        return table
    names = np.array(table.features, object)
    warn(
        f"{source} has features with no values, which are dropped: "
        f"{listing(list(map(repr, names[is_empty])))}.",
        DataWarning,
    )
    return replace(table, values=table.values[:, ~is_empty], features=names[~is_empty].tolist())


def table_of(grid: Grid, layout: Layout) -> Table:
    """Return the measurements of a grid, whichever way it lies."""
    _refuse_unknown(grid, layout.ignored, [*grid.names, *(grid.cells(0) if layout.ignored else ())])
    symbols: list[dict[str, str]] = []
    if layout.transpose or has_features_in_rows(grid, layout):
        grid, symbols = with_samples_in_rows(grid, layout)
    elif layout.has_labels and not layout.label_column and is_from_counting_tool(grid):
        raise ValueError(
            f"{grid.source} has a gene in each row, and holds no labels. Name a sample sheet: pass "
            f"{spell('A', 'FILE')}."
        )
    table = _with_samples_in_rows(grid, layout)
    if not layout.features:  # new rows may lack all values of a feature that the fit has
        table = _without_empty_features(table, grid.source)
    return replace(
        table, symbols=[[symbol_of[name] for name in table.features] for symbol_of in symbols]
    )


def read_table(sheet: Sheet, layout: Layout) -> Table:
    """Return the measurements of a text table or a workbook."""
    named = {layout.label_column, layout.likely_label_column, *layout.side}
    n_leading = _MOST_LEADING if layout.has_labels and not layout.label_column else 1
    grid = read_grid(sheet, lambda place, name: place < n_leading or name in named, layout.decimal)
    return table_of(grid, layout)
