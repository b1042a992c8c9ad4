"""Pictures for checking a fit."""

from typing import TYPE_CHECKING

import numpy as np

from ..._common.hashing import scrambled
from ..._model.record import Record
from ..._results.latents import domain_quantiles
from .style import BLUE, GREY, PLAIN, VERMILION, boxes, panels, scale_for, titles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 4000  # more would only overprint
_MOST_TICKS = 40  # that stay legible
_MOST_EDGES = 48  # panels, which stay legible


def latents(result: Record, figure: "Figure | None" = None) -> "Figure":
    """Draw each latent's quartiles and 5-95% range in each domain. Targeted domains stand out.

    The labels enter these latents. To compare labels, see `scores`.

    Parameters
    ----------
    result : Result
    figure : matplotlib.figure.Figure, optional
        The figure to draw on. By default a new one is made.

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
    >>> result = ebcrl.fit(screen.X, screen.labels)
    >>> figure = ebcrl.plot.latents(result)
    """
    labels = result._experiment.labels
    order = np.lexsort((labels.argmax(axis=1), labels.sum(axis=1)))
    quantiles = np.array([domain_quantiles(result, domain) for domain in order])
    figure, axes = panels(figure, labels.shape[1], 3.2, 1.2 + 0.22 * min(len(order), _MOST_TICKS))
    places = np.arange(len(order))
    for node, (panel, title) in enumerate(zip(axes, titles(result), strict=True)):
        boxes(panel, quantiles[..., node], np.where(labels[order, node], VERMILION, GREY))
        if len(order) <= _MOST_TICKS:
            panel.set_yticks(places, [result._names.domain(labels[e]) for e in order], **PLAIN)
        panel.set_title(title, **PLAIN)
    figure.suptitle("Latents by domain (orange: targeted)")
    return figure


def convergence(result: Record, figure: "Figure | None" = None) -> "Figure":
    """Draw the change and the noise variance in each iteration.

    Parameters
    ----------
    result : Result
    figure : matplotlib.figure.Figure, optional
        The figure to draw on. By default a new one is made.

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
    >>> result = ebcrl.fit(screen.X, screen.labels)
    >>> figure = ebcrl.plot.convergence(result)
    """
    figure, axes = panels(figure, 2, 3.6, 2.6)
    for panel, field in zip(axes, ("change", "noise_variance"), strict=True):
        panel.plot(
            np.arange(1, result.n_iter + 1),
            result.history[field],
            marker="o" if result.n_iter < 60 else "",
        )
        panel.set(xlabel="iteration", ylabel=field.replace("_", " "), xlim=(0, result.n_iter + 1))
        panel.locator_params(axis="x", integer=True)
    if (result.history["change"] > 0).all():
        axes[0].set_yscale("log")
    figure.suptitle(
        f"{'Converged' if result.converged else 'Stopped'} in iteration {result.n_iter}"
    )
    return figure


def edges(result: Record, figure: "Figure | None" = None) -> "Figure":
    """Draw each child against its parent, for the first 48 edges.

    Parameters
    ----------
    result : Result
    figure : matplotlib.figure.Figure, optional
        The figure to draw on. By default a new one is made.

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
    >>> result = ebcrl.fit(screen.X, screen.labels)
    >>> figure = ebcrl.plot.edges(result)
    """
    experiment, names = result._experiment, titles(result)
    pairs = np.argwhere(experiment.dag)[:_MOST_EDGES]
    if len(pairs) == 0:
        raise ValueError("result has no edges to plot: its dag is empty.")
    figure, axes = panels(figure, len(pairs), 3.2, 2.8)
    rows = np.flatnonzero(experiment.domain >= 0)
    rows = rows[np.argsort(scrambled(rows))[:_MOST_POINTS]]  # so that no domain covers the others
    values, labels = result.latents[rows], experiment.labels[experiment.domain[rows]]
    kinds = {"neither": GREY, "parent": BLUE, "child": VERMILION}
    for panel, (parent, child) in zip(axes, pairs, strict=True):
        kind = np.where(labels[:, child], 2, labels[:, parent])
        for code, (name, colour) in enumerate(kinds.items()):
            points = values[kind == code]
            panel.scatter(
                points[:, parent], points[:, child], 4, colour, alpha=0.5, linewidths=0, label=name
            )
        panel.set(xscale=scale_for(values[:, parent]), yscale=scale_for(values[:, child]))
        panel.set_xlabel(names[parent], **PLAIN)
        panel.set_ylabel(names[child], **PLAIN)
    handles = axes[0].get_legend_handles_labels()
    figure.legend(
        *handles,
        title="targeted",
        loc="outside upper center",
        ncols=3,
        markerscale=4,
        frameon=False,
    )
    return figure
