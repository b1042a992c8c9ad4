"""How often each programme comes back in random halves of the rows."""

import numpy as np
from scipy.special import ndtri

from .._types import Array
from .labels.grouping import Group, distinct
from .labels.shifts import LEVEL
from .model import Programmes
from .shifts import N_HALVES


def programme_recurrence(programmes: Programmes, rng: np.random.Generator) -> Array:
    """(d,): the share of halves in which a node's shift is clear, and unlike the others'."""
    problem, labels = programmes.problem, programmes.labels
    of_all_features = labels.tested.effects.p_values
    of_lines = np.where(programmes.without_own, labels.p_values, of_all_features)
    clarity = -ndtri(np.maximum(programmes.node_p_values(of_lines), 1e-300))
    n_tests = labels.n_tested if problem.names.targets_learned else problem.n_nodes
    limit = -ndtri(LEVEL / n_tests)

    shifts = programmes.of_nodes().shifts
    loadings, counts = shifts.control_loadings, np.zeros(problem.n_nodes)
    for _ in range(N_HALVES):
        scores = shifts.noise.whitened(shifts.in_half(rng).scores)
        in_half = (clarity + rng.standard_normal(problem.n_nodes)) / np.sqrt(2)
        clear = np.flatnonzero(in_half > limit).tolist()
        groups = [Group.of(node, scores[node], loadings[node]) for node in clear]
        for group in distinct([own for own in groups if own.shrunk.are_usable[0]]):
            founder = next(iter(group.labels))
            counts[founder] += 1
    return np.where(programmes.leading.any(axis=0), counts / N_HALVES, np.nan)
