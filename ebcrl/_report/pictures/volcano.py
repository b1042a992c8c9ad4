"""Each feature's change under a label, against the evidence for it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._effects.level import LEVEL
from ..._effects.table import FeatureEffects
from ..._model.record import Either
from ..._results import label_tables, tables
from ..._results.ranking import clearest_labels
from ..._types import Array
from ..digits import SMALLEST_P
from .style import BLUE, GREY, PLAIN, VERMILION, panels, short

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED = 4  # features on each side
_MOST_PANELS = 24  # that stay legible


def _name_points(panel: Any, names: list[str], points: Array, is_right: bool) -> None:
    """Name the points one below the other in a corner, so that no two names collide."""
    for rank, (name, point) in enumerate(zip(names, points, strict=True)):
        panel.annotate(
            short(name, 22),
            point,
            (float(is_right), 0.97 - 0.062 * rank),
            textcoords="axes fraction",
            ha="right" if is_right else "left",
            va="center",
            fontsize=8,
            arrowprops={"arrowstyle": "-", "color": "#bbbbbb", "linewidth": 0.6, "shrinkA": 0},
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.8},
            **PLAIN,
        )


def _draw(panel: Any, effects: FeatureEffects, line: int, names: list[str], units: Array) -> None:
    changes, is_clear = effects.shrunk[line] * units, effects.q_values[line] < LEVEL
    evidence = -np.log10(np.maximum(effects.p_values[line], 1e-300))
    colours = np.where(is_clear, np.where(changes > 0, VERMILION, BLUE), GREY)
    panel.scatter(changes, evidence, 9, colours, alpha=0.7, linewidths=0, rasterized=True)

    known = -np.log10(SMALLEST_P)
    panel.axhline(known, color=GREY, linewidth=0.7, linestyle=":")
    panel.set_yscale("symlog", linthresh=known, linscale=0.6)
    highest = max(np.nanmax(evidence, initial=0), 2 * known)
    ticks = [tick for tick in (0, 3, 10, 30, 100, 300) if tick <= 1.5 * highest]
    panel.set_yticks(ticks, map(str, ticks))
    reach = 1.3 * max(np.nanmax(np.abs(changes), initial=0), 1e-12)
    panel.set(xlim=(-reach, reach), ylim=(0, 3 * highest**1.25))

    order = np.argsort(-np.abs(effects.scores[line]), kind="stable")
    for is_right in (False, True):
        named = order[(is_clear & ((changes > 0) == is_right))[order]][:_NAMED]
        points = np.column_stack([changes[named], evidence[named]])
        _name_points(panel, [names[place] for place in named], points, is_right)
    counts = f"{(is_clear & (changes < 0)).sum()} down, {(is_clear & (changes > 0)).sum()} up"
    panel.set_title(f"{short(str(effects.labels[line]))}: {counts}", fontsize=10, **PLAIN)


def volcano(
    result: Either, label: str | list[str] | None = None, figure: "Figure | None" = None
) -> "Figure":
    """Draw each feature's effect against its p-value, for a label or several.

    By default the clearest.

    With contexts, the effects are those that they share.

    Parameters
    ----------
    result : Result or Comparison
    label : label or list of labels, optional
        By default the clearest.
    figure : matplotlib.figure.Figure, optional
        The figure to draw on. By default a new one is made.

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
    >>> result = ebcrl.fit(screen.X, screen.labels)
    >>> figure = ebcrl.plot.volcano(result)
    """
    tests, effects = tables.tests_of(result), tables.effects_of(result)
    if label is None:
        lines = clearest_labels(tests)
        label = str(tests.labels[lines[label_tables.are_single(tests, effects)[lines]][0]])
    lines = label_tables.lines_of(effects, label, "label")
    if not 0 < len(lines) <= _MOST_PANELS:
        raise ValueError(f"label must name 1 to {_MOST_PANELS} labels; got {len(lines)}.")
    are_counts = tables.are_counts(result)
    units = effects.units if are_counts else np.ones(len(effects.units))
    figure, axes = panels(figure, len(lines), 3.8, 3.0, most_columns=3)
    for panel, line in zip(axes, lines.tolist(), strict=True):
        _draw(panel, effects, line, result.feature_names, units)
        panel.set_xlabel("log2 fold change" if are_counts else "change, in standard deviations")
        panel.set_ylabel("-log10 p")
    figure.suptitle(
        "Coloured: q < 0.05.\nAbove the dotted line, p-values only rank the features.", fontsize=10
    )
    return figure
