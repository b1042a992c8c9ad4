"""What the data say of the graph: the one that they favour, or where a given one fails."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import expit

from ..._common.graph import embedded, parents_of
from ..._common.moments import chi_square_limit
from ..._common.names import Names, listing
from ..._common.wording import spell
from ..._compute.pool import Pool
from ..._measurement.measured import Measured
from ..._types import Array
from .coordinates import Coordinates, Experiments, overlaps
from .recurrence import edge_recurrence
from .search import Families, Search, dag_of
from .selection import CLEAR, residual_chi2, rows_of, select_graph

# The subspace was fitted to the same rows, and the shapes are approximate. In simulations the log
# odds are about twice too bold.
_TEMPERING = 0.5
_SURE = 0.9  # the probability at which a direction counts as known
_OVERRULING = 5.0  # the log odds at which the data overrule a given direction
_NOTABLE_SLOPE = 0.2  # of a missing edge, in standard deviations
_SIGNIFICANT = 4.5  # standard errors: a level of 5% over the pairs of 128 nodes
_NOTABLE_OVERLAP = 0.3  # of two loadings: an edge of slope 0.3 would give as much

_NO_SHIFT = (
    "no label shifts them in a way of their own, so their edges cannot be learned. Give each a "
    "label of its own, or give the graph if you know it"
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
_OVERRULED = "the data contradict an edge of theirs, as another warning says"


@dataclass(frozen=True)
class Edges:
    """Of a learned graph, as `[parent, child]`."""

    confidence: Array  # the probability that the edge exists and points this way
    oriented: Array  # of bool: its direction is known
    recurs: Array  # the share of halves of the rows that have it


@dataclass(frozen=True)
class Verdict:
    dag: Array
    obstacles: list[str]  # for each node, why the graph leaves it unidentified, or ""
    edges: Edges | None = None  # None for a given graph
    doubts: list[str] = field(default_factory=list)


def _named(edges: Array, names: Names, arrow: str = "->") -> str:
    pairs = np.argwhere(edges).tolist()
    return listing([f"{names.node(j)} {arrow} {names.node(k)}" for j, k in pairs], most=10)


def _flagged(obstacles: list[str], edges: Array, reason: str) -> list[str]:
    touched = edges.sum(axis=0) + edges.sum(axis=1) > 0
    return [own or (reason if flag else "") for own, flag in zip(obstacles, touched, strict=True)]


def _every_node(data: Coordinates, families: Families) -> Array:
    return np.ones(len(families), bool)


def _coordinates(measured: Measured, experiments: Experiments) -> Coordinates | None:
    """None without a control, or if under two nodes shift more than a single feature."""
    if measured.problem.design.control is None:
        return None
    nodes = experiments.shifting_nodes(excluded=measured.moves_one_feature)
    if len(nodes) < 2:
        return None
    is_every_node = len(nodes) == measured.problem.n_nodes
    return experiments.of_every_node if is_every_node else experiments.coordinates(nodes)


def learn_graph(measured: Measured, experiments: Experiments, seed: int, pool: Pool) -> Verdict:
    n_nodes, names = measured.problem.n_nodes, measured.problem.names
    data = _coordinates(measured, experiments)
    obstacles = [_NO_SHIFT if n_nodes > 1 else ""] * n_nodes
    if measured.moves_one_feature is not None and n_nodes > 1:
        obstacles = [_ONE_FEATURE if own else _NO_SHIFT for own in measured.moves_one_feature]
    if measured.problem.design.control is None and n_nodes > 1:
        obstacles = [_NO_CONTROL] * n_nodes
    if data is None:
        empty, nothing = np.zeros((n_nodes, n_nodes), bool), np.zeros((n_nodes, n_nodes))
        return Verdict(empty, obstacles, Edges(nothing, empty, nothing))

    best = select_graph(data, [], _every_node)
    dag = embedded(dag_of(best.families), data.nodes, n_nodes)
    presence, direction = expit(_TEMPERING * best.presence), expit(_TEMPERING * best.direction)
    recurs = edge_recurrence(best, np.random.default_rng(seed), pool)
    recurs = embedded(recurs, data.nodes, n_nodes)
    confidence = np.minimum(embedded(presence * direction, data.nodes, n_nodes), recurs)
    oriented = dag & embedded(direction > _SURE, data.nodes, n_nodes)
    obstacles = ["" if node in data.nodes else own for node, own in enumerate(obstacles)]
    doubts = []
    if not best.is_suited:
        oriented[:] = False
        doubts.append(
            "The programmes act on one another too steeply or unevenly for the graph to be "
            "learned. Do not rely on its edges. If you know the graph, pass "
            f"{spell('dag', 'GRAPH')}."
        )
    elif (dag & ~oriented).any():
        doubts.append(
            f"The data do not orient these edges: {_named(dag & ~oriented, names, '--')}. The "
            "graph holds each in its likelier direction, which may be the wrong one. Add rows for "
            f"both ends, or pass {spell('dag', 'GRAPH')} if you know the direction."
        )
    obstacles = _flagged(obstacles, dag & ~oriented, _UNORIENTED)
    if not any(family.cut > 0.5 for family in best.families.values()):
        is_dense = ~best.search.data.total_effects.is_sparse
        overlapping = np.abs(overlaps(data.noise)) > _NOTABLE_OVERLAP
        overlapping = embedded(overlapping & np.outer(is_dense, is_dense), data.nodes, n_nodes)
        obstacles = _flagged(obstacles, overlapping, _MAY_BE_SOFT)
    return Verdict(dag, obstacles, Edges(confidence, oriented, recurs), doubts)


def _fit_badly(data: Coordinates, families: Families) -> Array:
    """For each node: its shape is contrived, or its own noise correlates with another's."""
    of_pairs = np.einsum("ej,ejk->jk", data.targeted, residual_chi2(data, families))
    misfits = of_pairs + of_pairs.T >= chi_square_limit(2)
    contrived = np.array([families[node].contrived >= 0.5 for node in range(len(families))])
    return contrived | misfits.any(axis=0)


