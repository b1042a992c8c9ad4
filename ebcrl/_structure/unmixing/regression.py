"""The unmixing that the graph's own regression gives, where every node's label shifts its mean.

That regression writes each node as a row on the coordinates u, which invert the shifts.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._common.graph import lineage
from ..._types import Array
from ..graph.coordinates import WIDEST_SPACE, Coordinates
from ..graph.search import Families, Search
from ..graph.selection import rows_of

_CLEAR_CUT = 3.0  # log odds: 20 to 1


@dataclass(frozen=True)
class Regressed:
    unmixing: Array  # with rows of length 1
    errors: Array  # (d,): the expected squared angle of each latent's error
    cut_seen: Array  # (d,) of bool
    by_loadings: Array  # (d,) of bool: its loading is sparse, and so are its ancestors'
    effect_variances: Array  # (domains, d): of the effects on the latents, in their deviations


def effect_variances_of(search: Search, families: Families) -> Array:
    """Return the variance of each domain's standardised effect on each latent."""
    data = search.data
    variances = np.zeros(data.targeted.shape)
    for node, family in families.items():
        along = data.usual @ family.row
        variance = family.row @ along
        moves = data.targeted @ family.row
        # A change of the row moves the effect, and also the deviation that it is divided by.
        gradients = data.targeted - np.outer(moves, along / variance)
        of_row = np.vecdot(gradients @ search.row_covariance(node, families), gradients)
        variances[:, node] = of_row / variance
    return variances


def clear_cuts(families: Families) -> Array:
    """Return a mask of the nodes that clearly lose their parents when they are targeted."""
    return np.array([families[node].cut_odds > _CLEAR_CUT for node in range(len(families))])


def regress_on_graph(data: Coordinates, dag: Array) -> Regressed:
    search, ancestors = Search(data), lineage(dag)
    families = search.families_of(dag)
    cut_seen = clear_cuts(families)
    if dag.any() and not cut_seen.any():
        # Soft interventions leave the parents' effects open. The loadings then overlap least.
        search = Search(replace(data, space=WIDEST_SPACE))
        families = search.families_of(dag)

    rows, errors = rows_of(families), np.empty(len(dag))
    observed = data.usual + data.noise
    for node, family in families.items():
        of_node = family.row @ observed @ family.row
        variances = of_node * data.shift_errors + np.diag(search.row_covariance(node, families))
        variances[node] = 0  # that entry is 1 by definition
        errors[node] = variances @ np.diag(observed) / of_node
    unmixing = rows @ data.from_y
    unmixing /= np.linalg.norm(unmixing, axis=1, keepdims=True)
    by_loadings = ~(~data.patterns.is_sparse @ ancestors)
    return Regressed(unmixing, errors, cut_seen, by_loadings, effect_variances_of(search, families))
