"""The graph that the data favour, with the prior and the likelihood's weight fitted to them."""

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Array
from .coordinates import Coordinates, loading_space
from .search import Families, Search, dag_of

CLEAR = 10.0  # log odds that leave no doubt, although the model is only approximate
_OVERDISPERSED = 1.5  # times the misfit that chance gives: past it, the rows count for less
_UNSUITED = 5.0  # and past this, the shapes do not describe the mechanisms at all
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


def select_graph(data: Coordinates, starts: list[Array]) -> Selection:
    guess = Search(data).first_guess()
    rows = rows_of(guess)
    data = replace(data, space=loading_space(rows @ data.noise @ rows.T))
    search = Search(data)
    families, margins = search.best([dag_of(guess), *starts])

    # An edge changes a covariance in some domain. What is the same in all is a hidden factor.
    confounded = replace(data, confounding=_ANY_CONFOUNDING)
    changing = Search(confounded).presence(families)
    if ((search.presence(families) > CLEAR) & (changing < 0)).any():
        data, search = confounded, Search(confounded)
        families, margins = search.best([dag_of(search.first_guess()), *starts])

    dispersion = _dispersion(data, families)
    if dispersion > _OVERDISPERSED:  # as in a quasi-likelihood, or misfit would pass for edges
        search = Search(replace(data, rows=data.rows / dispersion))
        families, margins = search.best([dag_of(families), *starts])
    without, reversed_ = margins
    presence = np.minimum(search.presence(families), without)
    return Selection(families, presence, reversed_, dispersion < _UNSUITED, search)
