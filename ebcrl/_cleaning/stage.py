"""The cleaning stage, step by step."""

from dataclasses import dataclass, replace

import numpy as np

from .._common.names import listing
from .._compute.pool import Pool
from .._compute.rows import Rows
from .._compute.scatter import Scatter
from .._compute.survey import Survey, survey_rows
from .._inputs import values
from .._inputs.problem import Problem
from .._inputs.terms import Terms
from .._types import Array
from .copies import find_copies
from .corrections import Corrections, RowCorrections
from .counts import Counts, library_sizes, warn_if_counts
from .normalised import refuse_normalised
from .outliers import Outliers, find_outliers, rules_out_outliers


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
    outliers: Outliers | None = None
    scatter: Scatter | None = None  # of the rows as given, if it came on the way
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

    def with_nodes(self, problem: Problem) -> "Usable":
        """Once the targets are learned. The rows stay as they were cleaned."""
        rows, covariates = self.every_row.rows, self.every_row.covariates
        return replace(self, every_row=replace(problem, rows=rows, covariates=covariates))


def survey_of(problem: Problem, pool: Pool) -> Survey:
    return survey_rows(problem.rows, pool, problem.design.domain, len(problem.design.labels))


def _checked_survey(given: Problem, counts: bool, gaps_allowed: bool, pool: Pool) -> Survey:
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
        f"measurement, so these are left out: {listing(first, int(copies.sum()))}. Check whether "
        "a file was joined twice."
    ]


def _usable_rows(given: Problem, survey: Survey, counts: bool, pool: Pool) -> Usable:
    """Without the search for outliers."""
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


def _without_outliers(usable: Usable, labels: list[Array], pool: Pool) -> Usable:
    """`labels` has the rows of each label, counted among the usable ones."""
    kept, every_row = usable.rows, usable.every_row
    findings = find_outliers(every_row.with_rows(kept), labels, pool)
    if findings is None:
        return usable
    outliers, found = findings
    blank = usable.blank.copy()
    blank[kept] = found.rows
    return replace(
        usable,
        every_row=replace(every_row, rows=outliers.mended(every_row.rows)),
        blank=blank,
        doubts=usable.doubts + found.describe(usable.given.names, np.flatnonzero(kept)),
        outliers=outliers,
        scatter=None,
    )


def uncleaned(given: Problem, pool: Pool) -> Usable:
    """For Algorithm 1, which takes X as it is."""
    survey = _checked_survey(given, counts=False, gaps_allowed=False, pool=pool)
    none = np.zeros(given.rows.n_rows, bool)
    return Usable(given, survey, given, none, none, [])


def clean(given: Problem, labels: Terms, counts: bool, gaps_allowed: bool, pool: Pool) -> Usable:
    survey = _checked_survey(given, counts, gaps_allowed, pool)
    usable = _usable_rows(given, survey, counts, pool)
    is_complete = usable.rows.all() and survey.varies.all() and not usable.has_gaps
    # Where the nodes are known the fit needs this scatter anyway, and it can spare two passes.
    if is_complete and not counts and not given.learns_targets:
        scatter = Scatter(given.rows, pool, survey.mean, survey.domain_sums)
        usable = replace(usable, scatter=scatter)
        if rules_out_outliers(scatter, given.n_nodes, values.noise_floor(survey)):
            return usable
    return _without_outliers(usable, labels.with_rows(usable.rows).rows_of_lines(), pool)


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
        scatter=None,
        corrections=corrections,
        row_corrections=of_rows,
    )
