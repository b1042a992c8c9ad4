"""The unmixing that the graph's own regression gives, where every node's label shifts its mean.

That regression writes each node as a row on the coordinates u, which invert the shifts.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._common.graph import lineage
from ..._types import Array
from ..graph.coordinates import WIDEST_SPACE, Coordinates
from ..graph.search import Search
from ..graph.selection import rows_of

CLEAR_CUT = 3.0  # log odds: 20 to 1


@dataclass(frozen=True)
class Regressed:
    unmixing: Array  # with rows of length 1
    errors: Array  # (d,): the expected squared angle of each latent's error
    cut_seen: Array  # (d,) of bool
    by_loadings: Array  # (d,) of bool: its loading is sparse, and so are its ancestors'


def regress_on_graph(data: Coordinates, dag: Array) -> Regressed:
    search, ancestors = Search(data), lineage(dag)
    families = search.families_of(dag)
    cut_seen = np.array([families[node].cut_odds > CLEAR_CUT for node in range(len(dag))])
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
    return Regressed(
        unmixing, errors, cut_seen, by_loadings=~(~data.patterns.is_sparse @ ancestors)
    )
