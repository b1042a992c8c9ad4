"""The network of the measured targets, drawn on a circle, since it may have loops."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..._model.record import Either
from ..._results import effect_tables
from ..._results.label_tables import Table
from .style import BLUE, PLAIN, VERMILION, panels, short

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LIKELY = 0.5  # the confidence from which an edge is shown
_MOST_EDGES = 40  # more make a tangle


def _around_the_circle(parents: list[str], children: list[str]) -> list[str]:
    """Return the targets in an order that keeps linked ones near one another."""
    names, ends = np.unique([parents, children], return_inverse=True)
    links = sparse.csr_matrix((np.ones(len(parents)), ends.reshape(2, -1)), (len(names),) * 2)
    return names[reverse_cuthill_mckee(links + links.T)].tolist()


def _bend(start: tuple[float, float], end: tuple[float, float], is_first: bool) -> float:
    """Return a bend toward the centre, which clears the names and parts the edges of a loop."""
    turn = start[0] * end[1] - start[1] * end[0]
    nearness = 1 - np.hypot(end[0] - start[0], end[1] - start[1]) / 2
    return float(np.copysign(0.7 * nearness + 0.15 * is_first, -turn))


def of_table(table: Table, figure: Any = None) -> Any:
    n_likely = int((table["confidence"] > LIKELY).sum())
    edges = {name: list(column[: min(n_likely, _MOST_EDGES)]) for name, column in table.items()}
    names = _around_the_circle(edges["parent"], edges["child"]) if n_likely else []
    side = max(4.5, 0.24 * len(names))
    figure, (panel,) = panels(figure, 1, 1.3 * side, side)
    panel.set(xlim=(-1.25, 1.25), ylim=(-1.1, 1.1))
    panel.set_axis_off()
    angles = np.linspace(0, 2 * np.pi, len(names), endpoint=False)
    places = dict(zip(names, zip(np.sin(angles), np.cos(angles), strict=True), strict=True))
    style = {"ha": "center", "va": "center", "fontsize": 9, **PLAIN}
    box = {"boxstyle": "round", "facecolor": "white"}
    # An arrow can end only at a frame that was drawn before it, and must not cover a name.
    frames, _ = (
        {
            name: panel.text(*xy, short(name), bbox=box, zorder=layer, **style)
            for name, xy in places.items()
        }
        for layer in (1, 3)
    )
    for parent, child, effect, confidence in zip(
        *(edges[name] for name in ("parent", "child", "direct_effect", "confidence")), strict=True
    ):
        arrow = {
            "arrowstyle": "-|>",
            "color": VERMILION if effect > 0 else BLUE,
            "linestyle": "-" if confidence > 0.9 else "--",
            "connectionstyle": f"arc3,rad={_bend(places[parent], places[child], parent < child)}",
            "patchA": frames[parent].get_bbox_patch(),
            "patchB": frames[child].get_bbox_patch(),
            "mutation_scale": 14,
        }
        panel.annotate("", places[child], places[parent], arrowprops=arrow, zorder=2)
    title = "Perturbing the first raises (orange) or lowers (blue) the second's readout.\n"
    title += "Dashed: a confidence below 90%."
    if n_likely > _MOST_EDGES:
        title += f" These are the likeliest {_MOST_EDGES} of {n_likely:,}."
    figure.suptitle(title if n_likely else "These data show no edge.", fontsize=10)
    return figure


def network(result: Either, figure: "Figure | None" = None) -> "Figure":
    """Draw the likely direct edges among the measured targets, of a fit or a comparison.

    Parameters
    ----------
    result : Result or Comparison
    figure : matplotlib.figure.Figure, optional
        The figure to draw on. By default a new one is made.

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(3, knock_down=3)
    >>> result = ebcrl.compare(screen.X, screen.labels, own_features=screen.own_features)
    >>> figure = ebcrl.plot.network(result)
    """
    return of_table(effect_tables.network(result), figure)
