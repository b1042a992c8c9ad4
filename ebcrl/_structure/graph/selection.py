"""The graph that the data favour, with the prior and the likelihood's weight fitted to them."""

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Array
from .coordinates import Coordinates, loading_space
from .search import Families, Focus, Search, dag_of

CLEAR = 10.0  # log odds that leave no doubt, although the model is only approximate
_OVERDISPERSED = 1.5  # times the misfit that chance gives: past it, the rows count for less
_UNSUITED = 5.0  # and past this, the shapes do not describe the mechanisms at all
_SAME_WEIGHT = 0.2  # relative: the log odds are not known better
_ANY_CONFOUNDING = 0.25  # a variance that allows any correlation


@dataclass(frozen=True)
class Selection:
    families: Families
    presence: Array  # the log odds of each edge, as [parent, child]
    direction: Array  # and of its direction
    dispersion: float  # the model's misfit, over what chance gives
    search: Search

    @property
    def is_suited(self) -> bool:
        """Return whether the model describes the data, or the patterns do not need it to."""
        return self.dispersion < _UNSUITED or bool(self.search.data.patterns.is_sparse.all())

    def search_of(self, part: Coordinates) -> Search:
        """Return the search of a part of the rows, with the priors and the weight of the whole."""
        whole = self.search.data
        part = replace(
            part, n_edges=whole.n_edges, confounding=whole.confounding, space=whole.space
        )
        return _weighed(part, _weight(self.dispersion))


def rows_of(families: Families) -> Array:
    return np.array([families[node].row for node in range(len(families))])


def _residual_correlations(data: Coordinates, families: Families) -> tuple[Array, Array]:
    """Return the correlations `[domain, j, k]` of the nodes' own noises, which should be 0, and
    their mean.
    """
    lines = np.stack([families[node].own_noise(data) for node in range(len(families))], axis=1)
    covariances = lines @ data.signals @ lines.transpose(0, 2, 1)
    deviations = np.sqrt(np.einsum("ejj->ej", covariances))
    correlations = covariances / deviations[:, None] / deviations[:, :, None]
    return correlations, np.tensordot(data.rows / data.rows.sum(), correlations, 1)


def residual_chi2(data: Coordinates, families: Families) -> Array:
    """Return the chi-squares `[domain, j, k]` of those correlations, beside what all the domains
    share.
    """
    correlations, shared = _residual_correlations(data, families)
    return data.rows[:, None, None] * (correlations - shared) ** 2


def _confounding(data: Coordinates, families: Families) -> float:
    """Return the largest squared correlation beyond chance that the own noises have in all domains.

    An edge changes a correlation in some domain, and a hidden cause in none. Sparse loadings show
    the edges without such correlations, so they can allow for a hidden cause of any strength.
    """
    if data.has_total_effects:
        return _ANY_CONFOUNDING
    _, shared = _residual_correlations(data, families)
    pairs = np.triu_indices(len(shared), 1)
    of_shifts = data.shift_errors * np.diag(data.usual + data.noise)
    by_chance = np.add.outer(of_shifts, of_shifts) + 1 / data.rows.sum()
    excess = shared[pairs] ** 2 - by_chance[pairs] * 2 * np.log(shared.size)  # as for a maximum
    return max(float(excess.max()), 0.0)


def _dispersion(data: Coordinates, families: Families) -> float:
    """Return the mean misfit where a node of the pair is targeted, which is where edges show."""
    telling = data.targeted[:, :, None] & ~np.eye(len(families), dtype=bool)
    return float(residual_chi2(data, families)[telling].mean())


def _weight(dispersion: float) -> float:
    """Return the weight of a row, as in a quasi-likelihood.

    Otherwise misfit would pass for edges.
    """
    return 1 / dispersion if dispersion > _OVERDISPERSED else 1.0


def _weighed(data: Coordinates, weight: float) -> Search:
    return Search(replace(data, rows=weight * data.rows))


def _with_priors_of(data: Coordinates, guess: Families) -> Coordinates:
    """Estimate from a first graph how likely edges are, how strong hidden causes, and how loadings
    overlap.
    """
    rows = rows_of(guess)
    return replace(
        data,
        n_edges=int(dag_of(guess).sum()),
        confounding=_confounding(data, guess),
        space=loading_space(rows @ data.noise @ rows.T),
    )


def select_graph(data: Coordinates, starts: list[Array], focus: Focus) -> Selection:
    """Return the best graph.

    A first guess sets the priors, and the misfit of the best so far sets the rows' weight.
    """
    guess = Search(replace(data, confounding=_ANY_CONFOUNDING)).first_guess()
    data, first_graphs = _with_priors_of(data, guess), [dag_of(guess), *starts]
    # At too great a weight the search would take on ever more parents, at a cubic cost.
    first_fits = map(Search(data).families_of, first_graphs)
    weight = _weight(min(_dispersion(data, families) for families in first_fits))
    search = _weighed(data, weight)
    families, margins = search.best(first_graphs, focus)

    dispersion = _dispersion(data, families)
    if not np.isclose(_weight(dispersion), weight, rtol=_SAME_WEIGHT):
        search = _weighed(data, _weight(dispersion))
        families, margins = search.best([dag_of(families), *starts], focus)
    without, reversed_ = margins
    presence = np.minimum(search.presence(families), without)
    return Selection(families, presence, reversed_, dispersion, search)
