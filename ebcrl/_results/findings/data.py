"""What a result keeps of each label."""

from dataclasses import dataclass

from ..._types import Array

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True)
class Findings:
    """Line 0 is the controls together, and each further line is one label."""

    labels: Array  # (L,) of str
    rows: Array  # (L,): how many had a say in the fit
    targets: Array  # (L, d) of 0 and 1
    effects: Array  # (L,): the length of the shift in X, in standard deviations, shrunk
    p_values: Array  # (L,): of no difference from the controls; NaN where that cannot be tested
    responded: Array  # (L,): the share; NaN without `escape`
    shifts: Array  # (L, d): of the label-free projections, from the controls
    quantiles: Array  # (L, quantiles, d): of those projections
