"""From the arguments of `fit` to a `Problem`."""

from typing import Any

import numpy as np

from .._common.names import Names, natural_key
from .._common.wording import spell
from .._compute.rows import Rows
from .._exceptions import DataWarning, warn
from .._types import Array
from . import checks, limits
from .cells import first_spreadsheet_error
from .dag import Graph, read_dag
from .labels.cellranger import from_cellranger
from .labels.combinations import with_bars_read
from .labels.controls import Roles, is_control_word, refuse_controls_beside_zero, warn_of_unassigned
from .labels.design import Design, Labels, labels_of_rows, read_design, read_weights
from .labels.targets import (
    Targets,
    named_nodes,
    open_targets,
    read_targets,
    without_control_targets,
)
from .matrix.measurements import read_measurements
from .metadata.context import context_of_rows, read_context, refuse_namesake
from .metadata.covariates import (
    column_names,
    encode,
    levels_of,
    read_annotations,
    read_covariates,
    read_library_size,
    read_replicates,
    with_categories,
)
from .metadata.doses import read_doses
from .metadata.own_features import read_own_features
from .names.matching import by_name, require_distinct
from .names.spelling import warn_of_dates, warn_of_near_duplicates
from .problem import Problem, refuse_too_few_rows

_AMPLE_ROWS = 200  # for each label, which then show its covariance


def _with_nodes_of(
    labels: Labels, targets: Targets, graph: Graph, roles: Roles
) -> tuple[Array, list[str] | None]:
    """Return the graph and its names, completed from the labels where it leaves them open."""
    matrix, names = graph.matrix, graph.names
    if isinstance(labels.kinds, list):
        if len(matrix) == 0:
            names = named_nodes(labels.kinds, targets, roles)
            if not names:
                raise ValueError(f"{spell('A')} targets no node: no row has an intervention.")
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


def _refuse_spoiled_labels(labels: list[str], declared: list[str]) -> None:
    if labels == [""]:
        raise ValueError(f"{spell('A')} is empty: no row has a label.")
    if error := first_spreadsheet_error(label for label in labels if label not in declared):
        raise ValueError(
            f"{spell('A')} has the label {error!r}, which is a spreadsheet's error. Mend those "
            f"cells, or leave their rows out with {spell('omit', repr(error))}."
        )


def _interpreted(
    labels: Labels, targets: Targets, graph: Graph, roles: Roles
) -> tuple[Labels, Targets, Roles]:
    """Interpret the habits of pipelines: columns for guides, bars, and their words for controls."""
    nodes, declared = graph.names or [], [*roles.controls, *roles.omitted, *roles.treated]
    columns = set(labels.columns or []) - set(nodes)
    if not columns.isdisjoint([*targets, *declared]):
        labels = labels.named()
    if not isinstance(labels.kinds, list):
        return labels, targets, roles
    _refuse_spoiled_labels(labels.kinds, [*declared, *targets])
    labels = labels.renamed(with_bars_read(labels.kinds, {*targets, *nodes, *declared}))
    names = list(labels.kinds)
    targets = without_control_targets(targets, names, nodes, roles)
    has_controls = bool(roles.controls) or not all(targets.values())
    warn_of_near_duplicates(spell("A"), (name for name in names if not is_control_word(name)))
    warn_of_dates(
        spell("A"), list(dict.fromkeys([*names, *named_nodes([], targets, roles), *nodes]))
    )
    return labels, targets, roles.with_likely_controls(names, {*nodes, *targets}, has_controls)


def _cannot_all_be_nodes(labels: Labels, rows: Rows, known_noise: Any, roles: Roles) -> bool:
    kinds = labels.kinds
    n_labels = len(named_nodes(kinds, {}, roles)) if isinstance(kinds, list) else kinds.shape[1]
    # The noise needs a direction of its own, unless the rows are enough to do without it.
    room = rows.n_features - (known_noise is None and rows.n_rows < _AMPLE_ROWS * n_labels)
    return n_labels > max(min(room, rows.n_rows - 2, limits.MAX_NODES), 1)


