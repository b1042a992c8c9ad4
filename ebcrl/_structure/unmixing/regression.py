"""The unmixing that the graph's own regression gives, where every node's label shifts its mean.

That regression writes each node as a row on the coordinates u, which invert the shifts. Their
sampling errors are in u too. Sparse loadings show those, since they come from the same shifts.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._common.graph import lineage
from ..._programmes.loadings.separation import TotalEffects
from ..._types import Array
from ..graph.coordinates import WIDEST_SPACE, Coordinates
from ..graph.search import Search
from ..graph.selection import rows_of

_WIDE_GAP = 2.0  # standard errors
CLEAR_CUT = 3.0  # log odds: 20 to 1


@dataclass(frozen=True)
class Regressed:
    unmixing: Array  # with rows of length 1
    errors: Array  # (d,): the expected squared angle of each latent's error
    cut_seen: Array  # (d,) of bool
    by_loadings: Array  # (d,) of bool: its loading is sparse, and so are its ancestors'


def _with_total_effects(
    total_effects: TotalEffects, node: int, row: Array, variances: Array, is_ancestor: Array
) -> tuple[Array, Array]:
    """The row and its entries' variances, averaged by precision with what the features say."""
    gaps = total_effects.values[node] - row
    # On an ancestor a wide gap is a flaw of the regression, and the features are believed.
    variances = np.where(is_ancestor, np.maximum(variances, gaps**2), variances)
    # Elsewhere it is an edge that the graph lacks, and no sampling error.
    squared_scores = gaps**2 * np.diag(total_effects.weights(node, variances))
    variances = np.where(
        is_ancestor, variances, variances / (1 + squared_scores / _WIDE_GAP**2) ** 2
    )
    weights = total_effects.weights(node, variances)
    return row + variances * (weights @ gaps), variances - variances**2 * np.diag(weights)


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
        row, is_ancestor = family.row, ancestors[:, node]
        of_node = row @ observed @ row
        variances = of_node * data.shift_errors + np.diag(search.row_covariance(node, families))
        variances[node] = 0  # that entry is 1 by definition
        if data.total_effects.is_sparse[is_ancestor].any():
            rows[node], variances = _with_total_effects(
                data.total_effects, node, row, variances, is_ancestor
            )
        errors[node] = variances @ np.diag(observed) / of_node
    unmixing = rows @ data.from_y
    unmixing /= np.linalg.norm(unmixing, axis=1, keepdims=True)
    return Regressed(
        unmixing, errors, cut_seen, by_loadings=~(~data.total_effects.is_sparse @ ancestors)
    )
