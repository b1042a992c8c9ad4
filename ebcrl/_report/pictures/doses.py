"""Each label's response against its dose."""

from typing import TYPE_CHECKING

import numpy as np

from ..._model.record import Either
from ..._results import effect_tables, tables
from .style import GREY, PLAIN, VERMILION, panels, short

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 40  # that stay legible; the table has every label


def labels_with_curves(result: Either) -> list[str]:
    """Return the labels that were seen at several doses, with the strongest response first."""
    table = effect_tables.doses(result)
    labels = np.array(table["label"])
    has_curve = [label for label in dict.fromkeys(table["label"]) if (labels == label).sum() > 1]
    return sorted(has_curve, key=lambda label: -table["response"][labels == label].max())


def doses(result: Either, figure: "Figure | None" = None) -> "Figure":
    """Draw each label's response against its dose, on a log axis and with 90% intervals.

    The values are those of `result.to_frame("doses")`. Labels with one dose are left out.

    Parameters
    ----------
    result : Result or Comparison
    figure : matplotlib.figure.Figure, optional
        The figure to draw on. By default a new one is made.

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(2, n_features=40, doses=(0.25, 0.5, 1))
    >>> comparison = ebcrl.compare(screen.X, screen.labels, doses=screen.dose)
    >>> figure = ebcrl.plot.doses(comparison)
    """
    table, labels = effect_tables.doses(result), labels_with_curves(result)
    shown = (labels or list(dict.fromkeys(table["label"])))[:_MOST_PANELS]
    figure, axes = panels(figure, len(shown), 2.3, 1.9, most_columns=5)
    for panel, label in zip(axes, shown, strict=True):
        of_label = np.array(table["label"]) == label
        dose, response, high = (table[name][of_label] for name in ("dose", "response", "high"))
        panel.axhline(0, color=GREY, linewidth=0.8)
        panel.errorbar(dose, response, high - response, fmt="o-", color=VERMILION, markersize=4)
        panel.set_xscale("log")
        panel.minorticks_off()
        ticks = dose[:: len(dose) // 5 + 1]
        panel.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
        panel.tick_params(labelsize=8)
        panel.set_title(short(label), fontsize=10, **PLAIN)
    figure.supxlabel("dose, on a log axis", fontsize=10)
    figure.supylabel(
        "log2 fold change" if tables.are_counts(result) else "response (sd)", fontsize=10
    )
    if len(labels) > len(shown):
        figure.suptitle(f"The {len(shown)} strongest of {len(labels)} labels", fontsize=10)
    return figure
