"""How often each edge comes back in random halves of the rows.

The search sees only means and covariances. So a half is drawn as those, from their distribution
given all the rows, and no row is read again.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._common.moments import resampled_covariances
from ..._measurement.subspace.nodes import distinct_nodes
from ..._programmes.loadings.separation import estimate_total_effects
from ..._programmes.shifts import N_HALVES, Shrunk
from ..._types import Array
from .coordinates import Coordinates
from .search import Families, Search, dag_of
from .selection import CLEAR, Selection

_SAFE = 3 * CLEAR  # log odds that no half will overturn


def _half(data: Coordinates, rng: np.random.Generator) -> tuple[Coordinates, Array]:
    """Also returns which nodes the half would still have."""
    total_effects, is_kept = data.total_effects, np.ones(len(data.nodes), bool)
    if data.of_features is not None and data.has_total_effects:
        shifts = data.of_features.in_half(rng)
        total_effects = estimate_total_effects(shifts, start=total_effects.unmixing)
        is_kept = distinct_nodes(
            Shrunk.of(shifts.noise.whitened(shifts.scores)), total_effects.is_sparse
        )
    half = replace(
        data,
        rows=data.rows / 2,
        signals=resampled_covariances(data.signals, np.maximum(data.rows, len(data.nodes)), rng),
        shift_errors=2 * data.shift_errors,
        total_effects=total_effects,
    )
    return half, is_kept


def _chosen(nodes: Array, data: Coordinates, families: Families) -> Array:
    return nodes


def edge_recurrence(whole: Selection, rng: np.random.Generator) -> Array:
    """`[parent, child]`: the share of the halves whose graph has each of the whole's edges."""
    dag = dag_of(whole.families)
    if (np.minimum(whole.presence, whole.direction)[dag] > _SAFE).all():
        return dag.astype(float)
    counts = np.zeros(dag.shape)
    may_turn = partial(_chosen, (dag & (whole.direction < _SAFE)).sum(axis=0) > 0)
    for _ in range(N_HALVES):
        half, is_kept = _half(whole.search.data, rng)
        families, _ = Search(half).best([dag], may_turn, n_sweeps=2)
        counts += dag & dag_of(families) & np.outer(is_kept, is_kept)
    return counts / N_HALVES
