"""How often each edge comes back in fits to independent replicates or batches."""

from collections.abc import Iterable

import numpy as np
from scipy.special import ndtr

from ..._types import Array
from .coordinates import Coordinates
from .evidence import loop_odds
from .search import Families, dag_of, every_node
from .selection import Selection, rows_of

_NEEDED_SCORE = 2.0  # standard errors, at which a search takes an edge
_POWERS = (0.7, 0.95)  # a fainter edge is none to rely on, and replicates differ beyond sampling
_BY_ARTEFACT = 0.4  # how often an edge that does not hold recurs, beside one that does


def power(log_odds: Array, n_parts: int) -> Array:
    """Return the chance that one of so many parts shows an edge with these odds in the whole."""
    scores = np.sqrt(2 * np.maximum(log_odds, 0) + _NEEDED_SCORE**2)
    # A part's score scatters about the whole's, of which it is a share.
    return ndtr((scores / np.sqrt(n_parts) - _NEEDED_SCORE) / np.sqrt(1 - 1 / n_parts))


def _signs(families: Families, data: Coordinates) -> Array:
    """Return the sign `[parent, child]` of each edge's direct effect, or 0 where there is none."""
    signs = -np.sign(np.linalg.inv(rows_of(families))).T * dag_of(families)
    return np.where(loop_odds(data) > 0, np.sign(data.patterns.direct), signs)


def edge_recurrence(
    whole: Selection, parts: Iterable[tuple[Array, Coordinates]]
) -> tuple[Array, Array]:
    """Return for each edge the parts that have it with the same sign, and those with both its ends.

    Each of the `parts` is the places of its nodes among the whole's, and their coordinates.
    """
    dag, signs = dag_of(whole.families), _signs(whole.families, whole.search.data)
    n_found, n_parts = np.zeros((2, *dag.shape))
    for nodes, data in parts:
        among = np.ix_(nodes, nodes)
        search = whole.search_of(data)
        families, _ = search.best(
            [dag[among], dag_of(search.first_guess())], every_node, n_sweeps=2
        )
        n_found[among] += _signs(families, data) * signs[among] > 0
        n_parts[among] += 1
    return n_found, n_parts


def recurrence_odds(n_missed: Array, power: Array) -> Array:
    """Return the log odds that an edge holds, given how many parts lack it.

    A bias of the assay recurs in every batch, so the parts that have it are no support.
    """
    of_true = np.clip(power, *_POWERS)
    return n_missed * (np.log1p(-of_true) - np.log1p(-_BY_ARTEFACT * of_true))
