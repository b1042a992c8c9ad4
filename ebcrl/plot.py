"""Pictures of a result. Each function draws on `figure`, or on a new one, and returns it."""

from typing import Any

import numpy as np

from ._common.optional import require
from ._results.result import Result
from ._types import Array

__all__ = ["convergence", "edges", "latents", "loadings"]

_MOST_POINTS = 4000
_MOST_TICKS = 40
_MOST_EDGES = 48
_PLAIN = {"parse_math": False}  # names may hold dollar signs
_TARGETED, _PARENT_TARGETED, _UNTOUCHED = "#d55e00", "#0072b2", "#999999"


def _panels(
    figure: Any, count: int, width: float, height: float, most_columns: int = 4
) -> tuple[Any, Any]:
    if figure is None:
        figure = require("matplotlib.pyplot", "plot", "ebcrl.plot").figure()
    n_rows = -(-count // most_columns)
    n_columns = -(-count // n_rows)
    figure.set_size_inches(max(width * n_columns, 5), height * n_rows + 0.4)
    figure.set_layout_engine("constrained")
    panels = [figure.add_subplot(n_rows, n_columns, k + 1) for k in range(count)]
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _titles(result: Result) -> list[str]:
    return [
        name if identified else f"{name} (not identified)"
        for name, identified in zip(result.node_names, result.identified, strict=True)
    ]


def _scale(values: Array) -> str:
    """Heavy tails would squeeze the bulk into a line."""
    magnitudes = np.abs(values)
    return "symlog" if magnitudes.max() > 100 * np.median(magnitudes) else "linear"


def latents(result: Result, figure: Any = None) -> Any:
    """Each latent's quartiles and 5-95% range in each domain. Targeted domains stand out."""
    labels, domain = result._experiment.labels, result._experiment.domain
    order = np.lexsort((labels.argmax(axis=1), labels.sum(axis=1)))
    quantiles = np.array(
        [np.percentile(result.latents[domain == e], [5, 25, 50, 75, 95], axis=0) for e in order]
    )
    figure, panels = _panels(
        figure, labels.shape[1], 3.2, 1.2 + 0.22 * min(len(order), _MOST_TICKS)
    )
    places = np.arange(len(order))
    for node, (panel, title) in enumerate(zip(panels, _titles(result), strict=True)):
        low, lower, middle, upper, high = quantiles[..., node].T
        colours = np.where(labels[order, node], _TARGETED, _UNTOUCHED)
        panel.hlines(places, low, high, colours, linewidth=1)
        panel.barh(places, upper - lower, 0.55, lower, color=colours)
        panel.vlines(middle, places - 0.27, places + 0.27, "black", linewidth=1)
        if len(order) <= _MOST_TICKS:
            panel.set_yticks(places, [result._names.domain(labels[e]) for e in order], **_PLAIN)
        panel.set(xscale=_scale(quantiles[..., node]), ylim=(len(order) - 0.5, -0.5))
        panel.set_title(title, **_PLAIN)
    figure.suptitle("Latents by domain (orange: targeted)")
    return figure


def loadings(result: Result, figure: Any = None) -> Any:
    """The mixing matrix. Of many features, those with the largest loadings are shown."""
    unequal = isinstance(result.noise_variance, np.ndarray)
    # Features in different units compare only beside their noise.
    matrix = (
        (result.mixing.T / np.sqrt(np.maximum(result.noise_variance, 1e-300))).T
        if unequal
        else result.mixing
    )
    sizes = np.abs(matrix) / np.abs(matrix).max(axis=0)
    shown = np.sort(np.argsort(-sizes.max(axis=1))[:_MOST_TICKS])
    figure, (panel,) = _panels(figure, 1, 2.5 + 0.4 * matrix.shape[1], 1.6 + 0.18 * len(shown))
    image = panel.imshow(
        matrix[shown] / np.abs(matrix).max(axis=0), cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto"
    )
    panel.set_xticks(range(matrix.shape[1]), _titles(result), rotation=45, ha="right", **_PLAIN)
    panel.set_yticks(range(len(shown)), np.array(result.feature_names)[shown], **_PLAIN)
    some = len(shown) < len(matrix)
    panel.set_title(f"Loadings: {len(shown)} of {len(matrix)} features" if some else "Loadings")
    quantity = "loading / noise" if unequal else "loading"
    figure.colorbar(image, label=f"{quantity}, relative to the largest")
    return figure


def convergence(result: Result, figure: Any = None) -> Any:
    """The change and the noise variance in each iteration."""
    figure, panels = _panels(figure, 2, 3.6, 2.6)
    for panel, field in zip(panels, ("change", "noise_variance"), strict=True):
        panel.plot(
            np.arange(1, result.n_iter + 1),
            result.history[field],
            marker="o" if result.n_iter < 60 else "",
        )
        panel.set(xlabel="iteration", ylabel=field.replace("_", " "), xlim=(0, result.n_iter + 1))
        panel.locator_params(axis="x", integer=True)
    if (result.history["change"] > 0).all():
        panels[0].set_yscale("log")
    figure.suptitle(
        f"{'Converged' if result.converged else 'Stopped'} in iteration {result.n_iter}"
    )
    return figure


def edges(result: Result, figure: Any = None) -> Any:
    """Each child against its parent, for the first 48 edges."""
    experiment, titles = result._experiment, _titles(result)
    pairs = np.argwhere(experiment.dag)[:_MOST_EDGES]
    if len(pairs) == 0:
        raise ValueError("result has no edges to plot: its dag is empty.")
    figure, panels = _panels(figure, len(pairs), 3.2, 2.8)
    rows = np.random.default_rng(0).permutation(np.flatnonzero(experiment.domain >= 0))[
        :_MOST_POINTS
    ]
    values, labels = result.latents[rows], experiment.labels[experiment.domain[rows]]
    kinds = {"neither": _UNTOUCHED, "parent": _PARENT_TARGETED, "child": _TARGETED}
    for panel, (parent, child) in zip(panels, pairs, strict=True):
        kind = np.where(labels[:, child], 2, labels[:, parent])
        for code, (name, colour) in enumerate(kinds.items()):
            points = values[kind == code]
            panel.scatter(
                points[:, parent], points[:, child], 4, colour, alpha=0.5, linewidths=0, label=name
            )
        panel.set(xscale=_scale(values[:, parent]), yscale=_scale(values[:, child]))
        panel.set_xlabel(titles[parent], **_PLAIN)
        panel.set_ylabel(titles[child], **_PLAIN)
    handles = panels[0].get_legend_handles_labels()
    figure.legend(
        *handles,
        title="targeted",
        loc="outside upper center",
        ncols=3,
        markerscale=4,
        frameon=False,
    )
    return figure
