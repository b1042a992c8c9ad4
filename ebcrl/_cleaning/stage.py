"""The cleaning stage, step by step."""

from dataclasses import dataclass, replace

import numpy as np

from .._common.names import listing
from .._common.wording import spell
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
from .count_detection import are_clearly_counts, reading_as_counts, reading_as_values
from .counts import Counts, library_sizes
from .normalised import refuse_normalised
from .outliers import Outliers, find_outliers, rules_out_outliers
from .ranking import with_row_order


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
        """Return a mask of the rows that have a say in the fit."""
        return ~(self.blank | self.copies)

    @property
    def raw_counts(self) -> Rows:
        corrections = self.row_corrections
        return self.given.rows if corrections is None else corrections.of_counts(self.given.rows)

    @property
    def has_gaps(self) -> bool:
        return bool(self.survey.n_missing.any())

    def with_nodes(self, problem: Problem) -> "Usable":
        """Return these rows, as they were cleaned, under the learned targets."""
        rows, covariates = self.every_row.rows, self.every_row.covariates
        return replace(self, every_row=replace(problem, rows=rows, covariates=covariates))


def survey_of(problem: Problem, pool: Pool) -> Survey:
    return survey_rows(problem.rows, pool, problem.design.domain, len(problem.design.labels))


@dataclass(frozen=True)
class Surveyed:
    """X after the first look at it, with its rows ranked."""

    given: Problem
    survey: Survey
    identities: Array  # (n,): an integer that only copies of a row share
    counts: bool  # X is modelled as counts
    scale: str  # for the summary: how `counts="auto"` read X, or ""


def survey_data(
    given: Problem, counts: bool | None, seed: int, pool: Pool, method: str = "adaptive"
) -> Surveyed:
    """Refuse what cannot be fitted, rank the rows, and decide `counts` if it is None."""
    survey = survey_of(given, pool)
    values.refuse_bad_entries(survey, given.names, gaps_allowed=method == "adaptive")
    values.refuse_unmeasured(survey, given.names)
    given, identities = with_row_order(given, survey, seed, pool)
    scale = ""
    if counts is None:
        # Algorithm 1 has no count model, and known parameters are in the units of X.
        is_known = given.known_mixing is not None or given.known_noise is not None
        counts = method != "paper" and not is_known and are_clearly_counts(given.rows, survey, pool)
        scale = reading_as_counts() if counts else reading_as_values(survey)
    elif counts:
        refuse_normalised(given.rows, survey, pool)
    return Surveyed(given, survey, identities, counts, scale)


def _of_copies(given: Problem, copies: Array) -> list[str]:
    if not copies.any():
        return []
    first = [given.names.row(row) for row in np.flatnonzero(copies)[:5].tolist()]
    return [
        f"{spell('X')} has rows that repeat an earlier row of their label exactly. A copy is no "
        f"new measurement, so these are left out: {listing(first, int(copies.sum()))}. Check "
        "whether a file was joined twice."
    ]


def _usable_rows(surveyed: Surveyed, pool: Pool) -> Usable:
    """Leave out the copies and the empty rows, and take the logarithms of counts."""
    given, survey, counts = surveyed.given, surveyed.survey, surveyed.counts
    are_discrete = counts or survey.looks_whole or given.rows.n_features < 3
    copies = find_copies(
        surveyed.identities, given.design.given_domain, given.rows.order.ranked, are_discrete
    )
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


def _without_outliers(usable: Usable, labels: Terms, pool: Pool) -> Usable:
    kept, every_row = usable.rows, usable.every_row
    findings = find_outliers(every_row.with_rows(kept), labels.with_rows(kept), pool)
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


def uncleaned(surveyed: Surveyed) -> Usable:
    """Return X as it is, as Algorithm 1 takes it."""
    given, survey = surveyed.given, surveyed.survey
    none = np.zeros(given.rows.n_rows, bool)
    return Usable(given, survey, given, none, none, [])


def clean(surveyed: Surveyed, labels: Terms, pool: Pool) -> Usable:
    """Decide which rows have a say, and mend their wild values."""
    given, survey = surveyed.given, surveyed.survey
    usable = _usable_rows(surveyed, pool)
    is_complete = usable.rows.all() and survey.varies.all() and not usable.has_gaps
    # Where the nodes are known the fit needs this scatter anyway, and it can spare two passes.
    if is_complete and not surveyed.counts and not given.learns_targets:
        scatter = Scatter(given.rows, pool, survey.mean, survey.domain_sums)
        usable = replace(usable, scatter=scatter)
        if rules_out_outliers(scatter, given.n_nodes, values.noise_floor(survey)):
            return usable
    return _without_outliers(usable, labels, pool)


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
