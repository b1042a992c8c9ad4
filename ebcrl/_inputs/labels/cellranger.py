"""`A` as CellRanger's table of guide calls."""

from dataclasses import replace
from typing import Any

from ..._common.optional import is_series
from ..._exceptions import DataWarning, warn
from ..frames import as_pandas, column_names_of
from .controls import Roles

CALLS = "feature_call"  # the column of CellRanger's table that has the guides


def from_cellranger(A: Any, n_rows: int, roles: Roles) -> tuple[Any, Roles]:
    """Read CellRanger's guide calls, which have bars for "+" and lack the cells with no call."""
    if CALLS in column_names_of(A):
        A = as_pandas(A)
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
