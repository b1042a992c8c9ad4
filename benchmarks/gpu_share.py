"""The share of a fit's time, on one CPU thread, in the steps that `device="cuda"` takes over."""

import time
from contextlib import ExitStack
from functools import wraps
from unittest.mock import patch

from ebcrl._compute.rows import Rows
from ebcrl._compute.scatter import Scatter
from ebcrl._compute.workspaces import additive
from ebcrl._compute.workspaces.local import Workspace
from ebcrl._effects.estimation import regression
from ebcrl._measurement.count_model import posterior

from .timing import seconds

# Those that take whole rows include reading them, which a device does once and keeps.
_STEPS = [
    (regression, "_add_sums"),
    (regression, "_add_residuals"),
    (posterior, "count_modes"),
    (posterior, "modes_of_rows"),
    (Scatter, "_times"),
    (Rows, "projected"),
    (Workspace, "domain_scatter"),
    (Workspace, "affine_mean"),
    (additive, "gram"),
    (additive, "tweedie"),
]


def share_with_kernels(fit):
    """Return that share and the whole time. `fit` must run on one thread."""
    spent, depth = 0.0, 0

    def timed(function):
        @wraps(function)
        def call(*arguments, **keywords):
            nonlocal spent, depth
            depth, start = depth + 1, time.perf_counter()
            try:
                return function(*arguments, **keywords)
            finally:
                depth -= 1
                spent += (time.perf_counter() - start) * (depth == 0)

        return call

    with ExitStack() as stack:
        for owner, name in _STEPS:
            stack.enter_context(patch.object(owner, name, timed(getattr(owner, name))))
        whole = seconds(fit)
    return spent / whole, whole
