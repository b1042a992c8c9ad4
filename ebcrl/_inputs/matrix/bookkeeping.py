"""Columns of X that are no measurements. Fitted as features, they would give the labels away."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._common.names import listing
from ..._exceptions import DataWarning, warn
from ..._types import Array

_METADATA = re.compile(r"(\w+_)?metadata[_.].*", re.IGNORECASE | re.DOTALL)  # as CellProfiler has
_STORED_INDEX = re.compile(r"|__index_level_\d+__|__null_dask_index__|Unnamed: 0(\.\d+)*")
_GENES = re.compile(r"gene[ _]expression|gex|rna", re.IGNORECASE)
_TAGS = re.compile(r"crispr|guide|grna|gdo|multiplex|hashtag|hto", re.IGNORECASE)
# The reads that HTSeq and STAR assign to no gene. R puts an X before an underscore.
_SUMMARY = re.compile(
    r"(X?__)?(no_feature|too_low_aQual|not_aligned|alignment_not_unique|ambiguous)"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)"
)
_FEW_ROWS = 5  # so few values can count the rows by chance


def is_stored_index(name: str) -> bool:
    return _STORED_INDEX.fullmatch(name) is not None


def is_summary(name: str) -> bool:
    return _SUMMARY.fullmatch(name) is not None


def is_bookkeeping(name: str) -> bool:
    return is_stored_index(name) or is_summary(name) or _METADATA.fullmatch(name) is not None


def counts_rows(column: Any) -> bool:
    """Return whether a column counts the rows, as that from `reset_index` does."""
    if column.dtype.kind not in "iu" or len(column) <= _FEW_ROWS:
        return False
    values = np.asarray(column)
    spans_them = values[0] in (0, 1) and values[-1] == values[0] + len(values) - 1
    return bool(spans_them and (np.diff(values) == 1).all())


def warn_of_summaries(source: str, names: list[str]) -> None:
    if names:
        warn(
            f"{source} has a counting tool's sums of unassigned reads, which are no features and "
            f"are left out: {listing(list(map(repr, names)))}.",
            DataWarning,
        )


def warn_of_bookkeeping(source: str, names: list[str]) -> None:
    warn_of_summaries(source, list(filter(is_summary, names)))
    if names := [name for name in names if not is_summary(name)]:
        warn(
            f"{source} has columns that look like metadata or a stored index, and are no features: "
            f"{listing(list(map(repr, names)))}. To fit one, rename it and make it floats.",
            DataWarning,
        )


def names_genes(kind: str) -> bool:
    return _GENES.fullmatch(kind) is not None


def names_tags(kind: str) -> bool:
    """Return whether a type of feature means guides, or the tags of pooled samples."""
    return _TAGS.search(kind) is not None


def measured_features(source: str, types: Sequence[str], remedy: str) -> Array:
    """Return the places of the genes by 10x's types, or without any genes those of all but the
    tags.
    """
    counts = Counter(types)
    kept = [kind for kind in counts if names_genes(kind)]
    kept = kept or [kind for kind in counts if not names_tags(kind)]
    others = ", ".join(f"{count} of {kind}" for kind, count in counts.items() if kind not in kept)
    if not kept:
        raise ValueError(f"{source} holds only the counts of guides or tags: {others}. {remedy}")
    if others:
        warn(
            f"{source} has features of other types, which are left out: {others}. {remedy}",
            DataWarning,
        )
    return np.flatnonzero(np.isin(types, kept))
