"""One pass over X that finds its range, its means and its bad entries."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ebcrl_kernels.survey import HIGHEST, LOWEST, MISSING, survey_dense, survey_sparse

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
    def mean(self) -> Array:
        return self.domain_sums.sum(axis=0) / (self.n_rows - self.n_missing)

    def __add__(self, later: "Survey") -> "Survey":
        def shifted(place: Place) -> Place:
            return place and (place[0] + self.n_rows, place[1])

        with np.errstate(invalid="ignore", over="ignore"):  # the caller reports infinity
            return Survey(
                np.minimum(self.lowest, later.lowest),
                np.maximum(self.highest, later.highest),
                self.n_missing + later.n_missing,
                self.fingerprint + later.fingerprint,
                self.domain_sums + later.domain_sums,
                self.n_rows + later.n_rows,
                self.first_missing or shifted(later.first_missing),
                self.first_infinite or shifted(later.first_infinite),
                self.first_empty or shifted(later.first_empty),
            )


def _first(flags: Any) -> Place:
    row, column = np.unravel_index(np.argmax(flags), flags.shape)
    return (int(row), int(column)) if flags[row, column] else None


def _survey_block(block: Any, domain: Array, marks: Array, n_domains: int) -> Survey:
    n_rows, n_features = block.shape
    summary, sums = np.zeros((4, n_features)), np.zeros((n_domains, n_features))
    summary[LOWEST], summary[HIGHEST] = np.inf, -np.inf
    if isinstance(block, np.ndarray):
        survey_dense(block, domain, marks, summary, sums)
    else:
        has_zeros = np.bincount(block.indices, minlength=n_features) < n_rows
        summary[LOWEST, has_zeros] = summary[HIGHEST, has_zeros] = 0
        survey_sparse(block.data, block.indices, block.indptr, domain, marks, summary, sums)
    infinite = summary[LOWEST].min() == -np.inf or summary[HIGHEST].max() == np.inf
    gaps = np.isnan(dense(block)) if summary[MISSING].any() else np.zeros((1, 1), bool)
    lowest, highest, n_missing, fingerprint = summary
    return Survey(
        lowest,
        highest,
        n_missing,
        fingerprint,
        sums,
        n_rows,
        first_missing=_first(gaps),
        first_infinite=_first(np.isinf(dense(block))) if infinite else None,
        first_empty=_first(gaps.all(axis=1, keepdims=True)),
    )


def survey_rows(rows: Rows, pool: Pool, domain: Array, n_domains: int) -> Survey:
    marks = np.random.default_rng(0).random(rows.n_rows)
    marks -= marks.mean()
    return rows.add_up(pool, partial(_survey_block, n_domains=n_domains), domain, marks)