def _cut_shows(data: Coordinates, families: Families, parent: int, child: int) -> bool:
    """Whether targeting the child changes its slope on the parent, whatever the mechanisms."""
    parents = parents_of(dag_of(families), child)
    lines = np.vstack([rows_of(families)[parents], np.eye(len(families))[child]])
    place = parents.index(parent)
    slopes, error = [], 0.0
    for domains in (~data.targeted.any(axis=1), data.targeted[:, child]):
        n_rows = data.rows[domains].sum()
        signal = np.tensordot(data.rows[domains] / n_rows, data.signals[domains], 1)
        precision = np.linalg.inv(lines @ signal @ lines.T)
        slope = -precision[-1, place] / precision[-1, -1]
        slopes.append(slope)
        error += (precision[place, place] / precision[-1, -1] - slope**2) / n_rows
    change = abs(slopes[0] - slopes[1])
    variances = np.diag(lines @ data.usual @ lines.T)
    standardised = change * np.sqrt(variances[place] / variances[-1])
    return bool(change > _SIGNIFICANT * np.sqrt(error) and standardised > _NOTABLE_SLOPE)


def _missing_edges(dag: Array, data: Coordinates, families: Families) -> Array:
    """Those of the families that `dag` lacks either way, and that a cut bears out."""
    missing = dag_of(families) & ~dag & ~dag.T
    for parent, child in np.argwhere(missing).tolist():
        missing[parent, child] = _cut_shows(data, families, parent, child)
    return missing


def _in_doubt(dag: Array, data: Coordinates, families: Families) -> Array:
    """The nodes that fit badly, or at which the families dispute `dag`."""
    disputed = (dag_of(families) & dag.T) | _missing_edges(dag, data, families)
    return _fit_badly(data, families) | (disputed | disputed.T).any(axis=0)


def check_graph(measured: Measured, experiments: Experiments) -> Verdict:
    """A given graph can be checked if every node's label shifts it, and there is a control."""
    problem = measured.problem
    dag, names = problem.dag, problem.names
    accepted = Verdict(dag, [""] * problem.n_nodes)
    data = _coordinates(measured, experiments)
    if data is None or len(data.nodes) < problem.n_nodes:
        return accepted
    search = Search(data)
    given = search.families_of(dag)
    reverse_gain = search.score(search.families_of(dag.T)) - search.score(given)
    if not _fit_badly(data, given).any() and reverse_gain < 0:
        return accepted  # which spares most fits the cost of a search

    best = select_graph(data, [dag, dag.T], partial(_in_doubt, dag))
    if not best.is_suited:
        return accepted
    search, learned = best.search, dag_of(best.families)
    given_score = search.score(search.families_of(dag))
    turned = np.zeros_like(dag)
    if search.score(search.families_of(dag.T)) > given_score + _OVERRULING:
        turned = dag.T
    if search.score(best.families) > given_score + _OVERRULING and not turned.any():
        turned = learned & dag.T & (best.direction > _OVERRULING)
    missing = _missing_edges(dag, search.data, best.families)
    added = missing & (best.presence > CLEAR) & (not turned.any())
    wishes = []
    if turned.any():
        wishes.append(f"They point these edges the other way: {_named(turned, names)}.")
    sure = best.direction > CLEAR
    if (added & sure).any():
        wishes.append(f"They want these edges added: {_named(added & sure, names)}.")
    if (added & ~sure).any():
        wishes.append(f"They want these added, either way: {_named(added & ~sure, names, '--')}.")
    if not wishes:
        return accepted
    advice = "The programmes at their ends may be blends. Check the graph, or let the fit learn it."
    doubt = " ".join([f"The data contradict {spell('dag')}.", *wishes, advice])
    return Verdict(dag, _flagged(accepted.obstacles, turned | added, _OVERRULED), None, [doubt])
