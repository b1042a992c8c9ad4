"""The effects' model fitted once more, without its tests: to some of the rows, or to latents."""

from dataclasses import replace

import numpy as np

from .._compute.pool import Pool
from .._compute.rows import Rows
from .._inputs.terms import Terms
from .._types import Array
from .contrasts import Contrasts
from .design.cells import split
from .estimation.assay import Assay
from .estimation.fitting import fit_cells
from .estimation.regression import Observations
from .model import LinearModel
from .table import Estimates

_PLAIN = Assay(rows_are_samples=False, is_logged=False, least_null_share=np.nan)


def plain_estimates(seen: Observations, terms: Terms, pool: Pool) -> Estimates:
    """Return each label's effects and their errors, in the units of the rows or their logarithm."""
    fitted = fit_cells(seen, split(terms), _PLAIN, pool, weighs=False)
    model = LinearModel.of(fitted, seen.centre, _PLAIN.least_null_share)
    found, units = Contrasts(model).estimates(pool), 1.0 if model.are_logs else model.units
    return replace(found, values=found.values * units, errors=found.errors * units)


def between_replicates(
    y: Rows, centre: Array, terms: Terms, replicates: Array, pool: Pool
) -> tuple[Array, Array]:
    """Return what replicates add to the variance of each label's effect on each column of y.

    Also returns the degrees of freedom of each label's variances.
    """
    seen = Observations(y, np.empty((y.n_rows, 0)), centre)
    of_rows = plain_estimates(seen, terms, pool)
    counted = plain_estimates(replace(seen, replicates=replicates), terms, pool)
    added = np.nan_to_num(counted.errors.astype(float) ** 2 - of_rows.errors.astype(float) ** 2)
    return np.maximum(added, 0), counted.dofs
