"""Pictures of what the labels do."""

from typing import Any

import numpy as np

from ..._model.record import Findings, Record
from ..._results.effects import dose_response, score_quantiles, standardised_effects
from ..._results.ranking import clearest_labels, clearest_on_latent
from ..._results.tables import findings_of
from ..._types import Array
from .style import (
    BLUE,
    DIVERGING,
    GREY,
    PLAIN,
    SKY,
    VERMILION,
    boxes,
    panel_width,
    panels,
    short,
    titles,
)

_MOST_LABELS = 120  # in the heat map
_LABELS_A_PANEL = 16  # that stay legible
_MOST_OTHERS = 3  # labels in a latent's panel that do not target it


def _shown_labels(findings: Findings) -> Array:
    """The strongest lines that act, or else that do not, grouped by their first target."""
    strongest = clearest_labels(findings)[: min(findings.acts.sum() or _MOST_LABELS, _MOST_LABELS)]
    targets = findings.targets[strongest]
    first_target = np.where(targets.any(axis=1), targets.argmax(axis=1), targets.shape[1])
    return strongest[np.argsort(first_target, kind="stable")]


def effects(result: Record, figure: Any = None) -> Any:
    """A heat map of the effects on each latent of the labels that act. A dot marks a target."""
    findings = findings_of(result)
    lines = _shown_labels(findings)
    values = standardised_effects(result, findings)[lines]
    n_nodes = values.shape[1]
    names = [short(name) for name in findings.labels[lines]]
    figure, (panel,) = panels(figure, 1, 4 + 0.22 * n_nodes, 2.6 + 0.16 * len(lines))
    limit = max(np.nanquantile(np.fmax.reduce(np.abs(values), axis=1), 0.85), 1)
    image = panel.imshow(values, cmap=DIVERGING, vmin=-limit, vmax=limit, aspect="auto")
    rows, columns = np.nonzero(findings.targets[lines])
    panel.scatter(columns, rows, 12, "black", edgecolors="white", linewidths=0.6)
    panel.set_xticks(range(n_nodes), titles(result, " *"), rotation=90, fontsize=9, **PLAIN)
    panel.set_yticks(range(len(lines)), names, fontsize=9, **PLAIN)
    figure.colorbar(
        image, label="sd of the controls", extend="both", shrink=min(1, 25 / len(lines))
    )
    n_labels = len(findings.labels) - 1
    some = f", for the {len(lines)} strongest of {n_labels} labels" if len(lines) < n_labels else ""
    figure.suptitle(
        f"Effects{some}. Dot: the target; *: not identified.\nA knock-down reads as a rise.",
        fontsize=10,
    )
    return figure


def _panel_lines(findings: Findings, node: int) -> Array:
    """The controls, the latent's own labels, and the others that move it most clearly."""
    by_shift = clearest_on_latent(findings, node)
    own = findings.targets[by_shift, node] == 1
    return np.concatenate([[0], by_shift[own][:_LABELS_A_PANEL], by_shift[~own][:_MOST_OTHERS]])


def scores(result: Record, figure: Any = None) -> Any:
    """Each latent's projection, which no row's label enters, for each of its labels or guides.

    The boxes are quartiles, and the lines span 5 to 95%.
    """
    findings = findings_of(result)
    shown = [_panel_lines(findings, node) for node in range(len(result.identified))]
    height = 0.9 + 0.17 * max(map(len, shown))
    figure, axes = panels(figure, len(shown), panel_width(result), height, most_columns=5)
    quantiles = score_quantiles(result, findings)
    for node, (panel, lines, title) in enumerate(
        zip(axes, shown, titles(result, " *"), strict=True)
    ):
        colours = np.where(findings.targets[lines, node], VERMILION, SKY)
        boxes(panel, quantiles[lines, :, node], [GREY, *colours[1:]])
        names = [short(name) for name in findings.labels[lines]]
        panel.set_yticks(range(len(lines)), names, fontsize=9, **PLAIN)
        panel.set_title(title, fontsize=10, **PLAIN)
    figure.suptitle(
        "Label-free scores, in sd of the controls. Orange: its own labels.\n"
        "*: not identified. A knock-down reads as a rise.",
        fontsize=10,
    )
    return figure


def has_doses(result: Record) -> bool:
    return result._model.responses is not None and result._model.responses.has_doses


def doses(result: Record, figure: Any = None) -> Any:
    """Each latent's mean against the dose: the targets, and in grey the others."""
    model = result._model
    responses = model.responses
    if responses is None or not responses.has_doses:
        raise ValueError("result has no dose response to plot: the fit had no doses.")
    kept = model.nodes.kept
    names = np.array(result.node_names)[kept]
    domains = np.flatnonzero(responses.labels.any(axis=1))[::-1]
    figure, axes = panels(figure, len(domains), 2.7, 2.2, most_columns=5)
    for panel, domain in zip(axes, domains, strict=True):
        knots, rises = dose_response(model, responses, domain)
        targeted = responses.labels[domain] == 1
        for rise in rises.T[~targeted]:
            panel.plot(knots, rise, color=GREY, linewidth=0.8)
        for rise, colour in zip(rises.T[targeted], [VERMILION, BLUE] * len(kept), strict=False):
            panel.plot(knots, rise, "o-", color=colour, markersize=4)
        panel.set_title(short("+".join(names[targeted])), fontsize=10, **PLAIN)
        panel.set_xlabel("dose")
    figure.suptitle("Dose response, in sd of the controls.\nGrey: the other latents.", fontsize=10)
    return figure
