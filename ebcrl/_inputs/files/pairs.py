"""Tables of pairs: of parents and children, or of labels and targets."""

from ..labels.targets import TARGET_HEADERS, Targets, gather_targets, guide_column, target_column
from .text import Sheet

EDGE_HEADERS = [
    ("parent", "child"),
    ("source", "target"),
    ("from", "to"),
    ("cause", "effect"),
    ("tf", "target"),
    ("regulator", "target"),
]
CLAIMED = "in_dag"  # the column of a result's table of edges that tells them from mere candidates


def edge_columns(header: list[str]) -> tuple[int, int]:
    """Return the parent's and the child's column in a table of edges."""
    lowered = [name.lower() for name in header]
    for parent, child in EDGE_HEADERS:
        if parent in lowered and child in lowered:
            return lowered.index(parent), lowered.index(child)
    return 0, 1


def read_pairs(sheet: Sheet, start: int, columns: tuple[int, int]) -> list[tuple[str, str]]:
    """Read pairs from these two columns, below the header in line `start`.

    The second may be empty.
    """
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


def read_targets(sheet: Sheet) -> tuple[str, Targets]:
    """Return the name of the column of labels, and their targets."""
    for start, line in enumerate(sheet.lines):
        named = [column for column, cell in enumerate(line.cells) if cell not in ("", "Unnamed: 0")]
        place = target_column([line.cells[column] for column in named])
        # A title such as "Targets, final" stands above a better header.
        is_title = place == 0 and any(
            target_column(below.cells) for below in sheet.lines[start + 1 :][:3]
        )
        if place is not None and len(named) > 1 and not is_title:
            target = named.pop(place)
            label = named[0]
            if line.cells[target].lower() not in TARGET_HEADERS:  # a library of guides and genes
                label = guide_column(line.cells) or label
            return line.cells[label], gather_targets(read_pairs(sheet, start, (label, target)))
    raise sheet.error(
        sheet.lines[0],
        None,
        "a targets file needs a header such as 'domain,target' or 'guide,gene'.",
    )
