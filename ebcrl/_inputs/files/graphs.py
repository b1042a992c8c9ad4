"""A graph from a file, as pairs of parent and child. A pair with an empty child names a node."""

from pathlib import Path
from xml.etree.ElementTree import ParseError

from ..._common.optional import require
from ..._exceptions import DataWarning, warn
from ..cells import is_number, to_number
from .dot import Edge, looks_like_dot, read_dot
from .pairs import CLAIMED, EDGE_HEADERS, edge_columns, read_pairs
from .text import Sheet, is_workbook, read_lines, read_sheet

_TRUTHS = {"true": 1.0, "false": 0.0, "": 0.0}


def read_sif(path: Path, text: str) -> list[Edge]:
    """Read Cytoscape's lines of a parent, a kind of interaction, and any number of children."""
    edges = []
    for number, line in enumerate(text.splitlines(), 1):
        words = [word.strip() for word in line.split("\t" if "\t" in text else None)]
        words = [word for word in words if word]
        if len(words) == 2:
            raise ValueError(f"{path}, line {number}: needs a parent, an interaction and a child.")
        if words:
            edges += [(words[0], child) for child in words[2:] or [""]]
    return edges


def _read_graphml(path: Path) -> list[Edge]:
    networkx = require("networkx", "graphml", "Reading GraphML")
    try:
        graph = networkx.read_graphml(path)
    except (ParseError, networkx.NetworkXError, KeyError, ValueError) as error:
        raise ValueError(f"{path} is not a whole GraphML file ({error}).") from None
    if not graph.is_directed():
        raise ValueError(f"{path} holds an undirected graph. Its edges need directions.")
    # Cytoscape, igraph and yEd number the nodes, and keep their names beside.
    names = {
        node: str(attributes.get("name") or attributes.get("label") or node)
        for node, attributes in graph.nodes(True)
    }
    if len(set(names.values())) < len(names):
        names = {node: str(node) for node in graph}
    nodes = [(name, "") for name in names.values()]
    return nodes + [(names[parent], names[child]) for parent, child in graph.edges()]


def _adjacency(sheet: Sheet) -> list[Edge] | None:
    """Return the edges of an adjacency matrix, or None unless its rows are named as its columns
    are.
    """
    header, *body = sheet.lines
    children = header.cells[-len(body) :] if body else []
    square = len(header.cells) <= len(body) + 1 and all(
        len(line.cells) == len(body) + 1 for line in body
    )
    if len(body) < 2 or not square or sorted(children) != sorted(line.cells[0] for line in body):
        return None
    edges = [(child, "") for child in children]
    for line in body:
        for column, (child, cell) in enumerate(zip(children, line.cells[1:], strict=True), 1):
            if is_number(cell):
                weight = to_number(cell)
            elif cell.lower() in _TRUTHS:
                weight = _TRUTHS[cell.lower()]
            else:
                raise sheet.error(line, column, f"{cell[:40]!r} is no number. Write 1 for an edge.")
            if weight != 0:
                edges.append((line.cells[0], child))
    return edges


def read_edge_table(sheet: Sheet) -> list[Edge]:
    if (edges := _adjacency(sheet)) is not None:
        return edges
    for start, line in enumerate(sheet.lines):
        lowered = {cell.lower() for cell in line.cells}
        if any(set(pair) <= lowered for pair in EDGE_HEADERS):
            parent, child = edge_columns(line.cells)
            edges = read_pairs(sheet, start, (parent, child))
            if CLAIMED not in line.cells:
                return edges
            flags = read_pairs(sheet, start, (parent, line.cells.index(CLAIMED)))
            return [
                edge
                for edge, (_, flag) in zip(edges, flags, strict=True)
                if flag.lower() not in ("false", "0")
            ]
    raise sheet.error(
        sheet.lines[0],
        None,
        "an edge list needs the header 'parent,child', and an adjacency table needs the same "
        "names on its lines and columns.",
    )


def _read(path: Path, encoding: str | None) -> list[Edge]:
    suffix = path.suffix.lower()
    if is_workbook(path):
        return read_edge_table(read_sheet(path))
    if suffix in (".graphml", ".xml"):
        return _read_graphml(path)
    text = "".join(read_lines(path, encoding))
    if suffix == ".sif":
        return read_sif(path, text)
    if suffix in (".dot", ".gv", ".dagitty") or looks_like_dot(text):
        return read_dot(path, text)
    return read_edge_table(read_sheet(path, encoding))


def read_graph(path: Path, encoding: str | None = None) -> list[Edge]:
    edges = _read(path, encoding)
    if not edges:
        warn(
            f"{path} lists no edge and no node, so the graph is taken to have no edges.",
            DataWarning,
        )
    return edges
