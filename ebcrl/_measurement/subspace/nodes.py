"""Which nodes the causal model can hold.

A label may do nothing, or move X as another does. To invert such shifts would only blow up their
noise. So those nodes are set aside, and each gets the best score along its own shift.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._common.moments import CHANGED_VARIANCE
from ..._common.names import listing
from ..._common.wording import spell
from ..._inputs.labels.design import Design
from ..._inputs.problem import Problem
from ..._types import Array
from .directions import Shifts
from .variances import CovarianceChanges

LEVEL = 1e-3  # of the test that a label shifts the mean
_POSSIBLE = 0.1  # the p-value of a reliable shift that few replicates cannot confirm
_USABLE = 0.5  # a shift's reliability, above which it holds more signal than noise
# The reliability that a shift needs in what other nodes' shifts leave of it, to stay a node.
_DISTINCT = 0.9
_RELIABLE = 0.77  # for a node to be identified: it keeps a correlation of 0.7 where 0.8 is possible
_SHARED = 0.64  # of a shift's squared length, along those of other nodes: a cosine of 0.8

DEAD = (
    "their labels show no clear effect on a programme, so their scores are mostly noise. Check "
    "that the guides or compounds worked, or add rows"
)
NOISY = (
    "much of their labels' measured effects is noise, so their lists of features are unsure. Add "
    "rows, or use stronger guides or doses"
)
COLLINEAR = (
    "within each of these groups the labels move the same features alike, and cannot be told "
    "apart: {groups}. Read each group as one programme, as for genes of one pathway"
)
UNMOVED = "no label moves them, so they cannot be told from the background. Intervene on {}"


@dataclass(frozen=True)
class Nodes:
    kept: Array  # the nodes of the causal model, in that model's order
    acts_on: Array  # (d,): the place in `kept` of the node that each label moves, or -1

    @classmethod
    def all_of(cls, count: int) -> "Nodes":
        return cls(np.arange(count), np.arange(count))

    @property
    def aside(self) -> Array:
        return np.setdiff1d(np.arange(len(self.acts_on)), self.kept)

    @property
    def are_as_reported(self) -> bool:
        """Return whether the causal model has every node, in the order of the result."""
        return np.array_equal(self.kept, np.arange(len(self.acts_on)))

    def joined(self, of_kept: Array, of_aside: Array | None) -> Array:
        """Return one array with every node on its last axis. None means that none is aside."""
        if self.are_as_reported:
            return of_kept
        both = of_kept if of_aside is None else np.concatenate([of_kept, of_aside], axis=-1)
        return np.take(both, np.argsort(np.concatenate([self.kept, self.aside])), axis=-1)

    def design(self, design: Design) -> Design:
        """Return the design in terms of the kept nodes."""
        if self.are_as_reported:
            return design
        moves = self.acts_on[:, None] == np.arange(len(self.kept))
        # Controls first, since a merged domain is called after its first labels.
        by_size = sorted(design.targets.items(), key=lambda item: len(item[1]))
        acts_on = self.acts_on.tolist()
        targets = {
            label: sorted({acts_on[node] for node in nodes} - {-1}) for label, nodes in by_size
        }
        return design.relabelled(design.labels @ moves > 0, targets)

    def graph(self, dag: Array) -> Array:
        """Return the graph on the kept nodes. A path through other nodes becomes an edge."""
        dag = dag.copy()
        for node in self.aside:
            dag |= np.outer(dag[:, node], dag[node])
        return dag[np.ix_(self.kept, self.kept)]

    def problem(self, problem: Problem) -> Problem:
        """Return the problem in terms of the kept nodes."""
        if self.are_as_reported:
            return problem
        design = self.design(problem.design)
        nodes = [problem.names.node(node) for node in self.kept.tolist()]
        return replace(
            problem,
            dag=self.graph(problem.dag),
            design=design,
            init=problem.init[:, self.kept]
            if isinstance(problem.init, np.ndarray)
            else problem.init,
            full_design=None,
            names=replace(problem.names, nodes=nodes, targets=design.targets),
        )


@dataclass(frozen=True)
class Sorting:
    nodes: Nodes
    shifting: Array  # the kept nodes whose shifts are usable
    variance_only: list[int]  # and those that change only a variance
    obstacles: list[str]  # for each node, why it is not identified, or ""


def _collinear_with(
    node: int, distinct: list[int], shifts: Shifts, find_sparse: Callable[[], Array]
) -> int | None:
    """Return the nearest of the `distinct` nodes, if their shifts give most of this one's."""
    if not distinct:
        return None
    directions, reliability = shifts.directions, shifts.reliability
    cosines = directions[distinct] @ directions[node]
    slopes = np.linalg.lstsq(directions[distinct] @ directions[distinct].T, cosines)[0]
    # Sampling noise lengthens a shift without turning it toward any other.
    shared = cosines @ slopes / reliability[node]
    errors = 1 - reliability[node] + slopes**2 @ (1 - reliability[distinct])
    if shared < _SHARED or 1 - shared > _DISTINCT * (1 - shared + errors):
        return None
    # Children and shared responses can give most of a shift that still has a programme of its own.
    nearest = distinct[int(np.abs(cosines).argmax())]
    return None if find_sparse()[[node, nearest]].all() else nearest


