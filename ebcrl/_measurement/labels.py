"""Each label's shift from the controls, before it is known which labels share a node."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._compute.pool import Pool
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._inputs.values import noise_floor
from .._types import Array
from .factors import factor_analysis
from .reading import Cleaned, read
from .shifts import Contrasts, Shifts, estimate_shifts

_FEWEST_ROWS = 5  # of a label: with fewer, one odd cell would pass for its effect


def _against_control(present: Array, domains: Array, n_labels: int) -> sparse.csr_array:
    """(labels, present domains), with an empty line for each label outside these domains."""
    lines = np.tile(present[domains] - 1, 2)
    columns = np.concatenate([domains, np.zeros_like(domains)])
    weights = np.repeat([1.0, -1.0], len(domains))
    return sparse.csr_array((weights, (lines, columns)), shape=(n_labels, len(present)))


def label_shifts(by_label: Problem, options: Options, pool: Pool) -> tuple[Shifts, Cleaned]:
    """Domain 0 is the control, and there is a line for each of the others.

    Also returns its reading of X, which can serve again.
    """
    cleaned = read(by_label, options, pool)
    problem, regression = cleaned.reading.problem, cleaned.reading.regression
    present = np.unique(by_label.design.domain[~cleaned.clean.blank])
    if present[0] != 0:
        raise ValueError("targets='learn' needs control rows, but all of those are empty or wild.")
    floor = noise_floor(regression.survey)
    factors = factor_analysis(
        problem, regression.within, regression.n_free_rows, options.noise, floor, least=0
    )
    n_labels = len(by_label.design.labels) - 1
    domains = np.arange(1, len(present))
    domains = domains[problem.design.counts[1:] >= _FEWEST_ROWS]
    # A label that a covariate explains wholly has no shift of its own.
    confounded = regression.confounded(_against_control(present, domains, n_labels))
    weights = _against_control(present, domains[~confounded[present[domains] - 1]], n_labels)
    contrasts = Contrasts(weights, np.diff(weights.indptr) > 0)
    shifts = estimate_shifts(problem, regression, contrasts, factors, pool)
    if regression.within.is_formed:  # a fresh start reads no X, and is that of given targets
        return shifts, cleaned
    return shifts, replace(cleaned, reading=replace(cleaned.reading, label_factors=factors))
