"""The `context` argument. Each context has a baseline of its own, so it is also a covariate."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ..._common.names import listing
from ..._common.wording import spell
from ..._types import Array
from ..labels.controls import Roles
from ..labels.design import Design
from ..matrix.measurements import Measurements
from ..names.matching import as_name
from .covariates import Table, row_values


def read_context(
    context: Any, measurements: Measurements, covariates: Collection[str] = ()
) -> Table:
    """Read the context as a table of one categorical covariate, or of none.

    Any values name it, numbers too.
    """
    if context is None:
        return {}
    distinct, place = np.unique(row_values("context", context, measurements), return_inverse=True)
    name = context if isinstance(context, str) else "context"
    while not isinstance(context, str) and name in covariates:  # such a covariate is another thing
        name += "_"
    return {name: np.array([as_name(value) for value in distinct])[place]}


def refuse_namesake(context: Table, covariates: Table) -> None:
    """Refuse a covariate that has the context's name but other values.

    The context takes the place of a covariate with its name, so both must say the same.
    """
    for name in context.keys() & covariates.keys():
        pairs = set(zip(context[name].tolist(), covariates[name].tolist(), strict=True))
        if len(pairs) > len(set(context[name].tolist())):
            raise ValueError(
                f"covariates has a column {name!r} that differs from the argument context, which "
                "goes by that name. Rename the column."
            )


def context_of_rows(table: Table, design: Design, roles: Roles) -> Array | None:
    """Return each row's place among the sorted contexts, and refuse a context whose baseline no row
    shows.
    """
    if not table:
        return None
    (values,) = table.values()
    names, context = np.unique(values, return_inverse=True)
    is_control = ~design.targeted & ~design.labelled(roles.omitted)
    lacking = np.setdiff1d(context[design.targeted], context[is_control])
    if len(lacking) and not roles.control_is_zero:
        raise ValueError(
            f"{spell('context')} has no control rows in "
            f"{listing(list(map(repr, names[lacking].tolist())))}, so a label's effect there "
            "cannot be told from the context itself. Drop those rows, or merge that context with "
            "another."
        )
    return context
