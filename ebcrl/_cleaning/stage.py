"""The cleaning stage, step by step."""

from dataclasses import dataclass, replace

import numpy as np

from .._common.names import listing
from .._compute.pool import Pool
from .._compute.rows import Rows
from .._compute.survey import Survey, survey_rows
from .._inputs import values
from .._inputs.problem import Problem
from .._types import Array
from .copies import find_copies
from .corrections import Corrections, RowCorrections
from .counts import Counts, library_sizes, warn_if_counts
from .normalised import refuse_normalised
from .strays import Strays, find_strays


@dataclass(frozen=True)
class Usable:
    """Every array has all the rows of X."""

    given: Problem
    survey: Survey  # of its rows
    every_row: Problem  # logged and mended, with the depth as a covariate
    blank: Array  # of bool: rows that say nothing, being empty or wild
    copies: Array  # of bool: rows that say nothing new
    doubts: list[str]
    counts: Counts | None = None
    sizes: Array | None = None
    strays: Strays | None = None
    corrections: Corrections | None = None
    row_corrections: RowCorrections | None = None

    @property
    def rows(self) -> Array:
        """Of bool: those that have a say."""
        return ~(self.blank | self.copies)

    @property
    def raw_counts(self) -> Rows:
        corrections = self.row_corrections
        return self.given.rows if corrections is None else corrections.of_counts(self.given.rows)

    @property
    def has_gaps(self) -> bool:
        return bool(self.survey.n_missing.any())


def survey_of(problem: Problem, pool: Pool) -> Survey:
    return survey_rows(problem.rows, pool, problem.design.domain, len(problem.design.labels))


def checked_survey(given: Problem, counts: bool, gaps_allowed: bool, pool: Pool) -> Survey:
    survey = survey_of(given, pool)
    values.refuse_bad_entries(survey, given.names, gaps_allowed)
    values.refuse_unmeasured(survey, given.names)
    if counts:
        refuse_normalised(given.rows, survey, pool)
    else:
        warn_if_counts(survey)
    return survey


def _of_copies(given: Problem, copies: Array) -> list[str]:
    if not copies.any():
        return []
    first = [given.names.row(row) for row in np.flatnonzero(copies)[:5].tolist()]
    return [
        "X has rows that repeat an earlier row of their label exactly. A copy is no new "
        f"measurement, so these have no say in the fit: {listing(first, int(copies.sum()))}."
    ]


def usable_rows(given: Problem, survey: Survey, counts: bool, pool: Pool) -> Usable:
    """Without the search for strays."""
    are_discrete = counts or survey.looks_whole or given.rows.n_features < 3
    copies = find_copies(given.rows, given.design.given_domain, are_discrete, pool)
    if not counts:
        return Usable(
            given, survey, given, np.zeros_like(copies), copies, _of_copies(given, copies)
        )
    sizes = library_sizes(given.rows, given.library_size, given.names, pool)
    blank = sizes == 0
    copies &= ~blank
    scale = Counts(float(np.median(sizes[~blank])), given.library_size is not None)
    rows = scale.logged(given.rows, sizes).held(pool)
    logged = replace(given, rows=rows, covariates=scale.with_depth(given.covariates, sizes))
    return Usable(given, survey, logged, blank, copies, _of_copies(given, copies), scale, sizes)


def without_strays(usable: Usable, labels: list[Array], pool: Pool) -> Usable:
    """`labels` has the rows of each label, counted among the usable ones."""
    kept, every_row = usable.rows, usable.every_row
    findings = find_strays(every_row.with_rows(kept), labels, pool)
    if findings is None:
        return usable
    strays, found = findings
    blank = usable.blank.copy()
    blank[kept] = found.rows
    return replace(
        usable,
        every_row=replace(every_row, rows=strays.mended(every_row.rows)),
        blank=blank,
        doubts=usable.doubts + found.describe(usable.given.names, np.flatnonzero(kept)),
        strays=strays,
    )


def corrected(usable: Usable, corrections: Corrections, pool: Pool) -> Usable:
    given, every_row = usable.given, usable.every_row
    shape = (given.rows.n_rows, given.rows.n_features)
    of_rows = corrections.of_rows(shape, given.design, given.names, given.doses)
    rows = of_rows.of_values(every_row.rows).held(pool)
    return replace(
        usable,
        given=replace(given, covariates=np.hstack([of_rows.opposed, given.covariates])),
        every_row=replace(
            every_row, rows=rows, covariates=np.hstack([of_rows.opposed, every_row.covariates])
        ),
        corrections=corrections,
        row_corrections=of_rows,
    )
