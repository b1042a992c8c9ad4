"""What the text of a cell means: a number, a gap, or a number that was spoiled."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

MISSING = {"", "na", "n/a", "nan", "-nan", "#n/a", "null", "<na>", "none"}
_NUMBER = re.compile(r"[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|N/A|SPILL!|CALC!|##+)")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_text(cell: str) -> bool:
    """Return whether a cell is neither a number nor a gap."""
    return not is_number(cell) and cell.lower() not in MISSING


def to_number(cell: str) -> float:
    """Return the value of a number with either decimal mark."""
    return float(cell.replace(",", ".").replace("\u2212", "-"))


def first_spreadsheet_error(cells: Iterable[str]) -> str | None:
    return next(filter(_SPREADSHEET_ERROR.fullmatch, cells), None)


def spoiled_number(cells: Sequence[str]) -> str | None:
    """Return the first text in a column of measured numbers, or None if it holds categories.

    One such cell must not turn a quantity into a level for each of its values. Codes such as
    "1", "2" and "2b" differ from measurements in that they are few, whole and repeated.
    """
    uses = Counter(cells)
    texts = [cell for cell in uses if is_text(cell)]
    numbers = [cell for cell in uses if is_number(cell)]
    are_measured = (
        len(numbers) >= 19 * len(texts)
        or any(to_number(cell) % 1 for cell in numbers)
        or 2 * len(numbers) > len(cells)
    )
    is_spoiled = texts and len(numbers) > 2 * len(texts) and are_measured
    return first_spreadsheet_error(uses) or (texts[0] if is_spoiled else None)
