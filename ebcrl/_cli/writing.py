"""Writing CSV files."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from .._inputs.cells import is_number
from .._inputs.files.text import FORMULA_STARTS
from .._types import Array


def _as_text(cell: Any) -> Any:
    """Put an apostrophe before a name that a spreadsheet would run as a formula."""
    risky = isinstance(cell, str) and cell.startswith(FORMULA_STARTS) and not is_number(cell)
    return f"'{cell}" if risky else cell


def write_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with open(path, "w", newline="", encoding="utf-8") as file:
        # The writer quotes only those line breaks that its own ending has.
        with_newlines = SimpleNamespace(write=lambda line: file.write(line[:-2] + "\n"))
        writer = csv.writer(with_newlines, lineterminator="\r\n")
        writer.writerow(map(_as_text, header))
        writer.writerows(map(_as_text, row) for row in rows)


def write_matrix(
    path: Path, leading: dict[str, Sequence[str]], names: Sequence[str], matrix: Array
) -> None:
    """Write the columns of text in `leading`, then the matrix at full precision."""
    lines = zip(*leading.values(), matrix, strict=True)
    write_rows(path, [*leading, *names], ([*text, *values.tolist()] for *text, values in lines))
