"""What a fit does to rows before it projects them, kept so that new rows get the same."""

from dataclasses import dataclass

import numpy as np

from ..._cleaning.corrections import Corrections
from ..._cleaning.counts import Counts, library_sizes
from ..._cleaning.features import Features
from ..._cleaning.outliers import Outliers, screen
from ..._common.names import Names
from ..._compute.pool import Pool
from ..._compute.rows import Rows
from ..._inputs.labels.design import Design
from ..._types import Array
from ..count_model.model import CountModel, Rates
from .regression import Adjustment


def _covariate(name: str, levels: list[str] | None) -> str:
    title = f"column {name}" if name.isdigit() else name
    return f"{title} ({len(levels)} levels)" if levels else f"{title} (a number)"


@dataclass(frozen=True)
class CleanRows:
    rows: Rows  # of the kept features; they may have gaps
    blank: Array  # (n,) of bool: rows that say nothing, being empty or wild
    has_gaps: bool
    rates: Rates | None = None  # under the count model, where `rows` serve the plain scores alone
    opposed: Array | None = None  # (n, opposed nodes): 1 where a label pushes one the other way

    @property
    def level(self) -> Array | None:
        """(n,): of each row's noise, if they differ."""
        return None if self.rates is None else self.rates.level

    def subset(self, kept: Array) -> "CleanRows":
        rates = None if self.rates is None else self.rates.subset(kept)
        opposed = None if self.opposed is None else self.opposed[kept]
        return CleanRows(self.rows.subset(kept), self.blank[kept], self.has_gaps, rates, opposed)


@dataclass(frozen=True)
class Cleaning:
    """The steps, in order."""

    counts: Counts | None
    outliers: Outliers | None
    features: Features
    adjustment: Adjustment | None
    count_model: CountModel | None = None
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
        raw, blank, rates, opposed = rows, np.zeros(rows.n_rows, bool), None, None
        if self.counts is not None:
            sizes = library_sizes(rows, library_size, names, pool)
            rows = self.counts.logged(rows, sizes)
            covariates = self.counts.with_depth(covariates, sizes)
            blank = sizes == 0
        if self.outliers is not None:
            rows, wild = screen(self.outliers, rows, blank, names, pool)
            blank = blank | wild
        if self.corrections is not None:
            own = self.corrections.of_rows((rows.n_rows, rows.n_features), design, names, doses)
            raw, rows, opposed = own.of_counts(raw), own.of_values(rows), own.opposed
            covariates = np.hstack([opposed, covariates])
        if self.count_model is not None:
            rates = self.count_model.rates(raw.columns(self.features.kept), covariates, blank, pool)
        return CleanRows(self.adjusted(rows, covariates), blank, has_gaps, rates, opposed)

    def choices(self, names: Names) -> dict[str, str]:
        """For the summary."""
        choices = {}
        if self.counts is not None:
            size = "library_size" if self.counts.sizes_given else "the row's sum"
            choices["Counts"] = f"log1p(count * {self.counts.typical_size:.6g} / {size})"
            if self.count_model is not None:
                choices["Counts"] = f"negative binomial, with means in proportion to {size}"
        if names.covariates:
            described = [_covariate(name, levels) for name, levels in names.covariates.items()]
            choices["Covariates"] = ", ".join(described)
        return choices

    @property
    def covariate_variances(self) -> Array | None:
        if self.count_model is not None:
            return self.count_model.covariate_variances
        return None if self.adjustment is None else self.adjustment.variances

    def adjusted(self, rows: Rows, covariates: Array) -> Rows:
        """The last two steps."""
        rows = rows.columns(self.features.kept)
        return rows if self.adjustment is None else self.adjustment.applied(rows, covariates)
