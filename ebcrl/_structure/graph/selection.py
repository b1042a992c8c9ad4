"""The graph that the data favour, with the prior and the likelihood's weight fitted to them."""

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Array
from .coordinates import Coordinates, loading_space
from .search import Families, Focus, Search, dag_of

CLEAR = 10.0  # log odds that leave no doubt, although the model is only approximate
_OVERDISPERSED = 1.5  # times the misfit that chance gives: past it, the rows count for less
_UNSUITED = 5.0  # and past this, the shapes do not describe the mechanisms at all
_FEW_NODES = 16
_SAME_WEIGHT = 0.2  # relative: the log odds are not known better
_ANY_CONFOUNDING = 0.25  # a variance that allows any correlation


@dataclass(frozen=True)
class Selection:
    families: Families
    presence: Array  # the log odds of each edge, as [parent, child]
    direction: Array  # and of its direction
    is_suited: bool  # the model describes the data
    search: Search


def rows_of(families: Families) -> Array:
    return np.array([families[node].row for node in range(len(families))])


def residual_chi2(data: Coordinates, families: Families) -> Array:
    """`[domain, j, k]`: of the correlations of the nodes' own noises, which should be 0."""
    lines = np.stack([families[node].own_noise(data) for node in range(len(families))], axis=1)
    covariances = lines @ data.signals @ lines.transpose(0, 2, 1)
    deviations = np.sqrt(np.einsum("ejj->ej", covariances))
    correlations = covariances / deviations[:, None] / deviations[:, :, None]
    correlations -= np.tensordot(data.rows / data.rows.sum(), correlations, 1)  # the drift
    return data.rows[:, None, None] * correlations**2


def _dispersion(data: Coordinates, families: Families) -> float:
    """The mean misfit where a node of the pair is targeted, which is where edges show."""
    telling = data.targeted[:, :, None] & ~np.eye(len(families), dtype=bool)
    return float(residual_chi2(data, families)[telling].mean())


def _weight(dispersion: float) -> float:
    """Of a row, as in a quasi-likelihood. Otherwise misfit would pass for edges."""
    return 1 / dispersion if dispersion > _OVERDISPERSED else 1.0


def _first_weight(data: Coordinates, graphs: list[Array]) -> float:
    """At too great a weight the search takes on ever more parents, at a cubic cost.

    Among few nodes that cost is small, and the misfit of these graphs is mostly their own fault.
    """
    if len(data.nodes) <= _FEW_NODES:
        return 1.0
    fits = map(Search(data).families_of, graphs)
    return _weight(min(_dispersion(data, families) for families in fits))


def _weighed(data: Coordinates, weight: float) -> Search:
    return Search(replace(data, rows=weight * data.rows))


def _rests_on_hidden_factor(search: Search, families: Families) -> bool:
    """An edge changes a covariance in some domain. What is the same in all is a hidden factor."""
    changing = Search(replace(search.data, confounding=_ANY_CONFOUNDING)).presence(families)
    return bool(((search.presence(families) > CLEAR) & (changing < 0)).any())


def select_graph(data: Coordinates, starts: list[Array], focus: Focus) -> Selection:
    if data.has_reach:  # edges then show without the covariances that a hidden factor could give
        data = replace(data, confounding=_ANY_CONFOUNDING)
    guess = Search(data).first_guess()
    rows = rows_of(guess)
    data = replace(
        data, space=loading_space(rows @ data.noise @ rows.T), n_edges=int(dag_of(guess).sum())
    )

    first_graphs = [dag_of(guess), *starts]
    weight = _first_weight(data, first_graphs)
    search = _weighed(data, weight)
    families, margins = search.best(first_graphs, focus)

    if not data.confounding and _rests_on_hidden_factor(search, families):
        data = replace(data, confounding=_ANY_CONFOUNDING)
        search = _weighed(data, weight)
        families, margins = search.best([dag_of(search.first_guess()), *starts], focus)

    dispersion = _dispersion(data, families)
    if not np.isclose(_weight(dispersion), weight, rtol=_SAME_WEIGHT):
        search = _weighed(data, _weight(dispersion))
        families, margins = search.best([dag_of(families), *starts], focus)
    without, reversed_ = margins
    presence = np.minimum(search.presence(families), without)
    is_suited = dispersion < _UNSUITED or bool(data.reach.is_sparse.all())
    return Selection(families, presence, reversed_, is_suited, search)
