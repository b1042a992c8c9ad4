"""Causal graphs as matrices with `dag[parent, child] = 1`."""

import numpy as np

from ._inputs import checks
from ._types import Array

__all__ = ["chain", "complete", "empty", "random"]


def empty(n_nodes: int) -> Array:
    """Return the graph with no edges.

    Examples
    --------
    >>> ebcrl.graphs.empty(2).tolist()
    [[0, 0], [0, 0]]
    """
    n_nodes = checks.integer("n_nodes", n_nodes, 1)
    return np.zeros((n_nodes, n_nodes), dtype=int)


def chain(n_nodes: int) -> Array:
    """Return the chain 0 -> 1 -> ... -> n_nodes - 1.

    Examples
    --------
    >>> ebcrl.graphs.chain(2).tolist()
    [[0, 1], [0, 0]]
    """
    return empty(n_nodes) + np.eye(n_nodes, k=1, dtype=int)


def complete(n_nodes: int) -> Array:
    """Return the graph with an edge from every node to every later one.

    Examples
    --------
    >>> ebcrl.graphs.complete(3).tolist()
    [[0, 1, 1], [0, 0, 1], [0, 0, 0]]
    """
    return np.triu(empty(n_nodes) + 1, k=1)


def random(
    n_nodes: int,
    edge_probability: float = 0.4,
    *,
    max_parents: int | None = None,
    random_state: int | np.random.Generator | None = 0,
) -> Array:
    """Return a random DAG, with its nodes in random order.

    Each pair of nodes is joined with `edge_probability`. A node with more than `max_parents`
    parents keeps a random `max_parents` of them.

    Examples
    --------
    >>> ebcrl.graphs.random(5, max_parents=2).shape
    (5, 5)
    """
    dag = empty(n_nodes)
    checks.number("edge_probability", edge_probability, 0, 1)
    if max_parents is not None:
        checks.integer("max_parents", max_parents, 0)
    rng = checks.generator(random_state)
    order = rng.permutation(n_nodes)
    for position, node in enumerate(order):
        parents = order[:position][rng.random(position) < edge_probability]
        dag[rng.permutation(parents)[:max_parents], node] = 1
    return dag
