"""The `dag` argument."""

from graphlib import CycleError
from typing import Any

from .._graph import topological_order
from .._types import Array
from .checks import binary_matrix


def read_dag(dag: Any) -> Array:
    matrix = binary_matrix("dag", dag)
    if matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(
            f"dag must be square with at least one node, but has shape {matrix.shape}."
        )
    try:
        topological_order(matrix)
    except CycleError as error:
        cycle = " -> ".join(map(str, error.args[1]))
        raise ValueError(f"dag must be acyclic, but has the cycle {cycle}.") from None
    return matrix
