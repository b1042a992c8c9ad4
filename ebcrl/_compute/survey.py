"""One pass over X that finds its range, its means and its bad entries."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ebcrl_kernels.survey import domain_sums, feature_extremes

from .._types import Array
from .pool import Pool
from .rows import Rows


@dataclass(frozen=True)
class Survey:
    lowest: Array  # (features,)
    highest: Array
    n_missing: Array
    domain_sums: Array  # (domains, features)
    first_missing: tuple[int, int] | None  # row and column
    first_infinite: tuple[int, int] | None

    @property
    def varies(self) -> Array:
        return self.highest > self.lowest

    @property
    def magnitude(self) -> Array:
        return np.maximum(np.abs(self.lowest), np.abs(self.highest))


def _first(flags: Array) -> tuple[int, int] | None:
    row, column = np.unravel_index(np.argmax(flags), flags.shape)
    return (int(row), int(column)) if flags[row, column] else None


def _survey_block(block: Array, domain: Array, n_domains: int) -> Survey:
    lowest, highest, n_missing = feature_extremes(block)
    infinite = lowest.min() == -np.inf or highest.max() == np.inf
    return Survey(
        lowest,
        highest,
        n_missing,
        domain_sums(block, domain, n_domains),
        first_missing=_first(np.isnan(block)) if n_missing.any() else None,
        first_infinite=_first(np.isinf(block)) if infinite else None,
    )


def _merge(total: Survey, part: Survey, start: int) -> Survey:
    def shifted(place: tuple[int, int] | None) -> tuple[int, int] | None:
        return place and (place[0] + start, place[1])

    return Survey(
        np.minimum(total.lowest, part.lowest),
        np.maximum(total.highest, part.highest),
        total.n_missing + part.n_missing,
        total.domain_sums + part.domain_sums,
        total.first_missing or shifted(part.first_missing),
        total.first_infinite or shifted(part.first_infinite),
    )


def survey_rows(rows: Rows, pool: Pool, domain: Array, n_domains: int) -> Survey:
    parts = rows.map(pool, partial(_survey_block, n_domains=n_domains), domain)
    total = next(parts)
    with np.errstate(invalid="ignore", over="ignore"):  # the caller reports infinity
        for block, part in zip(rows.blocks[1:], parts, strict=True):
            total = _merge(total, part, block.start)
    return total
