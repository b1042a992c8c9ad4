"""What kind of measurements X holds, as far as that decides how they are fitted."""

from dataclasses import dataclass

import numpy as np

from ..._inputs.terms import Terms
from ..._types import Array
from .regression import Observations

# Up to which a row is taken for a whole sample.
_FEW_ROWS, _FEW_LIBRARIES, _FEW_ROWS_A_LABEL = 100, 400, 12
_MOST_ROWS, _MOST_ENTRIES = 20_000, 2**24  # that are held and judged one by one
_DEEP_ROW, _DEEP_COUNT, _DEEP_SHARE = 1e4, 10.0, 0.1  # that share of the genes has such a mean
_PANEL, _TRANSCRIPTOME = 200, 1000  # genes
_FEWEST_ABUNDANCES, _LARGEST_LOG = 100, 50.0  # an omics panel is wider, and its logs are smaller


@dataclass(frozen=True)
class Assay:
    rows_are_samples: bool  # they are few, and each is a library or well that is judged singly
    is_logged: bool  # X holds logarithms of abundances, as of proteins
    least_null_share: float  # of the features, for a common shift to count as a size; NaN for never
    is_mostly_null: bool = True  # most labels leave a feature unchanged, so their spread is noise

    @classmethod
    def of(
        cls, sample: Array, seen: Observations, labels: Terms, given_share: float | None
    ) -> "Assay":
        """Judge by a `sample` of the rows. X has the `given_share` of any given library sizes."""
        n_rows, n_features = seen.rows.n_rows, seen.rows.n_features
        usual_rows = np.median(labels.counts[labels.counts > 0])
        if labels.members.shape[1]:
            usual_rows = np.median(labels.counts @ labels.members)
        is_logged = seen.sizes is None and not labels.control_is_zero and _look_logged(sample)
        most_rows = _FEW_ROWS if seen.sizes is None and not is_logged else _FEW_LIBRARIES
        are_few = n_rows <= most_rows or usual_rows <= _FEW_ROWS_A_LABEL
        are_few = bool(are_few and n_rows <= _MOST_ROWS and n_rows * n_features <= _MOST_ENTRIES)
        if seen.sizes is None:
            return cls(are_few, is_logged, 0.5 if is_logged else np.nan)
        are_libraries = are_few and not seen.has_gaps and _are_deep(sample)
        return cls(are_libraries, False, _least_null_share(n_features, given_share))


def _least_null_share(n_genes: int, given_share: float | None) -> float:
    """Return the share of genes that must be unchanged for size factors to be estimated.

    NaN means that none are estimated. In a small panel most genes may truly move, so library
    sizes that come from outside it are trusted.
    """
    if n_genes >= _TRANSCRIPTOME:
        return 0.0
    are_sums = given_share is None or (n_genes >= _PANEL and 0.8 <= given_share <= 1.01)
    return 0.5 if are_sums else np.nan


def _are_deep(counts: Array) -> bool:
    means = counts.mean(axis=0)
    return bool(means.sum() >= _DEEP_ROW and np.mean(means >= _DEEP_COUNT) >= _DEEP_SHARE)


def _look_logged(values: Array) -> bool:
    """Return whether the features' levels differ far more than the rows do, on a short scale."""
    values = values[:, np.isnan(values).mean(axis=0) < 0.5]
    values = values[~np.isnan(values).all(axis=1)]
    if values.shape[1] < _FEWEST_ABUNDANCES or np.nanmax(np.abs(values)) > _LARGEST_LOG:
        return False
    levels = np.nanmean(values, axis=0)
    residuals = values - levels
    residuals -= np.nanmean(residuals, axis=1, keepdims=True)
    return bool(levels.std() > 2 * np.median(np.nanstd(residuals, axis=0)))
