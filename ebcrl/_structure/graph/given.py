"""Where the data contradict a given graph."""

from functools import partial

import numpy as np

from ..._common.graph import share_an_ancestor
from ..._common.moments import chi_square_limit
from ..._common.wording import spell
from ..._measurement.measured import Measured
from ..._types import Array
from .coordinates import Coordinates, Experiments
from .evidence import cut_changes
from .search import Families, Search, dag_of
from .selection import CLEAR, Selection, residual_chi2, rows_of, select_graph
from .verdict import Verdict, flagged, named_edges, shift_coordinates

_OVERRULING = 5.0  # the log odds at which the data overrule a given direction
_NOTABLE_SLOPE = 0.2  # of a missing edge, in standard deviations
_SIGNIFICANT = 4.5  # standard errors: a level of 5% over the pairs of 128 nodes
_OVERRULED = "the data contradict an edge of theirs, as another warning says"


def _fit_badly(data: Coordinates, families: Families) -> Array:
    """Return a mask of the nodes whose shape is contrived, or whose own noise correlates with
    another's.
    """
    of_pairs = np.einsum("ej,ejk->jk", data.targeted, residual_chi2(data, families))
    misfits = of_pairs + of_pairs.T >= chi_square_limit(2)
    contrived = np.array([families[node].contrived >= 0.5 for node in range(len(families))])
    return contrived | misfits.any(axis=0)


def _missing_edges(dag: Array, data: Coordinates, families: Families) -> Array:
    """Return the families' edges that `dag` lacks either way, and that a cut bears out."""
    missing = dag_of(families) & ~dag & ~dag.T
    for child in np.flatnonzero(missing.any(axis=0)).tolist():
        parents = np.array(families[child].parents)
        changes, variances = cut_changes(data, rows_of(families), parents, child)
        limits = np.maximum(_SIGNIFICANT * np.sqrt(variances), _NOTABLE_SLOPE)
        missing[parents, child] &= np.abs(changes) > limits
    return missing


def _in_doubt(dag: Array, data: Coordinates, families: Families) -> Array:
    """Return the nodes that fit badly, or at which the families dispute `dag`."""
    disputed = (dag_of(families) & dag.T) | _missing_edges(dag, data, families)
    return _fit_badly(data, families) | (disputed | disputed.T).any(axis=0)


def _turned_edges(dag: Array, best: Selection) -> Array:
    """Return the edges that point against `dag`, where the model is fit to judge directions."""
    search = best.search
    score_to_beat = search.score(search.families_of(dag)) + _OVERRULING
    if best.is_suited and search.score(search.families_of(dag.T)) > score_to_beat:
        return dag.T
    overrules = best.is_suited and search.score(best.families) > score_to_beat
    return dag_of(best.families) & dag.T & (best.direction > _OVERRULING) & overrules


def check_graph(measured: Measured, experiments: Experiments) -> Verdict:
    """Check a given graph against the data, if there is a control and every node's label
    shifts it.
    """
    problem = measured.problem
    dag, names = problem.dag, problem.names
    accepted = Verdict(dag, [""] * problem.n_nodes)
    data = shift_coordinates(measured, experiments)
    if data is None or len(data.nodes) < problem.n_nodes:
        return accepted
    search = Search(data)
    given = search.families_of(dag)
    reverse_gain = search.score(search.families_of(dag.T)) - search.score(given)
    if not _fit_badly(data, given).any() and reverse_gain < 0:
        return accepted  # which spares most fits the cost of a search

    best = select_graph(data, [dag, dag.T], partial(_in_doubt, dag))
    turned = _turned_edges(dag, best)
    missing = _missing_edges(dag, best.search.data, best.families)
    if not best.is_suited:  # only nodes with no common ancestor are independent under any shapes
        missing &= ~share_an_ancestor(dag)
    added = missing & (best.presence > CLEAR) & (not turned.any())
    wishes = []
    if turned.any():
        wishes.append(f"They point these edges the other way: {named_edges(turned, names)}.")
    sure = (best.direction > CLEAR) & best.is_suited
    if (added & sure).any():
        wishes.append(f"They want these edges added: {named_edges(added & sure, names)}.")
    if (added & ~sure).any():
        wishes.append(
            f"They want these added, either way: {named_edges(added & ~sure, names, '--')}."
        )
    if not wishes:
        return accepted
    advice = "The programmes at their ends may be blends. Check the graph, or let the fit learn it."
    doubt = " ".join([f"The data contradict {spell('dag')}.", *wishes, advice])
    return Verdict(dag, flagged(accepted.obstacles, turned | added, _OVERRULED), None, [doubt])
