"""Graphs in the DOT language, which Graphviz reads, and in dagitty's dialect of it."""

import re
from itertools import product
from pathlib import Path

from .. import limits

Edge = tuple[str, str]

_OPENING = re.compile(r"^\s*(strict\s+)?(digraph|graph|p?dag)\b[^{},;\t\n]*\s?\{", re.I | re.M)
_DAGITTY_TOKEN = re.compile(
    r"""(?P<skipped> [\s,;]+ | \[ (?:"[^"]*"|[^]"])*+ \] | \w++ \s*=\s* (?:"[^"]*"|[\w.]+) )
    | (?P<arrow> <-> | -> | <- | -- | @-> | <-@ | @-@ )
    | "(?P<quoted> [^"]+ )" | (?P<name> (?:[\w.]|-(?![->]))+ ) | (?P<other> . )""",
    re.VERBOSE | re.DOTALL,
)


def looks_like_dot(text: str) -> bool:
    return _OPENING.search(text[:2000]) is not None


def _read_dagitty(path: Path, body: str) -> list[Edge]:
    """Read the statements after the opening brace. Braces group nodes, and arrows go either way."""
    edges: list[Edge] = []
    # For each open brace: its nodes so far, and the nodes and the arrow that stand before it.
    groups: list[tuple[list[str], list[str], str | None]] = [([], [], None)]
    before: list[str] = []
    arrow = None
    for token in _DAGITTY_TOKEN.finditer(body):
        if token["skipped"]:
            continue
        if token["arrow"] and token[0] not in ("->", "<-"):
            raise ValueError(
                f"{path}: {token[0]!r} is no directed edge. Orient it, or leave it out."
            )
        is_misplaced = not before or arrow if token["arrow"] else token[0] == "}" and arrow
        if not groups or is_misplaced or token["other"] not in (None, "{", "}"):
            raise ValueError(f"{path}: cannot read {body[token.start() :][:20]!r}.")
        if token["arrow"]:
            arrow = token[0]
            continue
        if token[0] == "{":
            groups.append(([], before, arrow))
            before, arrow = [], None
            continue
        nodes = [token["quoted"] or token["name"]]
        if token[0] == "}":
            nodes, before, arrow = groups.pop()
        if groups:
            groups[-1][0][:] = dict.fromkeys([*groups[-1][0], *nodes])
            limits.check_nodes(len(groups[-1][0]))
        edges += [(node, "") for node in nodes]
        if arrow:
            edges += product(before, nodes) if arrow == "->" else product(nodes, before)
        before, arrow = nodes, None
    if groups:
        raise ValueError(f"{path} ends before its closing brace.")
    return sorted(dict.fromkeys(edges), key=lambda edge: bool(edge[1]))


def _read_graphviz(path: Path, text: str) -> list[Edge]:
    import pygraphviz

    try:
        graph = pygraphviz.AGraph(string=text)
        limits.check_nodes(len(graph))
        nodes = [(str(node), "") for node in graph.nodes()]
        edges = [(str(edge[0]), str(edge[1]), edge.attr.get("dir")) for edge in graph.edges()]
    except (pygraphviz.DotError, TypeError):
        raise ValueError(
            f"{path} is not a graph that Graphviz can read. Check its braces, and put a name "
            'such as "HLA-A" between quotation marks.'
        ) from None
    if edges and not graph.is_directed():
        raise ValueError(f"{path} holds an undirected graph. Its edges need directions.")
    for parent, child, direction in edges:
        if direction in ("both", "none"):
            raise ValueError(
                f"{path}: {parent} -> {child} has dir={direction}, and so no one direction."
            )
    directed = ((head, tail) if way == "back" else (tail, head) for tail, head, way in edges)
    return [*nodes, *dict.fromkeys(directed)]


def read_dot(path: Path, text: str) -> list[Edge]:
    """Return each node with an empty child, in the order of first mention, and then the edges."""
    opening = _OPENING.search(text)
    if opening and opening[2].lower().endswith("dag"):
        return _read_dagitty(path, text[opening.end() :])
    return _read_graphviz(path, text)
