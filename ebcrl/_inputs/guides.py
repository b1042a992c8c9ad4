"""`A` as pipelines give it: CellRanger's calls, or a sparse matrix of cells by guides."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._common.optional import is_frame, is_series
from .._exceptions import DataWarning, warn
from .._types import Array
from .controls import Roles

CALLS = "feature_call"  # the column of CellRanger's table that has the guides


def from_cellranger(A: Any, n_rows: int, roles: Roles) -> tuple[Any, Roles]:
    """Its table or column has bars for "+", and lacks the cells with no call."""
    if is_frame(A) and CALLS in A:
        A = (A.set_index("cell_barcode") if "cell_barcode" in A else A)[CALLS]
    if not is_series(A) or A.name != CALLS or A.dtype.kind != "O":
        return A, roles
    if len(A) < n_rows and not roles.takes_missing:
        warn(
            f"A has calls for {len(A)} of the {n_rows} rows of X. The others are omitted: scored "
            "without a label, and with no say in the fit. If they are controls, pass control=''.",
            DataWarning,
        )
        roles = replace(roles, omitted=[*roles.omitted, ""])
    return A.str.replace("|", "+", regex=False), roles


def guide_calls(matrix: Any, guides: list[str], no_guide: str) -> Array:
    """A label for each row, as "a+b". The matrix may be far too wide to be made dense."""
    calls = sparse.csr_array(matrix, copy=True)
    calls.sum_duplicates()
    calls.eliminate_zeros()
    wrong = np.flatnonzero(calls.data != 1)
    if len(wrong):
        row = np.searchsorted(calls.indptr, wrong[0], side="right") - 1
        raise ValueError(
            f"A must be binary (0 or 1), but has {calls.data[wrong[0]]} at row {row}, column "
            f"{calls.indices[wrong[0]]}. If it holds the guides' counts, call the guides first."
        )
    names = np.array(guides, object)[calls.indices]
    of_rows = np.split(names, calls.indptr[1:-1])
    return np.array(["+".join(own) or no_guide for own in of_rows], object)
