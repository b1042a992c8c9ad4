"""Each label's shift from the controls, before it is known which labels share a node."""

import numpy as np

from .._compute.pool import Pool
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._inputs.values import noise_floor
from .factors import factor_analysis
from .reading import Cleaned
from .shifts import Contrasts, Shifts, estimate_shifts

_FEWEST_ROWS = 5  # of a label: with fewer, one odd cell would pass for its effect


def label_shifts(by_label: Problem, cleaned: Cleaned, options: Options, pool: Pool) -> Shifts:
    """Domain 0 is the control, and there is a line for each of the others."""
    problem, regression = cleaned.reading.problem, cleaned.reading.regression
    present = np.unique(by_label.design.domain[~cleaned.clean.blank])
    if present[0] != 0:
        raise ValueError("targets='learn' needs control rows, but all of those are empty or wild.")
    n_labels = len(by_label.design.labels) - 1
    weights = np.zeros((n_labels, len(present)))
    weights[present[1:] - 1, np.arange(1, len(present))] = 1
    weights[present[1:] - 1, 0] = -1

    floor = noise_floor(regression.survey)
    factors = factor_analysis(
        problem, regression.within, regression.n_free_rows, options.noise, floor, least=0
    )
    # A label that a covariate explains wholly has no shift of its own.
    weights[regression.confounded(weights)] = 0
    weights[present[1:][problem.design.counts[1:] < _FEWEST_ROWS] - 1] = 0
    return estimate_shifts(
        problem,
        regression,
        Contrasts(weights, np.count_nonzero(weights, axis=1) > 0),
        factors,
        pool,
    )
