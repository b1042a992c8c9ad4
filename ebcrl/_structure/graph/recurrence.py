"""How often each edge comes back in random halves of the rows.

The search sees only means and covariances. So a half is drawn as those, from their distribution
given all the rows, and no row is read again.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._common.moments import resampled_covariances
from ..._programmes.separation import open_reach
from ..._programmes.shifts import N_HALVES
from ..._types import Array
from .coordinates import Coordinates
from .search import Families, Search, dag_of
from .selection import CLEAR, Selection

_SAFE = 3 * CLEAR  # the log odds of a direction that no half will turn


def _half(data: Coordinates, rng: np.random.Generator) -> Coordinates:
    reach = data.reach
    if data.of_features is not None and reach.precisions.any():
        reach = open_reach(data.of_features.in_half(rng), start=reach.unmixing)
    return replace(
        data,
        rows=data.rows / 2,
        signals=resampled_covariances(data.signals, np.maximum(data.rows, len(data.nodes)), rng),
        shift_errors=2 * data.shift_errors,
        reach=reach,
    )


def _chosen(nodes: Array, data: Coordinates, families: Families) -> Array:
    return nodes


def edge_recurrence(whole: Selection, rng: np.random.Generator) -> Array:
    """`[parent, child]`: the share of the halves whose graph has each of the whole's edges."""
    dag = dag_of(whole.families)
    counts = np.zeros(dag.shape)
    may_turn = partial(_chosen, (dag & (whole.direction < _SAFE)).sum(axis=0) > 0)
    for _ in range(N_HALVES if dag.any() else 0):
        families, _ = Search(_half(whole.search.data, rng)).best([dag], may_turn, n_sweeps=2)
        counts += dag & dag_of(families)
    return counts / N_HALVES
