"""The names that the user gave, for results and messages."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from .._types import Array
from .row_index import RowIndex


@dataclass(frozen=True)
class Names:
    nodes: list[str] | None = None
    features: list[str] | None = None
    targets: dict[str, list[int]] = field(default_factory=dict)  # of each named domain
    rows: Array | None = None
    row_index: RowIndex | None = None  # the pandas index that they came from
    row_numbers: Array | None = None  # each row's place in X, if some are omitted
    controls: list[str] = field(default_factory=list)  # the labels that were taken as such
    control_is_zero: bool = False  # in every feature, and no row is a control
    omitted: list[str] = field(default_factory=list)  # labels
    layer: str | None = None  # of an AnnData object
    covariates: dict[str, list[str] | None] = field(default_factory=dict)  # with any levels
    library_size: str | None = None  # the column that held it
    doses: str | None = None  # likewise
    context: str | None = None  # the covariate that it is, which comes last
    replicates: list[str] = field(default_factory=list)  # by their numbers; a result needs none
    targets_learned: bool = False  # then the columns of a matrix A are labels, and no nodes

    @property
    def contexts(self) -> list[str]:
        return [] if self.context is None else self.covariates[self.context] or []

    def node(self, index: int) -> str:
        return f"z{index}" if self.nodes is None else self.nodes[index]

    def feature(self, index: int) -> str:
        return str(index) if self.features is None else repr(self.features[index])

    def row(self, index: int) -> str:
        if self.rows is None or self.rows.dtype.kind != "U":
            return f"row {index if self.row_numbers is None else self.row_numbers[index]}"
        return f"row {str(self.rows[index])!r}"

    def of_each_row(self, n_rows: int) -> Array:
        """Return each row's name, or else its number in X, as text."""
        numbers = np.arange(n_rows) if self.row_numbers is None else self.row_numbers
        return np.array([str(name) for name in (numbers if self.rows is None else self.rows)])

    def of_rows(self, kept: Array) -> "Names":
        """Return the names for messages about the rows of this mask."""
        rows = None if self.rows is None else self.rows[kept]
        return replace(self, rows=rows, row_numbers=np.flatnonzero(kept))

    def domain(self, labels: Array) -> str:
        targets = np.flatnonzero(labels).tolist()
        given = []
        if not self.targets_learned:  # learned nodes are already named after these labels
            given = [name for name, nodes in self.targets.items() if nodes == targets]
        given.sort(key=lambda name: name not in self.controls)
        return "/".join(given[:3]) or "+".join(map(self.node, targets)) or "control"

    def single_labels(self, n_nodes: int) -> list[str]:
        """Return the name of the domain that targets each node alone, where A is a matrix."""
        return [self.domain(alone) for alone in np.eye(n_nodes)]


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Return a key that sorts names alphabetically, and "g2" before "g10"."""
    parts = re.split(r"([0-9]{1,18})", name)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listing(items: list[str], total: int | None = None, most: int = 5) -> str:
    """Return the first few items, and how many others there are of `total`."""
    hidden = (len(items) if total is None else total) - len(items[:most])
    shown = ", ".join(items[:most])
    return f"{shown} and {hidden} more" if hidden else shown
