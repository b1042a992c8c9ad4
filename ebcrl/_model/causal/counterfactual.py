"""What the latents of given rows would have been under another intervention.

These are Pearl's three steps. Draws from a row's posterior give its own noises, the intervention
replaces mechanisms, and the changed latents are computed down the graph.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np

from ..._compute.pool import Pool, split_rows
from ..._inputs.labels.design import Design
from ..._methods.likelihood.sampling import Sampler, final_draws
from ..._types import Array
from ..denoiser import Denoiser, Posterior
from ..new_rows import NewRows
from .mechanisms import Mechanisms

_N_DRAWS = 64  # of a row. Only the change is taken from them, and that varies little
_NEWTON_STEPS = 20  # to the mode, with room for a start that is far off
_ROWS_AT_ONCE = 1024  # whose draws stay in the cache


@dataclass(frozen=True)
class Intervention:
    """An intervention on the kept nodes, in the model's own units."""

    labels: Array | None  # (d,) of 0 and 1, or None where each row keeps its own
    offset: Array  # (d,): what the new label's dose, or its opposed direction, adds
    held: dict[int, Array]  # from a node to its value in each row


@dataclass(frozen=True)
class _Rows:
    """Rows under one account of what was done to them."""

    y: Array  # without the `offsets`
    start: Array  # a first guess of the latents, likewise
    labels: Array
    offsets: Array  # (n, d): what doses and opposed labels add
    level: Array  # (n,): each row's place in `noises`
    noises: Array  # (levels, d, d)


def _of_part(part: slice, rows: _Rows, mechanisms: Mechanisms, intervention: Intervention) -> Array:
    """Return the mean change of the latents, and the variance of the changed ones, as (2, n, d)."""
    y, before, offsets = rows.y[part], rows.labels[part], rows.offsets[part]
    (n_rows, n_nodes), each = y.shape, np.arange(len(y), dtype=np.int32)
    after, new_offsets = before, offsets
    if intervention.labels is not None:
        after = np.broadcast_to(intervention.labels, before.shape)
        new_offsets = np.broadcast_to(intervention.offset, before.shape)
    draws = final_draws(n_nodes, _N_DRAWS)
    sampler = Sampler(
        before, mechanisms.score.prior, rows.noises[rows.level[part]], draws, _NEWTON_STEPS
    )
    pieces = list(sampler.pieces(y, each, rows.start[part].copy(), each))
    latents, weights = (np.concatenate([piece[place] for piece in pieces]) for place in (1, 2))

    row = np.repeat(each, _N_DRAWS)
    held = {
        node: (values[part] - new_offsets[:, node])[row]
        for node, values in intervention.held.items()
    }
    changed = mechanisms.changed(latents, before[row], after[row], held)
    changed, latents = (values.reshape(n_rows, _N_DRAWS, n_nodes) for values in (changed, latents))
    mean = np.einsum("is,isj->ij", weights, changed)
    change = np.einsum("is,isj->ij", weights, changed - latents) + (new_offsets - offsets)
    return np.array([change, np.einsum("is,isj->ij", weights, (changed - mean[:, None]) ** 2)])


def _moments(rows: _Rows, mechanisms: Mechanisms, intervention: Intervention, pool: Pool) -> Array:
    def task(part: slice) -> Array:
        return _of_part(part, rows, mechanisms, intervention)

    return np.concatenate(list(pool.map(task, split_rows(len(rows.y), _ROWS_AT_ONCE))), axis=1)


def counterfactual(
    model: Denoiser,
    mechanisms: Mechanisms,
    new: NewRows,
    factual: Posterior,
    intervention: Intervention,
    pool: Pool,
) -> tuple[Array, Array]:
    """Return the means and variances of the kept latents, in the model's own units."""
    clean, measurement, kept = new.clean, model.measurement, model.nodes.kept
    design = model.nodes.design(cast(Design, new.design))
    scales = model.scales[kept]
    mean, variance = factual.mean[:, kept] / scales, factual.variance[:, kept] / scales**2
    opposed = (
        np.zeros_like(mean) if clean.opposed is None else clean.opposed @ model.reversals[:, kept]
    )
    y = model.family.linear_rows(clean, design).projected(measurement.projector, pool) + opposed
    y[clean.blank] = mean[clean.blank]
    level = np.zeros(len(y), int) if clean.level is None else clean.level

    def moments(labels: Array, offsets: Array) -> Array:
        rows = _Rows(y - offsets, mean - offsets, labels, offsets, level, measurement.noise_levels)
        return _moments(rows, mechanisms, intervention, pool)

    labels, dosed = design.labels[design.domain], np.zeros_like(y)
    if model.responses is not None:
        dosed = model.responses.offsets(design, new.doses)
    change, spread = moments(labels, opposed + dosed)
    if factual.responded is not None:  # an escaper was a control, whatever its label
        responded = factual.responded[:, None]
        as_control, its_spread = moments(np.zeros_like(labels), opposed)
        change = responded * change + (1 - responded) * as_control
        spread = responded * spread + (1 - responded) * its_spread
    mean, variance = mean + change, np.where((change == 0) | clean.blank[:, None], variance, spread)
    for node, values in intervention.held.items():
        mean[:, node], variance[:, node] = values, 0
    return mean, variance