def sort_nodes(
    problem: Problem,
    separable: Array,
    shifts: Shifts,
    changes: CovarianceChanges,
    variances_tell: bool,
    find_sparse: Callable[[], Array],
) -> Sorting:
    """Decide which nodes stay in the causal model.

    `separable` nodes have a shift of their own. A variance tells nothing if depth sets it.
    """
    n_nodes = problem.n_nodes
    level = LEVEL if problem.replicates is None else _POSSIBLE
    shifted = (shifts.p_values < level) & (shifts.reliability > _USABLE)
    moves = np.arange(n_nodes)  # the node that each label moves, or -1
    obstacles = [""] * n_nodes
    distinct: list[int] = []
    variance_only: list[int] = []
    strongest_first = np.argsort(-shifts.sizes * shifts.reliability, kind="stable").tolist()
    for node in strongest_first:
        if not shifts.directions[node].any():
            obstacles[node] = UNMOVED
        elif not shifted[node]:
            if variances_tell and abs(changes.score(node)) > CHANGED_VARIANCE:
                variance_only.append(node)
            else:
                moves[node] = -1
                obstacles[node] = NOISY if shifts.p_values[node] < LEVEL else DEAD
        elif (
            separable[node]
            and (nearest := _collinear_with(node, distinct, shifts, find_sparse)) is not None
        ):
            moves[node] = nearest
        else:
            distinct.append(node)
            is_sure = shifts.reliability[node] > _RELIABLE and shifts.p_values[node] < LEVEL
            obstacles[node] = "" if is_sure else NOISY

    # A cut changes the variance along the node's parents too, so all must be found to tell which.
    if (moves < 0).any():
        for node in variance_only:
            obstacles[node] = NOISY
    groups = [np.flatnonzero(moves == node).tolist() for node in distinct]
    groups = [group for group in groups if len(group) > 1]
    named = [f"({listing(list(map(problem.names.node, group)))})" for group in groups]
    remedy = (
        ""
        if problem.names.targets_learned
        else f". To join them, pass {spell('targets', repr('learn'))}"
    )
    for group in groups:
        for member in group:
            obstacles[member] = COLLINEAR.format(groups=listing(named)) + remedy
    if (moves < 0).all():  # the causal model needs a node
        moves[strongest_first[0]] = strongest_first[0]
        distinct.append(strongest_first[0])
    kept = np.unique(moves[moves >= 0])
    acts_on = np.where(moves >= 0, np.searchsorted(kept, moves), -1)
    return Sorting(Nodes(kept, acts_on), np.array(sorted(distinct), int), variance_only, obstacles)
