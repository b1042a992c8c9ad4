"""What a fit does to rows before it projects them, kept so that new rows get the same."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._cleaning.corrections import Corrections
from ..._cleaning.counts import Counts, library_sizes
from ..._cleaning.features import Features
from ..._cleaning.outliers import Outliers, screen
from ..._common.names import Names
from ..._compute.pool import Pool
from ..._compute.rows import FactoredRows, Rows
from ..._inputs.labels.design import Design
from ..._types import Array
from .regression import Adjustment


@dataclass(frozen=True)
class CleanRows:
    rows: Rows  # of the kept features; they may have gaps
    blank: Array  # (n,) of bool: rows that say nothing, being empty or wild
    has_gaps: bool
    raw: Rows  # the same features before any logarithm, and with the covariates left in
    covariates: Array
    opposed: Array | None = None  # (n, opposed nodes): 1 where a label pushes one the other way
    log_rates: FactoredRows | None = None  # once a family of counts has read the rows
    level: Array | None = None  # (n,): of each row's noise, if they differ

    def subset(self, kept: Array) -> "CleanRows":
        """Return the rows of which the mask `kept` is true."""
        parts = vars(self).items()
        subsets: dict[str, Any] = {
            name: part.subset(kept) for name, part in parts if isinstance(part, Rows)
        }
        subsets |= {name: part[kept] for name, part in parts if isinstance(part, np.ndarray)}
        return replace(self, **subsets)


@dataclass(frozen=True)
class Cleaning:
    """The steps, in order."""

    counts: Counts | None
    outliers: Outliers | None
    features: Features
    adjustment: Adjustment | None
    corrections: Corrections | None = None

    def apply(
        self,
        rows: Rows,
        covariates: Array,
        library_size: Array | None,
        has_gaps: bool,
        names: Names,
        pool: Pool,
        design: Design | None = None,
        doses: Array | None = None,
    ) -> CleanRows:
        raw, blank, opposed = rows, np.zeros(rows.n_rows, bool), None
        if self.counts is not None:
            sizes = library_sizes(rows, library_size, names, pool)
            rows = self.counts.logged(rows, sizes)
            covariates = self.counts.with_depth(covariates, sizes)
            blank = sizes == 0
        if self.outliers is not None:
            rows, wild = screen(self.outliers, rows, blank, names, pool)
            blank = blank | wild
        if self.corrections is not None:
            of_rows = self.corrections.of_rows((rows.n_rows, rows.n_features), design, names, doses)
            raw, rows, opposed = of_rows.of_counts(raw), of_rows.of_values(rows), of_rows.opposed
            covariates = np.hstack([opposed, covariates])
        rows, raw = self.adjusted(rows, covariates), raw.columns(self.features.kept)
        return CleanRows(rows, blank, has_gaps, raw, covariates, opposed)

    def adjusted(self, rows: Rows, covariates: Array) -> Rows:
        """Return the kept features of the rows, less the covariates' effects."""
        rows = rows.columns(self.features.kept)
        return rows if self.adjustment is None else self.adjustment.applied(rows, covariates)
