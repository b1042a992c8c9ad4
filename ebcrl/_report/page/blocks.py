"""The tables and pictures of a page, as plain values for the templates."""

import base64
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from io import BytesIO
from itertools import islice
from typing import Any

MOST_ROWS = 4000  # of a table; the CSV files have all
_PIXELS, _DOTS = 90, 150  # an inch: on the page, and in the file, for sharp screens
_LEAST_SCALE = 0.75  # at which a picture is still legible; on a narrower screen it scrolls
_MOST_DOTS = 2400  # along a side, to keep the file small


@dataclass(frozen=True)
class ShownTable:
    """A table of text that the reader can sort and search. It is false if it has no rows."""

    name: str
    titles: list[str]
    rows: list[tuple[str, ...]]
    n_shown: int  # later rows are folded away
    n_in_all: int

    def __bool__(self) -> bool:
        return bool(self.rows)


@dataclass(frozen=True)
class Picture:
    """A PNG image in base64, with its size on the page in pixels."""

    encoded: str
    width: int
    height: int
    least_width: int


def table(
    name: str, columns: Mapping[str, Sequence[str]], n_shown: int | None = None
) -> ShownTable:
    """Return the table of these columns, cut to `MOST_ROWS`."""
    rows = list(islice(zip(*columns.values(), strict=True), MOST_ROWS))
    n_in_all = max(map(len, columns.values()), default=0)
    return ShownTable(name, list(columns), rows, n_in_all if n_shown is None else n_shown, n_in_all)


def can_draw() -> bool:
    """Return whether matplotlib is installed."""
    return find_spec("matplotlib") is not None


def picture(draw: Callable[..., Any], *arguments: Any) -> Picture | None:
    """Return the picture that `draw(*arguments, figure=...)` makes, or None without matplotlib."""
    if not can_draw():
        return None
    from matplotlib.figure import Figure

    figure, file = draw(*arguments, figure=Figure()), BytesIO()
    inches = figure.get_size_inches()
    figure.savefig(file, format="png", dpi=max(min(_DOTS, _MOST_DOTS / inches.max()), _PIXELS))
    width, height = (round(_PIXELS * side) for side in inches)
    encoded = base64.b64encode(file.getvalue()).decode()
    return Picture(encoded, width, height, round(_LEAST_SCALE * width))
