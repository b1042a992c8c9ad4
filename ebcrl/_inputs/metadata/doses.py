"""The `doses` argument."""

from typing import Any

import numpy as np

from ..._common.wording import spell
from ..._types import Array
from ..labels.design import Design
from ..matrix.measurements import Measurements
from .covariates import row_numbers


def with_doses(doses: Array, design: Design) -> tuple[Array, Design]:
    """Return the doses and the design that they imply.

    Rows with a dose of 0 become controls. A control's dose is 0, whatever was given.
    """
    doses = np.where(design.targeted, doses, 0.0)
    wrong = ~(np.isfinite(doses) & (doses >= 0))
    if wrong.any():
        row = int(wrong.argmax())
        raise ValueError(
            f"{spell('doses')} must be finite and at least 0 in every targeted row, but is "
            f"{doses[row]:g} in row {row}."
        )
    return doses, design.with_controls(doses == 0)


def read_doses(
    doses: Any, measurements: Measurements, design: Design
) -> tuple[Array | None, Design]:
    if doses is None:
        return None, design
    return with_doses(row_numbers("doses", doses, measurements, gaps_allowed=True), design)
