"""Labels from a matrix of cells by guides."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._common.wording import spell
from ..._types import Array


def guide_calls(matrix: Any, guides: list[str], no_guide: str) -> Array:
    """Return a label for each row, as "a+b". The matrix may be far too wide to be made dense."""
    calls = sparse.csr_array(matrix, copy=True)
    calls.sum_duplicates()
    calls.eliminate_zeros()
    wrong = np.flatnonzero(calls.data != 1)
    if len(wrong):
        row = np.searchsorted(calls.indptr, wrong[0], side="right") - 1
        raise ValueError(
            f"{spell('A')} must be binary (0 or 1), but has {calls.data[wrong[0]]} at row {row}, "
            f"column {calls.indices[wrong[0]]}. If it holds the guides' counts, call the guides "
            "first."
        )
    names = np.array(guides, object)[calls.indices]
    of_rows = np.split(names, calls.indptr[1:-1])
    return np.array(["+".join(guides) or no_guide for guides in of_rows], object)
