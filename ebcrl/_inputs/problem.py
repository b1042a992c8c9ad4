"""The checked problem that every method starts from."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._common.names import Names
from .._compute.rows import Rows
from .._exceptions import DataWarning, warn
from .._types import Array
from . import checks, limits
from .covariates import column_names, encode, levels_of, read_covariates, read_library_size
from .dag import Graph, read_dag
from .doses import read_doses
from .labels import Design, Labels, labels_of_rows, read_design, read_weights
from .matching import by_name, require_distinct
from .measurements import read_measurements
from .options import Options
from .targets import Targets, named_nodes, open_targets, read_targets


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
    covariates: Array  # (n, q), with a column of 0 and 1 for each level
    library_size: Array | None  # (n,)
    doses: Array | None  # (n,)
    learns_dag: bool  # then `dag` has no edges yet
    learns_targets: bool  # then one node stands for all, at first

    @property
    def n_nodes(self) -> int:
        return len(self.dag)

    def with_rows(self, kept: Array) -> "Problem":
        if kept.all():
            return self
        if kept.sum() < self.n_nodes + 2:
            raise ValueError(
                f"X has only {kept.sum()} usable rows, but {self.n_nodes} latents need "
                f"{self.n_nodes + 2}. The others are empty or far off."
            )
        weights = self.weights[kept]
        if not weights.any():
            raise ValueError("weights are zero in every usable row of X.")
        return replace(
            self,
            rows=self.rows.subset(kept),
            design=self.design.with_rows(kept),
            weights=weights / weights.mean(),
            covariates=self.covariates[kept],
            library_size=None if self.library_size is None else self.library_size[kept],
            doses=None if self.doses is None else self.doses[kept],
        )

    def with_features(self, kept: Array) -> "Problem":
        def own(value: Any) -> Any:
            return value[kept] if isinstance(value, np.ndarray) else value

        mixing, noise, init = map(own, (self.known_mixing, self.known_noise, self.init))
        if mixing is not None and np.linalg.matrix_rank(mixing) < self.n_nodes:
            raise ValueError("known_mixing has dependent columns on the features of X that vary.")
        features = [self.names.features[k] if self.names.features else str(k) for k in kept]
        return replace(
            self,
            names=replace(self.names, features=features),
            rows=self.rows.columns(kept),
            known_mixing=mixing,
            known_noise=noise,
            init=init,
        )


def _with_nodes_of(
    labels: Labels, targets: Targets, graph: Graph
) -> tuple[Array, list[str] | None]:
    """The graph and its names, completed from the labels where it leaves them open."""
    matrix, names = graph.matrix, graph.names
    if isinstance(labels.kinds, list):
        if len(matrix) == 0:
            names = named_nodes(labels.kinds, targets)
            if not names:
                raise ValueError(
                    "dag names no node, and A targets none: no row has an intervention."
                )
            limits.check_nodes(len(names))
            matrix = np.zeros((len(names), len(names)), bool)
    elif names is None:
        limits.check_nodes(width := labels.kinds.shape[1])
        if graph.from_edges:
            matrix = np.pad(matrix, (0, max(width - len(matrix), 0)))
        names = labels.columns if width == len(matrix) else None
        require_distinct(names or [], "The columns of A")
    elif graph.from_edges and labels.columns is None and names != sorted(names):
        warn(
            f"A has no column names, so its columns are taken as {', '.join(names)}: the order in "
            "which dag mentions them. Name the columns to be sure.",
            DataWarning,
        )
    elif graph.from_edges and labels.columns and sorted(labels.columns) == sorted(names):
        order = [names.index(name) for name in labels.columns]
        matrix, names = matrix[np.ix_(order, order)], labels.columns
    return matrix, names


def _mixing_matrix(name: str, value: Any, shape: tuple[int, int], names: Names) -> Array:
    value = by_name(by_name(value, 0, names.features, name), 1, names.nodes, name)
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
            f"known_noise must be a positive variance, or one for each of {n_features} features."
        )
    return variance if variance.ndim else float(variance)


def _refuse_with_open_targets(graph: Graph, known_mixing: Any, init: Any) -> None:
    needs_nodes = {
        "dag": len(graph.matrix) > 0,
        "known_mixing": known_mixing is not None,
        "init": init is not None and not isinstance(init, str),
    }
    for argument, given in needs_nodes.items():
        if given:
            raise ValueError(
                f"targets is 'learn', so the latents are not known yet, and {argument} cannot "
                "describe them. Leave it out."
            )


def build_problem(
    X: Any,
    A: Any,
    dag: Any,
    *,
    targets: Any,
    layer: str | None,
    weights: Any,
    known_mixing: Any,
    known_noise: Any,
    init: Any,
    covariates: Any,
    library_size: Any,
    doses: Any,
) -> Problem:
    """Check all that can be checked without reading X."""
    graph, mapping = read_dag(dag), read_targets(targets)
    learns_targets = checks.asks_to_learn(targets)
    if learns_targets:
        _refuse_with_open_targets(graph, known_mixing, init)
    measurements = read_measurements(X, A, layer, column_names(covariates, library_size, doses))
    rows = measurements.rows
    limits.check_shape(rows.n_rows, rows.n_features, len(graph.matrix))
    labels = labels_of_rows(A, measurements)
    if learns_targets:
        labels = labels.named()
        limits.check_domains(len(labels.kinds), rows.n_features)
        mapping = open_targets(list(labels.kinds), "latent")
    matrix, nodes = _with_nodes_of(labels, mapping, graph)
    n_nodes = len(matrix)
    design = read_design(labels, mapping, nodes, n_nodes)
    row_doses, design = read_doses(doses, measurements, design)
    limits.check_domains(len(design.labels), rows.n_features)
    table = read_covariates(covariates, measurements)
    names = Names(
        nodes=nodes,
        features=measurements.feature_names,
        targets=design.targets,
        rows=measurements.row_names,
        layer=layer,
        covariates=levels_of(table, rows.n_rows - len(design.labels)),
        library_size=library_size if isinstance(library_size, str) else None,
        doses=doses if isinstance(doses, str) else None,
    )
    if n_nodes > rows.n_features:
        raise ValueError(
            f"dag has {n_nodes} nodes but X has {rows.n_features} features: "
            "there cannot be more latents than features."
        )
    if rows.n_rows < n_nodes + 2:
        raise ValueError(f"X has {rows.n_rows} rows, but {n_nodes} latents need {n_nodes + 2}.")
    shape = (rows.n_features, n_nodes)
    if known_mixing is not None:
        known_mixing = _mixing_matrix("known_mixing", known_mixing, shape, names)
        if init is not None:
            raise ValueError("init cannot be given beside known_mixing, which is held fixed.")
    if known_noise is not None:
        known_noise = _noise_variance(
            by_name(known_noise, 0, names.features, "known_noise"), rows.n_features
        )
    if isinstance(init, str):
        checks.choice("init", init, ("pca", "invariance"))
    elif init is not None:
        init = _mixing_matrix("init", init, shape, names)
    row_weights = read_weights(weights, design, measurements.index)
    return Problem(
        rows=rows,
        design=design,
        dag=matrix,
        weights=row_weights,
        known_mixing=known_mixing,
        known_noise=known_noise,
        init=init,
        names=names,
        covariates=encode(table, names.covariates, rows.n_rows),
        library_size=read_library_size(library_size, measurements),
        doses=row_doses,
        learns_dag=checks.asks_to_learn(dag),
        learns_targets=learns_targets,
    )


def is_orthogonal(mixing: Array) -> bool:
    unit = mixing / np.linalg.norm(mixing, axis=0)
    return bool(np.abs(unit.T @ unit - np.eye(unit.shape[1])).max() < 1e-6)


def _refuse_without_contrast(problem: Problem, options: Options) -> None:
    needs_contrast = {
        "targets='learn'": problem.learns_targets,
        "dag='learn', the default,": problem.learns_dag,
        "doses": problem.doses is not None,
        "escape=True": options.escape,
    }
    for what in (what for what, asked in needs_contrast.items() if asked):
        if not problem.design.labels.any():
            raise ValueError(f"{what} needs interventions, but A targets no node in any row.")
        if problem.design.control is None:
            raise ValueError(
                f"{what} needs control rows, but every row of A has a target. Label the rows with "
                "no intervention 'control'."
            )


def refuse_conflicts(problem: Problem, options: Options) -> None:
    _refuse_without_contrast(problem, options)
    known = problem.known_mixing
    if options.mixing == "orthogonal" and known is not None and not is_orthogonal(known):
        raise ValueError("mixing is 'orthogonal', but the columns of known_mixing are not.")
    if problem.library_size is not None and not options.counts:
        raise ValueError("library_size applies only to raw counts. Pass counts=True.")
    if options.background and options.background >= problem.rows.n_features - problem.n_nodes:
        raise ValueError(
            f"background is {options.background}, but X has only {problem.rows.n_features} "
            f"features for that many factors, {problem.n_nodes} latents and the noise."
        )
