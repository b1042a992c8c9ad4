"""One pass over X that finds its range, its means and its bad entries."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ebcrl_kernels.survey import (
    FINGERPRINT,
    HIGHEST,
    LOWEST,
    MISSING,
    N_LINES,
    SEEN,
    survey_dense,
    survey_sparse,
)

from .._types import Array
from .blocks import dense
from .pool import Pool
from .rows import Rows

Place = tuple[int, int] | None  # row and column


@dataclass(frozen=True)
class Survey:
    lowest: Array  # (features,)
    highest: Array
    n_missing: Array
    fingerprint: Array  # a random contrast of the rows: proportional in duplicated features
    domain_sums: Array  # (domains, features)
    n_rows: int
    first_missing: Place
    first_infinite: Place
    first_empty: Place

    @property
    def varies(self) -> Array:
        return self.highest > self.lowest

    @property
    def magnitude(self) -> Array:
        return np.maximum(np.abs(self.lowest), np.abs(self.highest))

    @property
    def origin(self) -> Array:
        """Return the value nearest to 0.

        It keeps the digits of sums, and is 0 where a row is sparse.
        """
        return np.clip(0, self.lowest, self.highest)

    @property
    def looks_whole(self) -> bool:
        """Return whether X seems to hold whole numbers.

        Sums of fractions are all but never whole, so these are enough to tell.
        """
        facts = (self.lowest, self.highest, self.domain_sums)
        return all((values == np.round(values)).all() for values in facts)

    @property
    def mean(self) -> Array:
        n_present = self.n_rows - self.n_missing
        return self.domain_sums.sum(axis=0) / np.where(n_present > 0, n_present, np.nan)


def _first(flags: Any, first_row: int) -> Place:
    row, column = np.unravel_index(np.argmax(flags), flags.shape)
    return (first_row + int(row), int(column)) if flags[row, column] else None


class _Tally:
    """A survey under way, of rows that come in order."""

    def __init__(self, n_domains: int, n_features: int) -> None:
        self.summary = np.zeros((N_LINES, n_features))
        self.summary[LOWEST], self.summary[HIGHEST] = np.inf, -np.inf
        self.sums = np.zeros((n_domains, n_features))
        self.size = self.sums.size
        self.missing: Place = None
        self.infinite: Place = None
        self.empty: Place = None

    def __add__(self, later: "_Tally") -> "_Tally":
        both = _Tally(*self.sums.shape)
        with np.errstate(invalid="ignore", over="ignore"):  # the caller reports infinity
            both.summary, both.sums = self.summary + later.summary, self.sums + later.sums
        both.summary[LOWEST] = np.minimum(self.summary[LOWEST], later.summary[LOWEST])
        both.summary[HIGHEST] = np.maximum(self.summary[HIGHEST], later.summary[HIGHEST])
        both.missing = self.missing or later.missing
        both.infinite = self.infinite or later.infinite
        both.empty = self.empty or later.empty
        return both


def _add_block(block: Any, domain: Array, rows: range, total: _Tally) -> None:
    if len(rows) == 0:
        return
    summary, missing_before = total.summary, total.summary[MISSING].sum()
    marks = np.random.default_rng(rows.start).random(len(rows))
    marks -= marks.mean()
    if isinstance(block, np.ndarray):
        survey_dense(block, domain, marks, summary, total.sums)
    else:
        survey_sparse(block.data, block.indices, block.indptr, domain, marks, summary, total.sums)
    if summary[MISSING].sum() > missing_before:
        gaps = np.isnan(dense(block))
        total.missing = total.missing or _first(gaps, rows.start)
        total.empty = total.empty or _first(gaps.all(axis=1, keepdims=True), rows.start)
    if summary[LOWEST].min() == -np.inf or summary[HIGHEST].max() == np.inf:
        total.infinite = total.infinite or _first(np.isinf(dense(block)), rows.start)


def survey_rows(rows: Rows, pool: Pool, domain: Array, n_domains: int) -> Survey:
    empty = partial(_Tally, n_domains, rows.n_features)
    tally = rows.accumulate(pool, empty, _add_block, domain, range(rows.n_rows))
    summary = tally.summary
    has_unstored_zeros = summary[SEEN] < rows.n_rows
    summary[np.ix_([LOWEST, HIGHEST], summary[MISSING] == rows.n_rows)] = (
        0  # a feature with no value
    )
    return Survey(
        lowest=np.minimum(summary[LOWEST], np.where(has_unstored_zeros, 0, np.inf)),
        highest=np.maximum(summary[HIGHEST], np.where(has_unstored_zeros, 0, -np.inf)),
        n_missing=summary[MISSING],
        fingerprint=summary[FINGERPRINT],
        domain_sums=tally.sums,
        n_rows=rows.n_rows,
        first_missing=tally.missing,
        first_infinite=tally.infinite,
        first_empty=tally.empty,
    )
