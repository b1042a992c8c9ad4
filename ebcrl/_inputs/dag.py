"""The `dag` argument: a matrix, a labelled frame, edges, a dict of parents or a networkx graph."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from graphlib import CycleError
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from .._common.graph import topological_order
from .._common.optional import is_frame, is_instance
from .._common.wording import spell
from .._types import Array
from . import limits
from .checks import asks_to_learn, binary_matrix
from .files.graphs import read_graph
from .files.pairs import CLAIMED, EDGE_HEADERS, edge_columns
from .frames import columns_of
from .names.matching import as_name, by_name, given_names, is_missing, require_distinct


@dataclass(frozen=True)
class Graph:
    matrix: Array  # (d, d) of bool
    names: list[str] | None
    from_edges: bool = False  # then it has no order of its own, and may leave out lone nodes


def _from_edges(nodes: Iterable[Any], edges: list[tuple[Any, Any]], listed: bool = False) -> Graph:
    given = list(dict.fromkeys([*nodes, *(node for edge in edges for node in edge)]))
    numbered = all(isinstance(node, Integral) and int(node) >= 0 for node in given)
    numbered = numbered and (listed or set(given) == set(range(len(given))))
    limits.check_nodes(max(given, default=-1) + 1 if numbered else len(given))
    order = list(range(max(given, default=-1) + 1)) if numbered else given
    matrix = np.zeros((len(order), len(order)), bool)
    for parent, child in edges:
        matrix[order.index(parent), order.index(child)] = True
    return Graph(matrix, None if numbered else [as_name(node) for node in order], listed)


def _from_edge_list(lines: Iterable[Any]) -> Graph:
    nodes, edges = [], []
    for line in lines:
        ends = [line] if np.ndim(line) == 0 else [e for e in line if not is_missing(e) and e != ""]
        if len(ends) > 2:
            raise ValueError(f"dag must list (parent, child) pairs, but has {line!r}.")
        nodes += ends
        edges += [(ends[0], ends[1])] if len(ends) == 2 else []
    return _from_edges(nodes, edges, listed=True)


def _from_parents(parents: Mapping[Any, Any]) -> Graph:
    edges = [
        (parent, child)
        for child, of_child in parents.items()
        for parent in (
            [of_child]
            if isinstance(of_child, str | Integral)
            else ()
            if of_child is None
            else of_child
        )
    ]
    return _from_edges(parents, edges)


def _from_frame(frame: Any) -> Graph:
    names = given_names(frame.columns)
    header = [name.lower() for name in names or []]
    has_edge_header = any(set(pair) <= set(header) for pair in EDGE_HEADERS)
    numeric = frame.select_dtypes(["number", "bool"]).shape == frame.shape and len(frame) > 0
    is_adjacency = numeric and (not has_edge_header or given_names(frame.index) == names)
    if not is_adjacency and frame.shape[1] >= 2:
        if CLAIMED in header:
            frame = frame[frame.iloc[:, header.index(CLAIMED)].to_numpy(bool)]
        return _from_edge_list(frame.iloc[:, list(edge_columns(header))].to_numpy(object).tolist())
    if frame.shape[0] == frame.shape[1]:
        frame = by_name(frame, 0, names, "dag")
    return Graph(binary_matrix("dag", frame), names or given_names(frame.index))


def _from_columns(columns: dict[str, Array]) -> Graph:
    """Return a frame with no index: edges, or a matrix whose lines are in the order of its
    columns.
    """
    header, values = [name.lower() for name in columns], list(columns.values())
    numeric = all(column.dtype.kind in "biuf" for column in values)
    if numeric and not any(set(pair) <= set(header) for pair in EDGE_HEADERS):
        return Graph(binary_matrix("dag", np.column_stack(values)), list(columns))
    if len(values) < 2:
        raise ValueError("dag must have a column of parents and one of children.")
    if CLAIMED in header:
        values = [column[values[header.index(CLAIMED)].astype(bool)] for column in values]
    parent, child = edge_columns(header)
    return _from_edge_list(zip(values[parent].tolist(), values[child].tolist(), strict=True))


def _lists_edges(dag: Any) -> bool:
    if isinstance(dag, np.ndarray):
        if dag.dtype.kind in "US" or (dag.dtype.kind == "O" and isinstance(dag.flat[0], str)):
            return True
        pairs = dag.dtype.kind in "iu" and dag.shape[1:] == (2,) and len(dag) != 2
        return pairs and (len(dag) < 2 or dag.max() > 1)
    if not isinstance(dag, list | tuple | set):
        return False
    lines = [[line] if np.ndim(line) == 0 else list(line) for line in dag]
    entries = [entry for line in lines for entry in line]
    if any(isinstance(entry, str) for entry in entries):
        return True
    # Two edges between the nodes 0 and 1 could not be a DAG, so that is a matrix.
    is_small_matrix = len(lines) == 2 and all(entry in (0, 1) for entry in entries)
    return all(len(line) == 2 for line in lines) and not is_small_matrix


def _read(dag: Any) -> Graph:
    if asks_to_learn(dag):
        return _from_edge_list([])
    if isinstance(dag, str) and not os.path.isfile(dag):
        raise ValueError(f"dag must be 'learn' or a graph, and there is no file {dag[:60]!r}.")
    if isinstance(dag, str | os.PathLike):
        return _from_edge_list(read_graph(Path(dag), getattr(dag, "encoding", None)))
    if (columns := columns_of(dag)) is not None:
        return _from_columns(columns)
    if is_instance(dag, "networkx", "Graph"):
        if not dag.is_directed():
            raise ValueError("dag is an undirected networkx graph. Pass a DiGraph.")
        return _from_edges(dag.nodes, list(dag.edges()))
    if is_frame(dag):
        return _from_frame(dag)
    if isinstance(dag, Mapping):
        return _from_parents(dag)
    if _lists_edges(dag):
        return _from_edge_list(sorted(dag, key=str) if isinstance(dag, set) else dag)
    if sparse.issparse(dag):
        limits.check_nodes(dag.shape[0])
        dag = dag.toarray()
    return Graph(binary_matrix("dag", dag), None)


def read_dag(dag: Any) -> Graph:
    graph = _read(dag)
    shape = graph.matrix.shape
    if shape[0] != shape[1] or (shape[0] == 0 and not graph.from_edges):
        raise ValueError(
            f"{spell('dag')} must be square with at least one node, but has shape {shape}."
        )
    limits.check_nodes(shape[0])
    require_distinct(graph.names or [], f"The nodes of {spell('dag')}")
    try:
        topological_order(graph.matrix)
    except CycleError as error:
        cycle = " -> ".join(graph.names[k] if graph.names else str(k) for k in error.args[1])
        raise ValueError(f"{spell('dag')} must be acyclic, but has the cycle {cycle}.") from None
    return graph
