"""The graph, drawn in layers from left to right."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._common.graph import parents_of, topological_order
from ..._model.record import Record
from ..._results import tables
from ..._results.programmes import SELDOM
from ..._types import Array
from .style import BLUE, GREY, PLAIN, VERMILION, panels, short

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SWEEPS = 4  # of the layers, after which few crossings are left to remove
_BULGES = np.array([0, 0.2, -0.2, 0.4, -0.4, 0.6, -0.6])  # of an edge, in inches
_CLEARANCE = 0.3  # inches from a node's centre, which are enough
_LINE = 0.36  # inches between the nodes of a layer


def _layers(dag: Array) -> list[list[int]]:
    """Return the layers of the nodes that have edges, with each node near its neighbours."""
    depth = np.zeros(len(dag), int)
    for node in topological_order(dag):
        depth[node] = max((depth[parent] + 1 for parent in parents_of(dag, node)), default=0)
    linked = dag | dag.T
    has_edges = linked.sum(axis=0) > 0
    layers = [
        np.flatnonzero(has_edges & (depth == layer)).tolist() for layer in range(depth.max() + 1)
    ]
    heights = np.zeros(len(dag))
    for layer in layers * _SWEEPS:
        layer.sort(key=lambda node: heights[linked[node]].mean())
        heights[layer] = np.arange(len(layer)) - (len(layer) - 1) / 2
    return [layer for layer in layers if layer]


def _places(dag: Array) -> tuple[Array, int, int]:
    """Return the nodes' places (d, 2), and the columns and rows that they take.

    Nodes with no edge stand below.
    """
    layers = _layers(dag)
    alone = np.flatnonzero((dag | dag.T).sum(axis=0) == 0)
    n_columns = max(len(layers), min(len(alone), 4))
    n_lines = 2 * max(map(len, layers), default=0)
    places = np.zeros((len(dag), 2))
    for column, layer in enumerate(layers):
        places[layer, 0] = column * (n_columns - 1) / max(len(layers) - 1, 1)
        places[layer, 1] = (np.arange(len(layer)) + 0.5) * n_lines / len(layer) - 0.5
    below, across = np.divmod(np.arange(len(alone)), n_columns)
    places[alone] = np.column_stack([across, n_lines + below])
    return places, n_columns, n_lines + below.max(initial=-1) + 1


def _bend(places: Array, parent: int, child: int) -> float:
    """Return the bend of the flattest arc that clears the other nodes.

    `places` are in inches, y upward.
    """
    start, end = places[parent], places[child]
    others = np.delete(places, [parent, child], axis=0)
    sideways = np.array([[0, 1], [-1, 0]]) @ (end - start)
    t = np.linspace(0, 1, 30)[:, None]
    clearances = []
    bends = 2 * _BULGES / np.linalg.norm(end - start)
    for bend in bends:
        arc = start + t * (end - start) + 2 * t * (1 - t) * bend * sideways
        clearances.append(np.linalg.norm(arc[:, None] - others, axis=2).min(initial=_CLEARANCE))
    return float(bends[np.argmax(clearances)])


def _draw_nodes(panel: Any, result: Record, nodes: Array, places: Array, layer: int) -> list[Any]:
    """Draw the nodes' names, and return their frames."""
    frames, names = [], result.node_names
    for node, (x, y) in zip(nodes.tolist(), places, strict=True):
        colour = "black" if result.identified[node] else "#777777"
        frame = {"boxstyle": "round", "facecolor": "white", "edgecolor": colour}
        style = {"ha": "center", "va": "center", "color": colour, "bbox": frame, "zorder": layer}
        frames.append(panel.text(x, y, short(names[node]), **style, **PLAIN).get_bbox_patch())
    return frames


def edge_styles(result: Record) -> list[dict[str, Any]]:
    """Return the styles of matplotlib's arrows, in the order of the table of edges."""
    edges = tables.claimed_edges(result)
    return [
        {
            "arrowstyle": "-|>" if oriented else "-",
            "linestyle": "-" if oriented else "--",
            "color": GREY if np.isnan(strength) else VERMILION if strength > 0 else BLUE,
            "linewidth": 0.8 + 2.2 * min(abs(np.nan_to_num(strength)), 1),
            "alpha": 0.3 if recurs < SELDOM else 1.0,
        }
        for strength, oriented, recurs in zip(
            edges["strength"], edges["oriented"], edges["recurs"], strict=True
        )
    ]


def _draw(result: Record, nodes: Array, figure: Any) -> Any:
    """Draw the graph among some nodes. The rising `nodes` must hold both ends of every edge."""
    dag = result._experiment.dag[np.ix_(nodes, nodes)]
    places, n_columns, n_lines = _places(dag)
    longest = max(len(short(result.node_names[node])) for node in nodes)
    column_width = max(0.7 + 0.08 * longest, 8 / n_columns)
    figure, (panel,) = panels(figure, 1, column_width * n_columns, 0.7 + _LINE * n_lines)
    panel.set(xlim=(-0.5, n_columns - 0.5), ylim=(n_lines - 0.5, -0.5))
    panel.set_axis_off()
    # An arrow can end only at a frame that was drawn before it, and must not cover a name.
    frames = _draw_nodes(panel, result, nodes, places, layer=1)
    _draw_nodes(panel, result, nodes, places, layer=3)

    inches = places * [column_width, -_LINE]
    for (parent, child), style in zip(np.argwhere(dag), edge_styles(result), strict=True):
        arrow = style | {
            "connectionstyle": f"arc3,rad={_bend(inches, parent, child)}",
            "patchA": frames[parent],
            "patchB": frames[child],
            "mutation_scale": 15,
        }
        panel.annotate("", places[child], places[parent], arrowprops=arrow, zorder=2)
    figure.suptitle(
        "Orange: targeting the first moves the second as its own labels do. Blue: the other way.\n"
        "Faint: it seldom recurs. Dashed: no sure direction. Grey names are not identified.",
        fontsize=10,
    )
    return figure


def graph(result: Record, figure: "Figure | None" = None) -> "Figure":
    """Draw the nodes, and each edge with its sign and strength.

    A dashed edge has no sure direction.

    Parameters
    ----------
    result : Result
    figure : matplotlib.figure.Figure, optional
        The figure to draw on. By default a new one is made.

    Examples
    --------
    >>> screen = ebcrl.datasets.simulate_screen(3, n_features=60)
    >>> result = ebcrl.fit(screen.X, screen.labels)
    >>> figure = ebcrl.plot.graph(result)
    """
    return _draw(result, np.arange(len(result.identified)), figure)


def of_linked_nodes(result: Record, figure: Any = None) -> Any:
    dag = result._experiment.dag
    return _draw(result, np.flatnonzero((dag | dag.T).any(axis=0)), figure)
