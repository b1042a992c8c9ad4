"""Raw counts, brought to a scale on which noise adds: `log1p(x * typical size / size)`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ebcrl_kernels.counts import log_counts, total_counts

from .._common.names import Names, listing
from .._common.wording import spell
from .._compute.blocks import as_entries
from .._compute.pool import Pool
from .._compute.rows import ChangedRows, Rows, with_values
from .._exceptions import DataWarning, warn
from .._types import Array


def _row_totals(block: Any) -> Array:
    """Return each row's sum, and the column and value of a negative entry, or -1 and 0."""
    values, _, starts = as_entries(block)
    totals, first_bad = np.empty(block.shape[0]), np.empty(block.shape[0], np.int64)
    total_counts(values, starts, totals, first_bad)
    columns, bad_values = np.full(len(totals), -1), np.zeros(len(totals))
    has_bad = first_bad >= 0
    bad = first_bad[has_bad]
    columns[has_bad] = bad % block.shape[1] if isinstance(block, np.ndarray) else block.indices[bad]
    bad_values[has_bad] = values[bad]
    return np.column_stack([totals, columns, bad_values])


def library_sizes(rows: Rows, given: Array | None, names: Names, pool: Pool) -> Array:
    """Return the size of each row's library, and 0 for a row with no counts.

    Refuses negative ones.
    """
    totals, bad_columns, bad_values = rows.fill(np.empty((rows.n_rows, 3)), pool, _row_totals).T
    if (bad_columns >= 0).any():
        row = int(np.argmax(bad_columns >= 0))
        raise ValueError(
            f"{spell('counts', 'True')} is set, but {spell('X')} has the negative value "
            f"{bad_values[row]:.10g} at {names.row(row)}, column "
            f"{names.feature(int(bad_columns[row]))}. Pass raw counts, or "
            f"{spell('counts', 'False')} for values that are already normalised."
        )
    empty = totals == 0
    if given is not None and (given[~empty] == 0).any():
        row = int(np.argmax(~empty & (given == 0)))
        raise ValueError(
            f"{spell('library_size')} is 0 in {names.row(row)}, where {spell('X')} has counts."
        )
    if empty.any():
        first = [names.row(row) for row in np.flatnonzero(empty)[:5].tolist()]
        warn(
            f"{spell('X')} has no counts in {listing(first, int(empty.sum()))}. Such rows are "
            "left out, and any score of theirs is the average for their label. Filter them out "
            "beforehand.",
            DataWarning,
        )
    return np.where(empty, 0.0, totals if given is None else given)


def _logged(block: Any, factors: Array) -> Any:
    values, _, starts = as_entries(block)
    logged = log_counts(values, starts, factors)  # zeros stay zeros
    if isinstance(block, np.ndarray):
        return logged.reshape(block.shape)
    return with_values(block, logged)


@dataclass(frozen=True)
class Counts:
    typical_size: float
    sizes_given: bool  # rather than the rows' sums

    def _relative(self, sizes: Array) -> Array:
        return np.where(sizes > 0, sizes / self.typical_size, 1.0)

    def logged(self, rows: Rows, sizes: Array) -> Rows:
        return ChangedRows(rows, _logged, 1 / self._relative(sizes))

    def with_depth(self, covariates: Array, sizes: Array) -> Array:
        """Return the covariates with the log library size added.

        Scaling leaves a trend with depth, since small counts round to zero.
        """
        return np.column_stack([covariates, np.log(self._relative(sizes))])
