"""How often each edge comes back in random halves of the rows.

The search sees only means and covariances. So a half is drawn as those, from their distribution
given all the rows, and no row is read again.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._common.moments import resampled_covariances
from ..._common.progress import watched
from ..._compute.pool import Pool
from ..._measurement.subspace.nodes import distinct_nodes
from ..._programmes.loadings.separation import estimate_total_effects
from ..._programmes.shifts import N_HALVES, Shrunk
from ..._types import Array
from .coordinates import Coordinates
from .search import Families, Search, dag_of
from .selection import CLEAR, Selection

_SAFE = 3 * CLEAR  # log odds that no half will overturn
_MANY_ENTRIES = 10_000  # of the shifts. With fewer, threads would wait for the interpreter


def _draw_half(data: Coordinates, rng: np.random.Generator) -> Coordinates:
    """It still has the whole's total effects."""
    shifts = data.of_features if data.has_total_effects else None
    return replace(
        data,
        of_features=None if shifts is None else shifts.in_half(rng),
        rows=data.rows / 2,
        signals=resampled_covariances(data.signals, np.maximum(data.rows, len(data.nodes)), rng),
        shift_errors=2 * data.shift_errors,
    )


def _with_own_effects(half: Coordinates) -> tuple[Coordinates, Array]:
    """Also returns which nodes the half would still have."""
    shifts = half.of_features
    if shifts is None:
        return half, np.ones(len(half.nodes), bool)
    total_effects = estimate_total_effects(shifts, start=half.total_effects.unmixing)
    shrunk = Shrunk.of(shifts.noise.whitened(shifts.scores))
    is_kept = distinct_nodes(shrunk, total_effects.is_sparse)
    return replace(half, total_effects=total_effects), is_kept


def _chosen(nodes: Array, data: Coordinates, families: Families) -> Array:
    return nodes


def edge_recurrence(whole: Selection, rng: np.random.Generator, pool: Pool) -> Array:
    """`[parent, child]`: the share of the halves whose graph has each of the whole's edges."""
    dag = dag_of(whole.families)
    in_doubt = dag & (np.minimum(whole.presence, whole.direction) <= _SAFE)
    if not in_doubt.any():
        return dag.astype(float)
    counts = np.zeros(dag.shape)
    may_turn = partial(_chosen, (dag & (whole.direction < _SAFE)).sum(axis=0) > 0)
    data, is_open = whole.search.data, (in_doubt | in_doubt.T).sum(axis=0) > 0
    drawn = [_draw_half(data, rng) for _ in range(N_HALVES)]
    is_brief = data.of_features is None or data.of_features.values.size < _MANY_ENTRIES
    halves = list(pool.map(_with_own_effects, drawn, is_brief, "Resampling the programmes"))
    # The searches hold the interpreter, so threads would only slow them.
    for half, is_kept in watched(halves, N_HALVES, "Resampling the graph", pool.progress):
        if (possible := dag & np.outer(is_kept, is_kept)).any():
            families, _ = Search(half).best([dag], may_turn, n_sweeps=2, is_open=is_open)
            counts += possible & dag_of(families)
    return counts / N_HALVES
