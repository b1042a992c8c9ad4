"""The search for the graph: an order, each node's parents in it, and edges turned round."""

from collections.abc import Callable, Iterator
from graphlib import CycleError

import numpy as np

from ..._common.graph import descendants, parents_of, topological_order
from ..._types import Array
from .coordinates import Coordinates
from .evidence import edge_odds
from .family import Family, Memory, NodeRegression

_MOST_CANDIDATES = 8  # that are tried as parents
_LARGEST_TURN = 8  # edges
_MOST_SWEEPS = 5  # two or three settle it
_PRIOR_EDGES = 0.25  # so that data with no edge show none
_CAUTION = 0.5  # further log odds against an edge, since its likelihood is only approximate
_LEAST_GAIN = 0.1  # in log odds, so that ties do not turn for ever

Families = dict[int, Family]
Focus = Callable[[Coordinates, Families], Array]  # which nodes' edges are worth turning


def every_node(data: Coordinates, families: Families) -> Array:
    """Return the focus in which any edge may be turned."""
    return np.ones(len(families), bool)


def dag_of(families: Families) -> Array:
    dag = np.zeros((len(families), len(families)), bool)
    parents = [parent for family in families.values() for parent in family.parents]
    children = [node for node, family in families.items() for _ in family.parents]
    dag[parents, children] = True
    return dag


def _correlation_changes(data: Coordinates) -> tuple[Array, Array]:
    """Return the correlations of u in the control, and `[k, j]` what targeting j adds to them."""
    weights = data.targeted.T * data.rows
    shares = weights / weights.sum(axis=1, keepdims=True)
    when_targeted = np.einsum("je,ekj->kj", shares, data.signals)
    deviations = np.sqrt(np.diag(data.usual))
    scale = np.outer(deviations, deviations)
    return data.usual / scale, (when_targeted - data.usual) / scale


def _feature_slopes(data: Coordinates) -> Array:
    """Return the squared slope `[k, j]` of j on k that the features show, less its error."""
    patterns, variances = data.patterns, np.diag(data.usual)
    scores = patterns.total_effects**2 * patterns.precisions
    squares = patterns.total_effects**2 * np.maximum(1 - 1 / np.maximum(scores, 1), 0)
    return (squares * variances / variances[:, None]).T


def _edge_price(data: Coordinates) -> float:
    """Return the log odds against an edge, given the others, under a beta prior on their
    density.
    """
    n_nodes, n_others = len(data.nodes), max(data.n_edges - 1, 0)
    n_absent = n_nodes * (n_nodes - 1) - n_others
    return float(np.log((n_absent + 1) / (n_others + _PRIOR_EDGES)) + _CAUTION)


def _turns(dag: Array, node: int) -> Iterator[Array]:
    """Yield sets of edges to turn round.

    One wrong edge drags its neighbours along, hence the groups.
    """
    is_node = np.arange(len(dag)) == node
    for parent in parents_of(dag, node):
        yield np.outer(np.arange(len(dag)) == parent, is_node)
    above, below = descendants(dag.T, node), descendants(dag, node)
    for group in (is_node, is_node[:, None], np.outer(above, above), np.outer(below, below)):
        edges = dag & group
        if 1 < edges.sum() <= _LARGEST_TURN:
            yield edges


