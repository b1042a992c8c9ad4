"""The checked problem that every method starts from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._compute.rows import Rows
from .._names import Names
from .._types import Array
from . import checks
from .dag import read_dag
from .labels import Design, read_design, read_weights
from .measurements import read_measurements


@dataclass(frozen=True)
class Problem:
    rows: Rows
    design: Design
    dag: Array  # (d, d) of bool
    weights: Array  # (n,)
    known_mixing: Array | None
    known_noise: float | Array | None
    init: str | Array | None
    names: Names

    @property
    def n_nodes(self) -> int:
        return len(self.dag)


def _mixing_matrix(name: str, value: Any, shape: tuple[int, int]) -> Array:
    matrix = checks.finite_array(name, value)
    if matrix.shape != shape:
        raise ValueError(f"{name} must have shape {shape} (features, nodes); got {matrix.shape}.")
    norms = np.linalg.norm(matrix, axis=0)
    if not norms.all() or np.linalg.matrix_rank(matrix / norms) < shape[1]:
        raise ValueError(f"{name} must have full column rank, but its columns are dependent.")
    return matrix


def _noise_variance(value: Any, n_features: int) -> float | Array:
    variance = checks.finite_array("known_noise", value)
    if variance.shape not in ((), (n_features,)) or not (variance > 0).all():
        raise ValueError(
            f"known_noise must be a positive variance, or one for each of the {n_features} features."
        )
    return variance if variance.ndim else float(variance)


def build_problem(
    X: Any, A: Any, dag: Any, *, weights: Any, known_mixing: Any, known_noise: Any, init: Any
) -> Problem:
    """Check all that can be checked without reading X."""
    graph = read_dag(dag)
    measurements = read_measurements(X)
    rows, n_nodes = measurements.rows, len(graph)
    design = read_design(A, measurements, n_nodes)
    if n_nodes > rows.n_features:
        raise ValueError(
            f"dag has {n_nodes} nodes but X has {rows.n_features} features: "
            "there cannot be more latents than features."
        )
    if rows.n_rows < n_nodes + 2:
        raise ValueError(f"X has {rows.n_rows} rows, but {n_nodes} latents need {n_nodes + 2}.")
    shape = (rows.n_features, n_nodes)
    if known_mixing is not None:
        known_mixing = _mixing_matrix("known_mixing", known_mixing, shape)
        if init is not None:
            raise ValueError("init cannot be given beside known_mixing, which is held fixed.")
    if known_noise is not None:
        known_noise = _noise_variance(known_noise, rows.n_features)
    if isinstance(init, str):
        checks.choice("init", init, ("pca", "invariance"))
    elif init is not None:
        init = _mixing_matrix("init", init, shape)
    row_weights = read_weights(weights, design)
    return Problem(rows, design, graph, row_weights, known_mixing, known_noise, init, Names())


def is_orthogonal(mixing: Array) -> bool:
    unit = mixing / np.linalg.norm(mixing, axis=0)
    return bool(np.abs(unit.T @ unit - np.eye(unit.shape[1])).max() < 1e-6)
