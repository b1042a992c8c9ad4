"""The graph that the data favour, and which of its edges they bear out."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import expit

from ..._common.graph import embedded
from ..._common.names import Names, listing
from ..._common.wording import spell
from ..._measurement.measured import Measured
from ..._types import Array
from .coordinates import Coordinates, Experiments, overlaps
from .evidence import KINDS, MOST_BY_A_KIND, check_edges, loop_odds
from .recurrence import edge_recurrence, power, recurrence_odds
from .search import dag_of, every_node
from .selection import Selection, rows_of, select_graph
from .variances import peel_graph

# The subspace was fitted to the same rows, and the shapes are approximate. In simulations the log
# odds are about twice too bold.
_TEMPERING = 0.5
_SURE = 0.9  # the probability at which a direction counts as known
_NOTABLE_OVERLAP = 0.3  # of two loadings: an edge of slope 0.3 would give as much

_NO_SHIFT = (
    "no label clearly shifts them apart from the others, so their edges cannot be learned. Add "
    "rows in which each is targeted alone, or give the graph if you know it"
)
_NO_CONTROL = (
    "no row is a control, so no edge can be learned. Add untreated rows, or give the graph if "
    "you know it"
)
_ONE_FEATURE = (
    "each moves a single feature, as a guide does that only lowers its own gene. That effect "
    "stands, but it is no programme and gets no edges. A wider panel may show what lies downstream"
)
_UNORIENTED = "an edge of theirs has no sure direction, as another warning says"
_MAY_BE_SOFT = (
    "their labels move many of the same features, and nothing shows whether one acts through "
    "another. So edges may be missing, and each may be a blend. Complete knock-outs or a wider "
    "panel of features could tell. If you know the graph, give it"
)
_IN_A_LOOP = (
    "they act on one another in a loop, which the causal model cannot hold, so each may be a "
    "blend. The labels' effects and the loop's edges stand"
)


@dataclass(frozen=True)
class Edges:
    """The candidate edges of a learned graph. Each array ends in `[parent, child]`."""

    candidates: Array  # of bool
    confidence: Array  # the probability that the edge exists, points this way and holds
    oriented: Array  # of bool: its direction is known
    recurs: Array  # the share of independent parts that have it, or the chance that a half would
    loops: Array  # of bool: it lies on a loop
    evidence: Array  # of bool: each of `KINDS` speaks for it
    following: Array  # the child's features that follow, and all of them

    @classmethod
    def none(cls, n_nodes: int) -> "Edges":
        empty, nothing = np.zeros((n_nodes, n_nodes), bool), np.zeros((n_nodes, n_nodes))
        evidence, following = np.array([empty] * len(KINDS)), np.array([nothing] * 2, int)
        return cls(empty, nothing, empty, nothing, empty, evidence, following)

    @property
    def claimed(self) -> Array:
        """Return the acyclic graph of the edges that are more likely than not."""
        return (self.confidence > 0.5) & ~self.loops

    def among(self, nodes: Array, n_nodes: int) -> "Edges":
        """Return these edges as those of some `nodes` in a larger graph."""
        return Edges(*(embedded(matrix, nodes, n_nodes) for matrix in vars(self).values()))


@dataclass(frozen=True)
class Verdict:
    dag: Array  # that the later stages work with; of a learned graph, it has doubtful edges too
    obstacles: list[str]  # for each node, why the graph leaves it unidentified, or ""
    edges: Edges | None = None  # None for a given graph
    doubts: list[str] = field(default_factory=list)
    loop_rows: dict[int, Array] = field(default_factory=dict)  # of the unmixing, by the patterns


def named_edges(edges: Array, names: Names, arrow: str = "->") -> str:
    pairs = np.argwhere(edges).tolist()
    return listing([f"{names.node(j)} {arrow} {names.node(k)}" for j, k in pairs], most=10)


def flagged(obstacles: list[str], edges: Array, reason: str) -> list[str]:
    """Return the obstacles, with this reason for each end of the `edges` that has none yet."""
    touched = edges.sum(axis=0) + edges.sum(axis=1) > 0
    return [
        obstacle or (reason if flag else "")
        for obstacle, flag in zip(obstacles, touched, strict=True)
    ]


def _moves_one_feature(measured: Measured) -> Array:
    if measured.programmes is None or measured.subspace is None:
        return np.zeros(measured.problem.n_nodes, bool)
    return measured.programmes.move_one_feature[measured.subspace.nodes.kept]


def shift_coordinates(measured: Measured, experiments: Experiments) -> Coordinates | None:
    """Return None without a control, or if under two nodes shift more than a single feature."""
    if measured.problem.design.control is None:
        return None
    nodes = experiments.shifting_nodes(excluded=_moves_one_feature(measured))
    if len(nodes) < 2:
        return None
    is_every_node = len(nodes) == measured.problem.n_nodes
    return experiments.of_every_node if is_every_node else experiments.coordinates(nodes)


def _of_parts(parts: Iterator[Experiments], nodes: Array) -> Iterator[tuple[Array, Coordinates]]:
    for part in parts:
        places = np.flatnonzero(np.isin(nodes, part.separable_nodes))
        if len(places) > 1 and not part.labels.any(axis=1).all():
            yield places, part.coordinates(nodes[places])


def _weighed_edges(best: Selection, parts: Iterator[Experiments]) -> Edges:
    """Return the search's edges and any loops, each with the probability that it holds."""
    data, of_loops = best.search.data, loop_odds(best.search.data)
    loops, dag = of_loops > 0, dag_of(best.families)
    checks = check_edges(data, rows_of(best.families), dag)
    if not best.is_suited:
        checks = replace(checks, covariances=np.minimum(checks.covariances, 0))
    # Within a loop, any order that the search has found is its own invention.
    on_loop = loops.sum(axis=0) > 0
    dag &= ~np.outer(on_loop, on_loop)
    presence = np.where(loops, of_loops, _TEMPERING * best.presence)
    direction = np.where(loops, np.inf, _TEMPERING * best.direction)
    holds = np.where(loops, MOST_BY_A_KIND, checks.log_odds)

    candidates, least = dag | loops, np.minimum(presence, direction)
    recurs, before = power(least, 2), expit(presence) * expit(direction)
    # To the covariances, a latent that no label shifts is a hidden cause, which can feign an edge.
    before *= np.where(checks.speaking[:2].any(axis=0), 1, (len(dag) / data.from_y.shape[1]) ** 2)
    if candidates.any():
        n_found, n_parts = edge_recurrence(best, _of_parts(parts, data.nodes))
        holds += recurrence_odds(n_parts - n_found, power(least, max(n_parts.max(), 2)))
        recurs = np.where(n_parts > 1, n_found / np.maximum(n_parts, 1), recurs)
    following = data.patterns.following
    return Edges(
        candidates,
        before * expit(holds) * candidates,
        candidates & (expit(direction) > _SURE) & best.is_suited,
        recurs * candidates,
        loops,
        checks.speaking & candidates,
        np.array([following.n_following, following.n_features], int) * candidates,
    )


