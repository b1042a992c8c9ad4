"""From cells to numbers, with either decimal mark and no guess at an ambiguous one."""

import re
from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np

from ..._common.wording import spell
from ..._types import Array
from ..cells import MISSING, is_number, is_text, spoiled_number, to_number

Complaint = Callable[[int, str], ValueError]  # makes the error of a row, from its cause

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def usual_mark(delimiter: str) -> str:
    return "," if delimiter == ";" else "."


def evident_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """Return the decimal mark of most cells, or None if they leave it in doubt."""
    numbers = list(filter(is_number, cells))
    marked = [cell for cell in numbers if "." in cell or "," in cell]
    if not marked:
        return None
    mark = Counter("," if "," in cell else "." for cell in marked).most_common(1)[0][0]
    if not all(_GROUPED.fullmatch(cell) for cell in marked if mark in cell):
        return mark
    # Counts with a separator for thousands are whole up to 999, and all have the mark beyond.
    whole = [len(cell) for cell in numbers if cell.isdecimal()]
    are_counts = len(whole) > len(marked) / 2 and max(whole) == 3
    return None if are_counts or mark != usual_mark(delimiter) else mark


def _fault(cell: str, mark: str | None) -> str | None:
    if not is_number(cell):
        advice = f"If it is in no feature or sample, pass {spell('ignore', '[NAME]')}."
        return None if cell.lower() in MISSING else f"is not a finite number. {advice}"
    if mark is None and ("." in cell or "," in cell):
        return f"may have a decimal mark or a thousands separator. Pass {spell('decimal', 'MARK')}."
    if mark is not None and ".,".replace(mark, "") in cell:
        return f"does not have the decimal mark {mark!r}. Remove any thousands separators."
    return None


def read_numbers(cells: list[str], mark: str | None, complain: Complaint) -> Array:
    """Return the cells' values, with NaN for a gap. With no `mark`, all must be whole."""
    values = {}
    for cell in dict.fromkeys(cells):
        if fault := _fault(cell, mark):
            raise complain(cells.index(cell), f"{cell[:40]!r} {fault}")
        values[cell] = to_number(cell) if is_number(cell) else np.nan
    return np.array([values[cell] for cell in cells], float)


def read_column(
    cells: list[str], mark: str | None, complain: Complaint, is_quantity: bool, gaps_allowed: bool
) -> Array:
    """Return a column that describes the rows, as numbers or else as the text that is written."""
    if is_quantity and (spoiled := spoiled_number(cells)):
        raise complain(
            cells.index(spoiled),
            f"{spoiled[:40]!r} is not a finite number. Mend it, or if the column holds categories, "
            f"pass {spell('categorical', 'NAME')}.",
        )
    if any(map(is_text, set(cells))):
        values = np.array(cells)
        gaps = values == ""
    else:
        values = read_numbers(cells, mark, complain)
        gaps = ~np.isfinite(values)
    if gaps.any() and not gaps_allowed:
        cause = "has no value, which a covariate or a library's size needs in every row."
        raise complain(int(gaps.argmax()), cause)
    return values
