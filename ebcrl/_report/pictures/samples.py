"""The samples of a small experiment: their principal components and their weights."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._effects.quality import Samples
from ..._model.record import Either
from ..._results import effect_tables
from ..._types import Array
from .style import BLUE, GREY, PLAIN, SKY, VERMILION, panels, short

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = (VERMILION, BLUE, "#009e73", "#e69f00", SKY, "#cc79a7", "black", GREY)
_MARKERS = "os"  # with the colours, they tell sixteen labels apart


def _draw_by_label(panel: Any, found: Samples, points: Array, is_named: Array) -> None:
    """Draw a point for each sample, in its label's colour, and name the marked ones."""
    labels = np.unique(found.labels).tolist()
    if len(labels) > len(_COLOURS) * len(_MARKERS):
        panel.scatter(*points.T, 22, GREY)
    else:
        for place, label in enumerate(labels):
            marker, colour = divmod(place, len(_COLOURS))
            of_label = points[found.labels == label].T
            panel.scatter(*of_label, 22, _COLOURS[colour], marker=_MARKERS[marker])
    for sample in np.flatnonzero(is_named).tolist():
        name, beside = short(str(found.names[sample])), {"textcoords": "offset points"}
        panel.annotate(name, points[sample], (4, 3), fontsize=8, **beside, **PLAIN)


def samples(result: Either, figure: "Figure | None" = None) -> "Figure":
    """Draw the first two principal components of the samples, and their weights.

    It serves experiments of up to 100 samples. Those that are odd or may be swapped are named.

    Parameters
    ----------
    result : Result or Comparison
    figure : matplotlib.figure.Figure, optional
        The figure to draw on. By default a new one is made.

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(2, n_per_label=6, n_controls=6)
    >>> figure = ebcrl.plot.samples(ebcrl.compare(screen.X, screen.labels))
    """
    found = effect_tables.required_samples(result)
    if found.components is None or found.component_shares is None:
        raise ValueError(
            "result has no components of its samples: they are too many or too few, or it is "
            "from a file of an earlier format."
        )
    figure, (of_components, of_weights) = panels(figure, 2, 5.2, 3.4)
    is_suspect = found.is_odd | found.lie_apart | (found.resembles != "")
    _draw_by_label(of_components, found, found.components, is_suspect)
    first, second = found.component_shares
    of_components.set(xlabel=f"PC1 ({first:.0%})", ylabel=f"PC2 ({second:.0%})")
    of_components.set_aspect("equal", "datalim")  # or a faint second component would look large

    place = np.argsort(np.argsort(found.labels, kind="stable")) + 1
    _draw_by_label(of_weights, found, np.column_stack([place, found.weights]), found.weights < 1)
    of_weights.set(xlabel="samples, by label", ylabel="weight", ylim=(-0.05, 1.1))
    of_weights.locator_params(axis="x", integer=True)
    # Handles are passed, since matplotlib would skip a label that begins with an underscore.
    if len(handles := of_components.collections) > 1:
        names = [short(label) or "several" for label in np.unique(found.labels).tolist()]
        legend = figure.legend(handles, names, loc="outside right upper", fontsize=8)
        for text in legend.get_texts():
            text.set(**PLAIN)
    return figure
