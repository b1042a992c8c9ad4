"""What the network of the targets says of the edges between nodes."""

import numpy as np

from .._compute.pool import Pool
from .._effects.stage import Tested
from .._types import Array
from .stage import network


def readout_confidences(tested: Tested, leading: Array, pool: Pool) -> Array:
    """Return the confidence `[parent, child]` that one node directly moves another's readout.

    `leading` (lines, d) marks the labels of each node. They are pooled as its guides, and of their
    readouts the one that they move most is the node's. Other labels stand for themselves.
    """
    n_singles, n_nodes = len(tested.terms.singles), leading.shape[1]
    own_entries, table, leading = (
        tested.effects.own,
        tested.reported.features.singles,
        leading[:n_singles],
    )
    features = np.where(own_entries.is_named, own_entries.features, -1)[:n_singles]
    confidences, nodes = np.zeros((n_nodes, n_nodes)), np.flatnonzero(leading.any(axis=0))
    if len(nodes) < 2 or not leading[features >= 0].any():
        return confidences
    keys = np.where(leading.any(axis=1), leading.argmax(axis=1), n_nodes + np.arange(n_singles))
    target = np.unique(keys, return_inverse=True)[1]
    readouts = np.full(target.max() + 1, -1)
    for line in np.argsort(np.abs(table.scores[np.arange(n_singles), features]), kind="stable"):
        if features[line] >= 0 and leading[line].any():
            readouts[target[line]] = features[line]
    found = network(tested.reported.models.fits[0], table, target, readouts, pool)
    of_nodes = (found.confidences * found.is_pair)[: len(nodes)]
    confidences[np.ix_(nodes, nodes[found.children])] = of_nodes
    return confidences
