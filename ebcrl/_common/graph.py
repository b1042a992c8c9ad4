"""Order and ancestry in a DAG given as `dag[parent, child]`."""

from graphlib import TopologicalSorter

import numpy as np

from .._types import Array


def parents_of(dag: Array, node: int) -> list[int]:
    return np.flatnonzero(dag[:, node]).tolist()


def topological_order(dag: Array) -> list[int]:
    """Parents before children. Raises `graphlib.CycleError` if there is no such order."""
    parents = {node: parents_of(dag, node) for node in range(len(dag))}
    return list(TopologicalSorter(parents).static_order())


def lineage(dag: Array) -> Array:
    """`[k, j]` is true if k is j or an ancestor of j."""
    reaches = np.eye(len(dag), dtype=bool)
    for node in topological_order(dag):
        reaches[:, node] |= reaches[:, parents_of(dag, node)].any(axis=1)
    return reaches


def edge_lists(dag: Array) -> tuple[Array, Array]:
    """Where each child's edges start (d + 1,), and the parent of each edge."""
    starts = np.concatenate([[0], np.cumsum(dag.sum(axis=0))])
    return starts.astype(np.int64), np.ascontiguousarray(np.nonzero(dag.T)[1], np.int64)
