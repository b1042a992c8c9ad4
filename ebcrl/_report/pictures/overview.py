"""One picture of the main result: which labels move which features, through which programmes."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._model.record import Either, Record
from ..._results import tables
from ..._results.members import Programme, programmes_of
from ..._results.overview import Overview, overview_of
from ..._types import Array
from ..programme_sentences import title_of
from .graph import edge_styles
from .style import DIVERGING, GREY, PLAIN, has_long_names, new_figure, short, text_width

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELS, _MOST_FEATURES, _MOST_LONG_NAMED = 30, 44, 32  # that stay legible
_FONT = 8.5  # points
# In inches, so that the picture fits a laptop's screen:
_WIDTH, _MOST_HEIGHT, _TALLEST_LINE, _WIDEST_COLUMN = 11.4, 6.9, 0.42, 0.5
_ARCS, _GAP = 0.9, 0.12  # inches, chosen by eye
_TILT = 50  # degrees, of the features' names
_SATURATED = 0.9  # the quantile of the effects at which the colours end


def choose(result: Either, programmes: list[Programme]) -> Overview | None:
    """Choose as many labels and features as the picture has room for."""
    n_features = _MOST_LONG_NAMED if has_long_names(result) else _MOST_FEATURES
    return overview_of(result, programmes, _MOST_LABELS, n_features)


def _draw_effects(panel: Any, chosen: Overview, labels: list[str], features: list[str]) -> Any:
    sizes = np.abs(chosen.effects)
    limit = max(np.nanquantile(sizes, _SATURATED), min(np.nanmax(sizes), 1), 1e-12)
    image = panel.imshow(chosen.effects, cmap=DIVERGING, vmin=-limit, vmax=limit, aspect="auto")
    rows, columns = np.nonzero(chosen.is_own)
    panel.scatter(columns, rows, 14, "black", edgecolors="white", linewidths=0.7)
    for end in np.cumsum(chosen.sizes)[:-1]:
        panel.axhline(end - 0.5, color=GREY, linewidth=0.6)
    tilted = {"rotation": _TILT, "ha": "right", "rotation_mode": "anchor"}
    panel.set_xticks(range(len(features)), features, fontsize=_FONT, **tilted, **PLAIN)
    panel.set_yticks(range(len(labels)), labels, fontsize=_FONT, **PLAIN)
    panel.tick_params(length=2)
    panel.spines[:].set_color(GREY)
    return image


def _draw_programmes(panel: Any, chosen: Overview, titles: list[str]) -> Array:
    """Draw a bracket and a name beside each programme's labels, and return their middles."""
    ends = np.cumsum(chosen.sizes) - 0.5
    starts = ends - chosen.sizes
    colours = ["#777777" if programme is None else "black" for programme in chosen.programmes]
    panel.vlines(np.zeros(len(ends)), starts + 0.2, ends - 0.2, colours, linewidth=2, clip_on=False)
    middles = (starts + ends) / 2
    for title, middle, colour in zip(titles, middles, colours, strict=True):
        style = {"fontsize": _FONT + 0.5, "color": colour, "weight": "bold", "va": "center"}
        panel.text(_GAP / 2, middle, title, **style, **PLAIN)
    panel.set_title("Programme", loc="left", fontsize=_FONT + 0.5)
    return middles


def _draw_edges(
    panel: Any, result: Record, heights: dict[int, float], start: float, line: float
) -> None:
    """Draw the edges as arcs from `start` inches on. A row of the picture is `line` inches high."""
    pairs = np.argwhere(result._experiment.dag).tolist()
    for (parent, child), style in zip(pairs, edge_styles(result), strict=True):
        if parent in heights and child in heights:
            drop = (heights[child] - heights[parent]) * line
            bend = -np.sign(drop) * min(0.9, 1.6 * _ARCS / abs(drop))
            arrow = style | {"connectionstyle": f"arc3,rad={bend}", "mutation_scale": 12}
            panel.annotate("", (start, heights[child]), (start, heights[parent]), arrowprops=arrow)


def draw(result: Either, chosen: Overview, figure: Any) -> Any:
    labels = [short(name, 34) for name in chosen.labels]
    features = [short(name, 34) for name in chosen.features]
    record = result if isinstance(result, Record) else None
    titles = [
        short(title_of(record, programme), 32) if record and programme else "none"
        for programme in chosen.programmes
    ]

    # The names' room comes first, and the heat map gets the rest.
    slanted, tilt = text_width(features, _FONT), np.radians(_TILT)
    left = max(text_width(labels, _FONT), slanted * np.cos(tilt)) + 2 * _GAP
    below, above = slanted * np.sin(tilt) + 2 * _GAP, 0.5
    named = 1.15 * text_width([*titles, "Programme"], _FONT + 0.5) + _GAP
    right = _GAP + (named + _ARCS * record.dag.any() if record else 0)
    width = min(_WIDTH - left - right, _WIDEST_COLUMN * len(features))
    height = min(_MOST_HEIGHT - below - above, _TALLEST_LINE * len(labels))
    size = np.array([max(left + width + right, left + 4.5), below + height + above])
    figure = new_figure(figure, *size)

    def axes(x: float, y: float, across: float, up: float) -> Any:
        return figure.add_axes(np.array([x, y, across, up]) / np.tile(size, 2))

    image = _draw_effects(axes(left, below, width, height), chosen, labels, features)
    if record is not None:
        beside = axes(left + width + _GAP / 2, below, right - _GAP, height)
        beside.set(xlim=(0, right - _GAP), ylim=(len(labels) - 0.5, -0.5))
        beside.set_axis_off()
        middles = _draw_programmes(beside, chosen, titles)
        heights = {
            programme.node: y
            for programme, y in zip(chosen.programmes, middles, strict=True)
            if programme
        }
        _draw_edges(beside, record, heights, named, height / len(labels))

    key = axes(left, size[1] - 0.18, min(1.8, width), 0.1)
    figure.colorbar(image, key, orientation="horizontal", extend="both")
    key.tick_params(labelsize=_FONT - 1, length=2, pad=1)
    unit = "log2 fold change" if tables.are_counts(result) else "change, in standard deviations"
    key.text(1.1, 0.4, unit, transform=key.transAxes, fontsize=_FONT, va="center")
    return figure


def overview(result: Either, figure: "Figure | None" = None) -> "Figure":
    """Draw a heat map of the clearest labels and features, by programme, with the edges
    beside it.

    Parameters
    ----------
    result : Result or Comparison
    figure : matplotlib.figure.Figure, optional
        The figure to draw on. By default a new one is made.

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
    >>> result = ebcrl.fit(screen.X, screen.labels)
    >>> figure = ebcrl.plot.overview(result)
    """
    chosen = choose(result, programmes_of(result) if isinstance(result, Record) else [])
    if chosen is None:
        raise ValueError("result has no overview to plot: no label clearly moves a feature.")
    return draw(result, chosen, figure)
