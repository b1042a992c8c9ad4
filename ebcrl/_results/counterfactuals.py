"""Counterfactuals as a result reports them: of all its latents, and with their warnings."""

from typing import cast

import numpy as np

from .._compute.pool import Pool
from .._exceptions import DataWarning, warn
from .._inputs.labels.design import Design
from .._model.causal.counterfactual import Intervention, counterfactual
from .._model.causal.mechanisms import Mechanisms
from .._model.causal.requests import Request, label_offsets
from .._model.new_rows import NewRows
from .._model.record import Record
from .._types import Array


def _intervention(record: Record, request: Request, n_rows: int) -> Intervention:
    model, held = record._model, {}
    for node, values in request.held.items():
        name, seen = record.node_names[node], record.latents[:, node]
        if values.shape not in ((), (n_rows,)):
            raise ValueError(
                f"values has {values.size} numbers for {name}, but X has {n_rows} rows."
            )
        if values.min() < seen.min() or values.max() > seen.max():
            warn(
                f"{name} is held outside the range that was seen, which is {seen.min():.3g} to "
                f"{seen.max():.3g}. What follows from that is extrapolated, and may be wrong.",
                DataWarning,
            )
        place = model.nodes.kept.tolist().index(node)
        held[place] = np.broadcast_to(values / model.scales[node], n_rows)
    if request.design is None:
        return Intervention(None, np.zeros(len(model.nodes.kept)), held)
    design = model.nodes.design(request.design)
    offset = label_offsets(record, request.design, request.doses)[0]
    return Intervention(design.labels[design.domain[0]], offset, held)


def _moves_of_scores(record: Record, before: Design, after: Design) -> Array:
    """Return how far the change of label moves each score of a node that is set aside.

    Such a node has no mechanism, so its score moves by the labels' average effects on it.
    """
    findings, aside = record._findings, record._model.nodes.aside
    if findings is None:
        return np.zeros(len(aside))
    roots = np.sqrt(findings.rows)[:, None]
    shifts = np.nan_to_num(findings.shifts[:, aside]) * record._model.scales[aside]
    of_nodes = np.linalg.lstsq(roots * findings.targets, roots * shifts)[0]
    return (after.labels[after.domain] - before.labels[before.domain].astype(float)) @ of_nodes


def _warn_of_extrapolation(
    mechanisms: Mechanisms, latents: Array, own: Design, intervention: Intervention
) -> None:
    labels = own.labels[own.domain]
    if intervention.labels is not None:
        labels = np.broadcast_to(intervention.labels, labels.shape)
    for node in set(range(labels.shape[1])) - set(intervention.held):
        group = np.zeros(len(latents), int)
        mechanisms.warn_of_extrapolation(node, latents, labels[:, node], group)


def counterfactuals(
    record: Record, mechanisms: Mechanisms, new: NewRows, request: Request, pool: Pool
) -> tuple[Array, Array]:
    """Return the means and variances of the rows' latents under the requested intervention."""
    model, design, kept = record._model, cast(Design, new.design), record._model.nodes.kept
    intervention = _intervention(record, request, len(design.domain))
    factual = model.apply(new.clean, design, new.doses, pool)
    changed, spread = counterfactual(model, mechanisms, new, factual, intervention, pool)
    _warn_of_extrapolation(mechanisms, changed, model.nodes.design(design), intervention)
    mechanisms.warn_if_unconverged()

    mean, variance, scales = factual.mean, factual.variance, model.scales[kept]
    mean[:, kept], variance[:, kept] = changed * scales, spread * scales**2
    if request.design is not None and len(model.nodes.aside):
        mean[:, model.nodes.aside] += _moves_of_scores(record, design, request.design)
    mean[new.omitted] = variance[new.omitted] = np.nan
    return mean, variance