def _by_variances(experiments: Experiments, parts: Iterator[Experiments]) -> Verdict | None:
    """Return the graph that changes of variance show, or None if they do not follow the model."""
    found = peel_graph(experiments)
    if found is None or not found.fits:
        return None
    dag, direction = found.presence > 0, _TEMPERING * found.direction
    least, holds = np.minimum(found.presence, direction), np.full(dag.shape, MOST_BY_A_KIND)
    refits = [refit.presence > 0 for refit in map(peel_graph, parts) if refit is not None]
    recurs = power(least, max(len(refits), 2))
    if len(refits) > 1:
        holds += recurrence_odds(len(refits) - np.sum(refits, axis=0), recurs)
        recurs = np.mean(refits, axis=0)
    edges = replace(
        Edges.none(len(dag)),
        candidates=dag,
        confidence=expit(found.presence) * expit(direction) * expit(holds) * dag,
        oriented=dag & (expit(direction) > _SURE),
        recurs=recurs * dag,
        evidence=np.array([dag & (kind == "covariances") for kind in KINDS]),
    )
    obstacles = flagged([""] * len(dag), dag & ~edges.oriented, _UNORIENTED)
    if not dag.any():  # no cut was seen, and soft interventions would hide any edge
        overlapping = np.abs(overlaps(found.unmixing @ found.unmixing.T)) > _NOTABLE_OVERLAP
        obstacles = flagged(obstacles, overlapping, _MAY_BE_SOFT)
    return Verdict(dag, obstacles, edges)


def learn_graph(
    measured: Measured, experiments: Experiments, parts: Iterator[Experiments]
) -> Verdict:
    """Learn the graph. `parts` yields the experiments in independent replicates or batches."""
    n_nodes, names = measured.problem.n_nodes, measured.problem.names
    data = shift_coordinates(measured, experiments)
    has_patterns = data is not None and len(data.nodes) == n_nodes and data.patterns.is_sparse.any()
    if n_nodes > 1 and not has_patterns and (by_variances := _by_variances(experiments, parts)):
        return by_variances
    obstacles = [
        _ONE_FEATURE if is_single else _NO_SHIFT for is_single in _moves_one_feature(measured)
    ]
    if measured.problem.design.control is None:
        obstacles = [_NO_CONTROL] * n_nodes
    if data is None:
        edges = Edges.none(n_nodes)
        return Verdict(edges.candidates, obstacles if n_nodes > 1 else [""], edges)

    best = select_graph(data, [], every_node)
    dag = embedded(dag_of(best.families), data.nodes, n_nodes)
    edges = _weighed_edges(best, parts).among(data.nodes, n_nodes)
    loops = edges.loops & (edges.confidence > 0.5)
    obstacles = ["" if node in data.nodes else obstacle for node, obstacle in enumerate(obstacles)]
    obstacles, doubts = flagged(obstacles, loops, _IN_A_LOOP), []
    unoriented = edges.candidates & ~edges.oriented
    if not best.is_suited:
        doubts.append(
            "The programmes act on one another too steeply or unevenly for the graph to be "
            f"learned. If you know the graph, pass {spell('dag', 'GRAPH')}."
        )
    elif unoriented.any():
        doubts.append(
            f"The data do not orient these possible edges: {named_edges(unoriented, names, '--')}. "
            "The table of edges lists each in its likelier direction, and the graph has it only at "
            "a confidence above 50%. Add rows for both ends, or "
            f"pass {spell('dag', 'GRAPH')} if you know the direction."
        )
    obstacles = flagged(obstacles, unoriented, _UNORIENTED)
    if not any(family.cut > 0.5 for family in best.families.values()):
        is_dense = ~data.patterns.is_sparse
        overlapping = np.abs(overlaps(data.noise)) > _NOTABLE_OVERLAP
        overlapping = embedded(overlapping & np.outer(is_dense, is_dense), data.nodes, n_nodes)
        obstacles = flagged(obstacles, overlapping, _MAY_BE_SOFT)
    rows = data.patterns.rows @ data.from_y
    loop_rows = {
        node: row
        for node, row in zip(data.nodes.tolist(), rows, strict=True)
        if edges.loops[node].any()
    }
    return Verdict(dag, obstacles, edges, doubts, loop_rows)
