"""What the pictures share. The colours are Okabe and Ito's, safe for the colour-blind."""

from typing import Any

import numpy as np

from ..._common.optional import require
from ..._model.record import Either, Record
from ..._types import Array

PLAIN: dict[str, Any] = {"parse_math": False}  # names may hold dollar signs
VERMILION, BLUE, GREY, SKY = "#d55e00", "#0072b2", "#999999", "#56b4e9"
DIVERGING = "RdBu_r"
_LONG_NAME, _LONGEST_NAME = 20, 26  # characters


def new_figure(figure: Any, width: float, height: float) -> Any:
    """Return the given figure, or else a new one, at this size in inches."""
    if figure is None:
        figure = require("matplotlib.pyplot", "plot", "ebcrl.plot").figure()
    figure.set_size_inches(width, height)
    return figure


def panels(
    figure: Any, count: int, width: float, height: float, most_columns: int = 4
) -> tuple[Any, Any]:
    """Return the figure, new if None, and `count` axes of this size in inches."""
    n_rows = -(-count // most_columns)
    n_columns = -(-count // n_rows)
    figure = new_figure(figure, max(width * n_columns, 5), height * n_rows + 0.4)
    figure.set_layout_engine("constrained")
    axes = [figure.add_subplot(n_rows, n_columns, k + 1) for k in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def short(name: str, longest: int = _LONGEST_NAME) -> str:
    """Shorten a name in its middle, since long names of features differ at both ends."""
    kept = (longest - 1) // 2
    return name if len(name) <= longest else f"{name[:kept]}\u2026{name[-kept:]}"


def has_long_names(record: Either) -> bool:
    """Return whether the features have long names, as those of images do."""
    return bool(np.median([len(name) for name in record.feature_names]) > _LONG_NAME)


def text_width(names: list[str], points: float) -> float:
    """Return the width of the widest name, in inches."""
    paths = require("matplotlib.textpath", "plot", "ebcrl.plot").text_to_path
    font = require("matplotlib.font_manager", "plot", "ebcrl.plot").FontProperties(size=points)
    return max(paths.get_text_width_height_descent(name, font, False)[0] for name in names) / 72


def titles(record: Record, mark: str = " (not identified)") -> list[str]:
    pairs = zip(record.node_names, record.identified, strict=True)
    return [short(name) if identified else short(name) + mark for name, identified in pairs]


def panel_width(record: Record) -> float:
    """Return the inches that a panel needs for names on the left, and for the longest title."""
    return max(2.7, 1.2 + 0.085 * max(map(len, titles(record, " *"))))


def scale_for(values: Array) -> str:
    """Return "symlog" where heavy tails would squeeze the bulk into a line, and else "linear"."""
    magnitudes = np.abs(values)
    return "symlog" if magnitudes.max() > 100 * np.median(magnitudes) else "linear"


def boxes(panel: Any, quantiles: Array, colours: Any) -> None:
    """Draw boxes one below the other, from rows of five quantiles."""
    low, lower, middle, upper, high = quantiles.T
    places = np.arange(len(quantiles))
    panel.hlines(places, low, high, colours, linewidth=1)
    panel.barh(places, upper - lower, 0.55, lower, color=colours)
    panel.vlines(middle, places - 0.27, places + 0.27, "black", linewidth=1)
    panel.set(xscale=scale_for(quantiles), ylim=(len(places) - 0.5, -0.5))