def _names_of_labels(design: Design, names: Names) -> dict[str, list[str]]:
    """Return the names of each single label that acts: itself, and then its node if it has one
    alone.
    """
    if not design.given_names:
        nodes = names.single_labels(design.labels.shape[1])
        return {node: [node, str(place)] for place, node in enumerate(nodes)}
    return {
        label: [label, names.node(nodes[0])] if len(nodes) == 1 and names.nodes else [label]
        for label, nodes in design.part_targets.items()
    }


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
            f"{spell('known_noise')} must be a positive variance, or one for each of {n_features} "
            "features."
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
    covariates: Any,
    categorical: Any,
    replicates: Any,
    context: Any,
    library_size: Any,
    doses: Any,
    own_features: Any,
    control: Any,
    not_control: Any,
    omit: Any,
    weights: Any = None,
    known_mixing: Any = None,
    known_noise: Any = None,
    init: Any = None,
    covariates_alone: bool = False,
) -> Problem:
    """Check all that can be checked without reading X. With `covariates_alone`, A may be None."""
    roles = Roles.of(control, omit, not_control)
    graph, mapping = read_dag(dag), read_targets(targets)
    learns_targets = checks.asks_to_learn(targets)
    if learns_targets:
        _refuse_with_open_targets(graph, known_mixing, init)
    columns = column_names(covariates, replicates, context, library_size, doses)
    measurements = read_measurements(X, A, layer, columns)
    rows = measurements.rows
    limits.check_shape(rows.n_rows, rows.n_features, len(graph.matrix))
    A, roles = from_cellranger(A, rows.n_rows, roles)
    if A is None and covariates_alone:
        A = np.full(rows.n_rows, "control")
    labels = labels_of_rows(A, measurements, roles)
    roles = roles.with_zero_read(labels.kinds if isinstance(labels.kinds, list) else [])
    labels, mapping, roles = _interpreted(labels, mapping, graph, roles)
    warn_of_dates(spell("X"), measurements.feature_names or [])
    nodes_are_open = not (len(graph.matrix) or mapping or learns_targets) and known_mixing is None
    too_many_labels = nodes_are_open and _cannot_all_be_nodes(labels, rows, known_noise, roles)
    learns_targets = learns_targets or too_many_labels
    if learns_targets:
        labels = labels.named()
        mapping = open_targets(list(labels.kinds), "latent", roles)
        mapping |= {"": ["latent"]} if covariates_alone else {}  # a problem has at least one node
    roles.refuse_unknown(labels.kinds if isinstance(labels.kinds, list) else None)
    matrix, nodes = _with_nodes_of(labels, mapping, graph, roles)
    n_nodes, shown_nodes = len(matrix), None
    has_columns = not (init is None or isinstance(init, str))
    if (
        nodes
        and isinstance(labels.kinds, list)
        and nodes_are_open
        and not (learns_targets or has_columns)
    ):
        # Their order of appearance is an accident of the rows, which must not steer the fit.
        shown_nodes, nodes = nodes, sorted(nodes, key=natural_key)
    design = read_design(labels, mapping, nodes, n_nodes, roles)
    warn_of_unassigned(
        design.control_counts, [*roles.controls, *([] if learns_targets else mapping)]
    )
    row_doses, design = read_doses(doses, measurements, design)
    if roles.control_is_zero:
        is_control = ~design.targeted & ~design.labelled(roles.omitted)
        refuse_controls_beside_zero(list(design.control_counts), int(is_control.sum()))
    table = read_covariates(covariates, measurements)
    of_context = read_context(context, measurements, table)
    refuse_namesake(of_context, table)
    table = with_categories(table, categorical, apart=of_context) | of_context
    of_replicates, replicate_names = read_replicates(replicates, measurements)
    names = Names(
        nodes=nodes,
        features=measurements.feature_names,
        targets=design.targets,
        rows=measurements.row_names,
        row_index=measurements.row_index,
        controls=list(design.control_counts),
        control_is_zero=roles.control_is_zero,
        omitted=roles.omitted,
        layer=layer,
        covariates=levels_of(table, rows.n_rows - min(len(design.labels), n_nodes + 1)),
        library_size=library_size if isinstance(library_size, str) else None,
        doses=doses if isinstance(doses, str) else None,
        replicates=replicate_names,
        context=next(iter(of_context), None),
    )
    if n_nodes > rows.n_features:
        raise ValueError(
            f"{spell('dag')} has {n_nodes} nodes but {spell('X')} has {rows.n_features} features: "
            "there cannot be more latents than features."
        )
    refuse_too_few_rows(f"{rows.n_rows} rows", rows.n_rows, n_nodes)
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
    row_weights = read_weights(weights, design, measurements)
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
        replicates=of_replicates,
        annotations=read_annotations(
            measurements, column_names(A, *columns) if isinstance(A, str) else columns
        ),
        context=context_of_rows(of_context, design, roles),
        own_features=read_own_features(own_features, _names_of_labels(design, names), measurements),
        too_many_labels=too_many_labels,
        shown_nodes=shown_nodes,
        learns_dag=checks.asks_to_learn(dag),
        learns_targets=learns_targets,
    )
