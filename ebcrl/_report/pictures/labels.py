"""Pictures of what the labels do."""

from typing import TYPE_CHECKING

import numpy as np

from ..._model.record import Findings, Record
from ..._results.effects import score_quantiles, standardised_effects
from ..._results.ranking import clearest_labels, clearest_on_latent
from ..._results.tables import findings_of
from ..._types import Array
from .style import (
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

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELS = 120  # in the heat map
_LABELS_A_PANEL = 16  # that stay legible
_MOST_OTHERS = 3  # labels in a latent's panel that do not target it


def _shown_labels(findings: Findings) -> Array:
    """Return the strongest labels that act, or else that do not, grouped by their first target."""
    strongest = clearest_labels(findings)[: min(findings.acts.sum() or _MOST_LABELS, _MOST_LABELS)]
    targets = findings.targets[strongest]
    first_target = np.where(targets.any(axis=1), targets.argmax(axis=1), targets.shape[1])
    return strongest[np.argsort(first_target, kind="stable")]


def effects(result: Record, figure: "Figure | None" = None) -> "Figure":
    """Draw a heat map of the effects on each latent of the labels that act.

    A dot marks a target.

    Parameters
    ----------
    result : Result
    figure : matplotlib.figure.Figure, optional
        The figure to draw on. By default a new one is made.

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
    >>> result = ebcrl.fit(screen.X, screen.labels)
    >>> figure = ebcrl.plot.effects(result)
    """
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
        f"Effects{some}. Dot: the target; *: not identified.\n"
        "Positive is the way of its own labels.",
        fontsize=10,
    )
    return figure


def _panel_lines(findings: Findings, node: int) -> Array:
    """Return the controls, the latent's own labels, and the others that move it most clearly."""
    by_shift = clearest_on_latent(findings, node)
    is_own = findings.targets[by_shift, node] == 1
    return np.concatenate(
        [[0], by_shift[is_own][:_LABELS_A_PANEL], by_shift[~is_own][:_MOST_OTHERS]]
    )


def scores(result: Record, figure: "Figure | None" = None) -> "Figure":
    """Draw each latent's projection, which no row's label enters, for each of its labels or guides.

    The boxes are quartiles, and the lines span 5 to 95%.

    Parameters
    ----------
    result : Result
    figure : matplotlib.figure.Figure, optional
        The figure to draw on. By default a new one is made.

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
    >>> result = ebcrl.fit(screen.X, screen.labels)
    >>> figure = ebcrl.plot.scores(result)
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
        "*: not identified. Positive is the way of its own labels.",
        fontsize=10,
    )
    return figure