class Search:
    def __init__(self, data: Coordinates) -> None:
        self.data = data
        self._memory = Memory(data)
        self._size = len(data.nodes)
        self._prices = (_edge_price(data) - edge_odds(data).T).tolist()  # [child][parent]
        usual, changes = _correlation_changes(data)
        self._claims = (
            changes**2 + _feature_slopes(data) + (data.readout_odds > 0)
        )  # [k, j]: to be an ancestor of j
        self._association = self._claims + self._claims.T + usual**2

    def _value(self, family: Family) -> float:
        return family.evidence - sum(self._prices[family.node][parent] for parent in family.parents)

    def score(self, families: Families) -> float:
        """Return the log posterior, up to a constant."""
        return sum(map(self._value, families.values()))

    def _regression(self, node: int, candidates: list[int], families: Families) -> NodeRegression:
        # A former descendant holds the node in its row until it is refitted.
        sources = [families[other] for other in candidates if families[other].row[node] == 0]
        return NodeRegression(self._memory, node, sources)

    def _best_family(self, regression: NodeRegression, start: tuple[int, ...]) -> Family:
        """Add or drop the one parent that gains most, until none does."""
        best = regression.family(
            tuple(family for family in start if family in regression.candidates)
        )
        while True:
            toggled = [sorted(set(best.parents) ^ {other}) for other in regression.candidates]
            rivals = [regression.family(tuple(parents)) for parents in toggled]
            rival = max([best, *rivals], key=self._value)
            if rival is best:
                return best
            best = rival

    def families_of(self, dag: Array) -> Families:
        families: Families = {}
        for node in topological_order(dag):
            parents = parents_of(dag, node)
            families[node] = self._regression(node, parents, families).family(tuple(parents))
        return families

    def row_covariance(self, node: int, families: Families) -> Array:
        return self._regression(node, list(families[node].parents), families).row_covariance()

    def _first_order(self) -> list[int]:
        """Return a first causal order.

        A cut changes how a node covaries with its ancestors, and few such changes point back.
        """
        advantage = self._claims - self._claims.T
        order = np.argsort(-advantage.sum(axis=1), kind="stable").tolist()
        for _ in range(_MOST_SWEEPS):
            for node in list(order):
                order.remove(node)
                losses = np.cumsum(np.append(0, advantage[node, order]))  # at each place
                order.insert(int(losses.argmin()), node)
        return order

    def _chosen(
        self, node: int, allowed: list[int], start: tuple[int, ...], known: Families
    ) -> Family:
        """Return the best parents among the likeliest of the `allowed` nodes."""
        likeliest = sorted(allowed, key=lambda other: -self._association[other, node])
        candidates = {*start, *likeliest[:_MOST_CANDIDATES]}
        return self._best_family(self._regression(node, sorted(candidates), known), start)

    def _in_order(self, order: list[int]) -> Families:
        families: Families = {}
        for place, node in enumerate(order):
            families[node] = self._chosen(node, order[:place], (), families)
        return families

    def _reconsidered(self, families: Families) -> Families:
        """Choose each node's parents anew, among all but its descendants."""
        changed = dict(families)
        for node in topological_order(dag_of(families)):
            allowed = np.flatnonzero(~descendants(dag_of(changed), node)).tolist()
            changed[node] = self._chosen(node, allowed, changed[node].parents, changed)
        return self.families_of(dag_of(changed))

    def _turned(self, families: Families, edges: Array) -> Families | None:
        """Return the graph with these edges reversed and the neighbours refitted, or None if that
        makes a cycle.
        """
        dag = dag_of(families)
        is_end = edges.sum(axis=0) + edges.sum(axis=1) > 0
        near = is_end | dag[:, is_end].any(axis=1)
        dag = dag & ~edges | edges.T
        try:
            order = np.array(topological_order(dag))
        except CycleError:
            return None

        changed = dict(families)
        is_affected = is_end | dag[is_end].any(axis=0)
        for node in order[is_affected[order]].tolist():
            allowed = near if is_end[node] else is_end
            allowed = (allowed | dag[:, node]) & ~descendants(dag, node)
            regression = self._regression(node, np.flatnonzero(allowed).tolist(), changed)
            changed[node] = self._best_family(regression, tuple(parents_of(dag, node)))
            dag[:, node] = False
            dag[changed[node].parents, node] = True
        return changed

    def _sweep(self, families: Families, nodes: Array, may_move: bool) -> tuple[Families, Array]:
        """Try the moves of each node once.

        If nothing moved, the second result has the margins that `best` describes.
        """
        margins = np.full((2, self._size, self._size), np.inf)
        tried = set()
        for node in np.flatnonzero(nodes).tolist():
            for edges in _turns(dag_of(families), node):
                key = np.flatnonzero(edges).tobytes()
                rival = None if key in tried else self._turned(families, edges)
                tried.add(key)
                if rival is None:
                    continue
                margin = self.score(families) - self.score(rival)
                other = dag_of(rival)
                differs = dag_of(families) & np.array([~other & ~other.T, other.T])
                margins[differs] = np.minimum(margins[differs], margin)
                if may_move and margin < -_LEAST_GAIN:
                    families = rival
                    break
        return families, margins

    def first_guess(self) -> Families:
        return self._in_order(self._first_order())

    def best(
        self,
        starts: list[Array],
        focus: Focus,
        n_sweeps: int = _MOST_SWEEPS,
    ) -> tuple[Families, Array]:
        """Search from the best of these graphs.

        The second result has, for `[parent, child]`, the log odds against the best rival that lacks
        each edge, and against the best that reverses it.
        """
        families = max(map(self.families_of, starts), key=self.score)
        for remaining in reversed(range(n_sweeps)):
            start = max(families, self._reconsidered(families), key=self.score)
            nodes = focus(self.data, start)
            families, margins = self._sweep(start, nodes, may_move=remaining > 0)
            if families is start:
                break
            # A turn refits only its neighbours, and the others' rows may still hold a descendant.
            families = self.families_of(dag_of(families))
        return families, margins

    def presence(self, families: Families) -> Array:
        """Return the log odds `[parent, child]` of each edge against its absence."""
        odds = np.full((self._size, self._size), -np.inf)
        for node, family in families.items():
            regression = self._regression(node, list(family.parents), families)
            whole = self._value(regression.family(family.parents))
            for parent in family.parents:
                others = tuple(other for other in family.parents if other != parent)
                odds[parent, node] = whole - self._value(regression.family(others))
        return odds
