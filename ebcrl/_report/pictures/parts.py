"""Pictures of what the latents are made of."""

from typing import TYPE_CHECKING

import numpy as np

from ..._model.record import Record
from ..._results import tables
from ..._results.loadings import (
    moves_when_targeted,
    relative_loadings,
    relative_margins,
    top_features,
)
from .style import BLUE, DIVERGING, GREY, PLAIN, VERMILION, panel_width, panels, short, titles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEATURES_A_PANEL = 10  # that stay legible
_MOST_FEATURES = 40  # in the heat map, unless there are more latents


def features(result: Record, figure: "Figure | None" = None) -> "Figure":
    """Draw each latent's top features by name, beside their noise, with 90% intervals.

    Parameters
    ----------
    result : Result
    figure : matplotlib.figure.Figure, optional
        The figure to draw on. By default a new one is made.

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
    >>> result = ebcrl.fit(screen.X, screen.labels)
    >>> figure = ebcrl.plot.features(result)
    """
    ranked, values = top_features(result, _FEATURES_A_PANEL), relative_loadings(result)
    moves = moves_when_targeted(result)
    margins = relative_margins(result)
    height = 0.8 + 0.17 * ranked.shape[1]
    figure, axes = panels(figure, len(ranked), panel_width(result), height, most_columns=5)
    for node, (panel, title) in enumerate(zip(axes, titles(result, " *"), strict=True)):
        leading = ranked[node]
        largest = np.abs(values[leading, node]).max()
        colours = np.where(moves[leading, node] > 0, VERMILION, BLUE)
        errors = np.minimum(np.nan_to_num(margins[leading, node] / largest), 1)
        panel.barh(range(len(leading)), values[leading, node] / largest, color=colours, xerr=errors)
        names = [short(result.feature_names[place]) for place in leading]
        panel.set_yticks(range(len(leading)), names, fontsize=9, **PLAIN)
        panel.invert_yaxis()
        panel.set_title(title, fontsize=10, **PLAIN)
    figure.suptitle(
        "Top features, relative to the first. *: not identified.\n"
        "Targeting moves the orange ones up, and the blue ones down.",
        fontsize=10,
    )
    return figure


def loadings(result: Record, figure: "Figure | None" = None) -> "Figure":
    """Draw the mixing matrix, beside the noise. Each latent's top features stand together.

    Parameters
    ----------
    result : Result
    figure : matplotlib.figure.Figure, optional
        The figure to draw on. By default a new one is made.

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
    >>> result = ebcrl.fit(screen.X, screen.labels)
    >>> figure = ebcrl.plot.loadings(result)
    """
    values = relative_loadings(result)
    values = values / np.abs(values).max(axis=0)
    n_nodes = values.shape[1]
    ranked = top_features(result, max(-(-_MOST_FEATURES // n_nodes), 2))
    shown = np.unique(ranked)
    sizes = np.abs(values[shown])
    shown = shown[np.lexsort((-sizes.max(axis=1), sizes.argmax(axis=1)))]
    figure, (panel,) = panels(figure, 1, 3.5 + 0.25 * n_nodes, 2.2 + 0.17 * len(shown))
    image = panel.imshow(values[shown], cmap=DIVERGING, vmin=-1, vmax=1, aspect="auto")
    panel.set_xticks(range(n_nodes), titles(result), rotation=90, **PLAIN)
    panel.set_yticks(range(len(shown)), np.array(result.feature_names)[shown], **PLAIN)
    some = len(shown) < len(values)
    panel.set_title(f"Loadings: {len(shown)} of {len(values)} features" if some else "Loadings")
    figure.colorbar(image, label="loading / noise, relative to the largest")
    return figure


def variance(result: Record, figure: "Figure | None" = None) -> "Figure":
    """Draw the share of the variance that each latent, the background, the covariates and noise
    give.

    Parameters
    ----------
    result : Result
    figure : matplotlib.figure.Figure, optional
        The figure to draw on. By default a new one is made.

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
    >>> result = ebcrl.fit(screen.X, screen.labels)
    >>> figure = ebcrl.plot.variance(result)
    """
    table = tables.variance(result)
    is_latent, shares = table["is_latent"], 100 * table["share"]
    order = np.argsort(-shares[is_latent], kind="stable")
    figure, (whole, each) = panels(
        figure, 2, 1.7 + panel_width(result), max(0.9 + 0.18 * len(order), 2)
    )
    parts = {"latents": shares[is_latent].sum()}
    parts.update(zip(np.array(table["part"])[~is_latent], shares[~is_latent], strict=True))
    bars = whole.barh(list(parts), list(parts.values()), color=[VERMILION, GREY, GREY, GREY])
    whole.bar_label(bars, fmt="%.1f", padding=2)
    whole.set(xlim=(0, 112), ylim=(max(len(order), len(parts)) - 0.5, -0.5))
    each.barh(range(len(order)), shares[order], color=VERMILION)
    each.set_yticks(range(len(order)), [short(table["part"][node]) for node in order], **PLAIN)
    each.set_ylim(whole.get_ylim())
    for panel in (whole, each):
        panel.set_xlabel("% of a feature's variance, on average")
    return figure
