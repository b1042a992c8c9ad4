"""Names that a typist or a spreadsheet has probably spoiled."""

import re
import unicodedata
from collections.abc import Iterable

from ..._common.names import listing
from ..._exceptions import DataWarning, warn

# Genes such as SEPT2, MARCH1, OCT4 and DEC1, as Excel stores and shows them.
_DATE = re.compile(r"\d{4}-\d\d-\d\d( 00:00:00)?|\d\d?-(Mar|Sept?|Oct|Dec|Feb|Nov|Apr)(-\d\d)?")


def _plain(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".,;")


def warn_of_near_duplicates(what: str, names: Iterable[str]) -> None:
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(_plain(name), []).append(name)
    duplicates = [
        " and ".join(map(ascii, variants)) for variants in spellings.values() if len(variants) > 1
    ]
    if duplicates:
        warn(
            f"{what} has names that differ only by case, spaces or Unicode form, or by a last "
            f"stop, and "
            f"are kept "
            f"apart: {listing(duplicates)}. If they mean one thing, spell them alike.",
            DataWarning,
        )


def warn_of_dates(what: str, names: list[str]) -> None:
    """Warn of names that a spreadsheet has turned into dates.

    Where most names are dates, they are meant to be.
    """
    dates = [repr(name) for name in names if _DATE.fullmatch(name)]
    if 0 < 2 * len(dates) <= len(names):
        warn(
            f"{what} has dates among its names: {listing(dates)}. A spreadsheet makes them of "
            "genes such as SEPT2 and MARCH1. Restore the names, in cells formatted as text.",
            DataWarning,
        )
