"""Order and ancestry in a DAG given as `dag[parent, child]`."""

from graphlib import TopologicalSorter

import numpy as np

from .._types import Array


def parents_of(dag: Array, node: int) -> list[int]:
    return np.flatnonzero(dag[:, node]).tolist()


def topological_order(dag: Array) -> list[int]:
    """Return the nodes with parents before children, or raise `graphlib.CycleError`."""
    parents: dict[int, list[int]] = {node: [] for node in range(len(dag))}
    for parent, child in np.argwhere(dag).tolist():
        parents[child].append(parent)
    return list(TopologicalSorter(parents).static_order())


def descendants(dag: Array, node: int) -> Array:
    """Return a mask of the node and its descendants."""
    reached = np.zeros(len(dag), bool)
    newest = np.array([node])
    while len(newest):
        reached[newest] = True
        newest = np.flatnonzero(dag[newest].any(axis=0) & ~reached)
    return reached


def lineage(dag: Array) -> Array:
    """Return a mask whose entry `[k, j]` is true if k is j or an ancestor of j."""
    reaches = np.eye(len(dag), dtype=np.float32) + (dag != 0)
    for _ in range(max(len(dag) - 2, 0).bit_length()):  # each step doubles the length of the paths
        reaches = np.minimum(reaches @ reaches, 1)
    return reaches > 0


def edge_lists(dag: Array) -> tuple[Array, Array]:
    """Return where each child's edges start (d + 1,), and the parent of each edge."""
    starts = np.concatenate([[0], np.cumsum(dag.sum(axis=0))])
    return starts.astype(np.int64), np.ascontiguousarray(np.nonzero(dag.T)[1], np.int64)


def embedded(matrix: Array, nodes: Array, n_nodes: int) -> Array:
    """Return matrices over some nodes as those over all, with zeros for the others."""
    whole = np.zeros((*matrix.shape[:-2], n_nodes, n_nodes), matrix.dtype)
    whole[..., nodes[:, None], nodes] = matrix
    return whole


def share_an_ancestor(dag: Array) -> Array:
    """Return a mask of the pairs of nodes that the graph lets depend on each other."""
    ancestors = lineage(dag).astype(float)
    return ancestors.T @ ancestors > 0
