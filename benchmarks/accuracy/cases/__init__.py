"""Every case of the guard, by its name, which is "group: setting". A module has one subject."""

from . import (
    bulk,
    conditions,
    counterfactuals,
    counts,
    designs,
    effects,
    false_labels,
    findings,
    g_modeling,
    held_out,
    inert_labels,
    known_latents,
    learned_graphs,
    networks,
    outliers,
    paper_model,
    planted,
    prediction,
    real_graphs,
    row_order,
    screens,
    suggestions,
    traps,
)

_REAL = (held_out, known_latents, real_graphs, row_order, false_labels, effects, bulk, outliers)
_PLANTED = (
    networks,
    planted,
    traps,
    counts,
    inert_labels,
    conditions,
    prediction,
    counterfactuals,
    suggestions,
)
_SIMULATED = (screens, learned_graphs, designs, findings, g_modeling, paper_model)
CASES = {
    name: case for module in (*_REAL, *_PLANTED, *_SIMULATED) for name, case in module.CASES.items()
}
