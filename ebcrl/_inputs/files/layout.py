"""What the user said, or other inputs show, about a table of measurements."""

from collections.abc import Collection
from dataclasses import dataclass, field

from ..._types import Array
from .numbers import Complaint, evident_mark, read_column

MOST_HEADING_LINES = 20  # of a labels file: titles, comments and headers


@dataclass(frozen=True)
class Labelled:
    """The rows that labels from outside the table describe."""

    n_lines: int
    most_headings: int = 0  # of those lines, so many may be no rows
    names: list[list[str]] = field(default_factory=list)  # each column that may name the rows

    def spare_lines(self, n_rows: int) -> int | None:
        """Return the number of headings if there is a label for each of so many rows."""
        spare = self.n_lines - n_rows
        return spare if 0 <= spare <= self.most_headings else None

    def fit_only(self, n_rows: int, n_others: int) -> bool:
        """Return whether the labels suit the first number of rows, and the second less well."""
        spare, other = self.spare_lines(n_rows), self.spare_lines(n_others)
        return spare is not None and (other is None or other > max(spare, 1))


@dataclass(frozen=True)
class Layout:
    label_column: str | None = None
    likely_label_column: str | None = None
    has_labels: bool = True
    labelled: Labelled | None = None  # if the labels come from elsewhere
    known_labels: Collection[str] = ()
    ignored: Collection[str] = ()
    decimal: str | None = None
    transpose: bool = False
    side: Collection[str] = ()  # columns that are neither labels nor features
    codes: Collection[str] = ()  # those among them that any values may name, as they do wells
    may_have_gaps: Collection[str] = ()  # likewise, as doses do in the controls
    features: Collection[str] = ()  # of a fit; a table of these alone has no labels

    def side_column(
        self, name: str, cells: list[str], delimiter: str, complain: Complaint
    ) -> Array:
        mark = self.decimal or evident_mark(cells, delimiter)
        return read_column(
            cells, mark, complain, name not in self.codes, name in self.may_have_gaps
        )
