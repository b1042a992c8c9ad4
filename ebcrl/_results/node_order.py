"""Puts the latents of a finished fit into the order in which the user expects them.

Nodes that come from the labels are shown in order of appearance. The fit takes them in the order
of their names, since its searches would otherwise depend on the order of the rows.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._measurement.subspace.nodes import Nodes
from .._model.denoiser import Denoiser
from .._model.record import Record
from .._types import Array

_OF_EDGES = "dag working_dag candidates confidence oriented recurs loops evidence following"


def _reordered(owner: Any, order: Array, names: str, axes: tuple[int, ...] = (-1,)) -> Any:
    """Return a copy of the dataclass `owner`, with these axes of its named arrays in `order`."""
    if owner is None:
        return None
    arrays = {name: getattr(owner, name) for name in names.split()}
    arrays = {name: values for name, values in arrays.items() if values is not None}
    for axis in axes:
        arrays = {name: np.take(values, order, axis) for name, values in arrays.items()}
    return replace(owner, **arrays)


def _with_reordered_covariates(model: Denoiser, order: Array) -> Denoiser:
    """Return the model with the covariates of opposed labels reordered.

    Nodes with an opposed label have the first covariates, in the order of the nodes.
    """
    corrections, adjustment = model.cleaning.corrections, model.cleaning.adjustment
    if corrections is None:
        return model
    cleaning = replace(model.cleaning, corrections=_reordered(corrections, order, "opposed"))
    if adjustment is None:
        return replace(model, cleaning=cleaning)
    covariates, opposed = np.arange(len(adjustment.centre)), corrections.opposed_nodes
    covariates[: len(opposed)] = np.argsort(np.argsort(order)[opposed])
    adjustment = _reordered(adjustment, covariates, "centre effects", (0,))
    family = model.family.with_covariate_order(covariates)
    return replace(model, cleaning=replace(cleaning, adjustment=adjustment), family=family)


def _reordered_model(model: Denoiser, order: Array) -> Denoiser:
    """Return the same causal model, with new links to the reported latents."""
    new_place = np.argsort(order)
    of_aside = np.argsort(new_place[model.nodes.aside])
    return replace(
        _with_reordered_covariates(model, order),
        nodes=Nodes(new_place[model.nodes.kept], model.nodes.acts_on[order]),
        scores=_reordered(model.scores, of_aside, "mixing projector noise means variances"),
        scales=model.scales[order],
    )


def with_node_order(record: Record, nodes: list[str] | None) -> Record:
    """Return the record with its latents in the order of `nodes`, if they are given."""
    if nodes is None or nodes == record.node_names:
        return record
    order = np.array([record.node_names.index(node) for node in nodes])
    new_place, report = np.argsort(order), record._report
    experiment = _reordered(record._experiment, order, _OF_EDGES, (-2, -1))
    targets = {
        label: sorted(new_place[places].tolist()) for label, places in record._names.targets.items()
    }
    return replace(
        _reordered(record, order, "latents latent_variance mixing identified"),
        _model=_reordered_model(record._model, order),
        _experiment=_reordered(experiment, order, "labels"),
        _names=replace(record._names, nodes=nodes, targets=targets),
        _report=replace(
            report,
            obstacles=[report.obstacles[node] for node in order],
            grounds=[report.grounds[node] for node in order],
        ),
        _findings=_reordered(
            record._findings, order, "targets shifts quantiles replicate_variances"
        ),
        _programmes=_reordered(record._programmes, order, "false_sign_rates recurs"),
        _shared=_reordered(record._shared, order, "moves"),
    )
