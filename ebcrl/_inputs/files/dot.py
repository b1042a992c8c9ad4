"""Graphs in the DOT language of Graphviz, and in dagitty's dialect of it."""

import re
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from ..limits import MAX_NODES

_TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*|/\*.*?\*/|\#[^\n]*)
    |(?P<quoted>"(?:[^"\\]|\\.)*")
    |(?P<arrow><->|->|<-|--|@->|<-@|@-@)
    |(?P<html><(?:[^<>]|<[^<>]*>)*>)
    |(?P<name>(?:[\w.]|-(?![->]))+)
    |(?P<mark>[{}\[\];,=:])""",
    re.VERBOSE | re.DOTALL,
)
_DEEPEST = 20  # groups within groups
_SETTINGS = ("graph", "node", "edge")

Edge = tuple[str, str]


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    line: int


def _tokens(path: Path, text: str) -> list[_Token]:
    tokens = []
    place, line = 0, 1
    while place < len(text):
        found = _TOKEN.match(text, place)
        if found is None:
            raise ValueError(f"{path}, line {line}: cannot read {text[place : place + 20]!r}.")
        kind, word = str(found.lastgroup), found[0]
        if kind in ("quoted", "html"):
            tokens.append(_Token("quoted", word[1:-1].replace('\\"', '"'), line))
        elif kind != "skip":
            tokens.append(_Token(kind, word, line))
        place = found.end()
        line += word.count("\n")
    return [*tokens, _Token("end", "the end of the file", line)]


class _Parser:
    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        self._waiting = _tokens(path, text)[::-1]
        self._backward = False  # Graphviz's `dir=back`, for the edges to come
        self.nodes: dict[str, None] = {}
        self.edges: dict[Edge, None] = {}

    def _error(self, cause: str) -> ValueError:
        return ValueError(f"{self._path}, line {self._waiting[-1].line}: {cause}")

    def _takes(self, *words: str) -> bool:
        """Pass over the next token, if it is one of these marks or keywords."""
        token = self._waiting[-1]
        if token.kind in ("mark", "name") and token.text.lower() in words:
            self._waiting.pop()
            return True
        return False

    def _name(self) -> str:
        token = self._waiting[-1]
        if token.kind not in ("name", "quoted"):
            raise self._error(f"expected a name, but found {token.text!r}.")
        return self._waiting.pop().text

    def _attributes(self) -> dict[str, str]:
        attributes = {}
        while self._takes("["):
            while not self._takes("]"):
                if not self._takes(",", ";"):
                    key = self._name()
                    attributes[key] = self._name() if self._takes("=") else ""
        return attributes

    def _group(self, depth: int) -> list[str]:
        """The nodes between braces, after an optional title."""
        if depth > _DEEPEST:
            raise self._error("the braces are nested too deeply.")
        if not self._takes("{"):
            self._name()
            if not self._takes("{"):
                raise self._error("expected '{'.")
        outer = self._backward
        nodes: list[str] = []
        while not self._takes("}"):
            nodes += self._statement(depth)
        self._backward = outer
        return list(dict.fromkeys(nodes))

    def _end(self, depth: int) -> list[str]:
        """Of an edge: a node or a group, or nothing if it turns out to be a setting."""
        opens = self._waiting[-1].kind == "mark" and self._waiting[-1].text == "{"
        if opens or self._takes("subgraph"):
            return self._group(depth + 1)
        name = self._name()
        if self._takes("="):
            self._name()
            return []
        while self._takes(":"):  # a port
            self._name()
        if not name:
            raise self._error("a node has an empty name.")
        self.nodes[name] = None
        if len(self.nodes) > MAX_NODES:
            raise self._error(f"there are over {MAX_NODES} nodes, which is the limit.")
        return [name]

    def _is_backward(self, attributes: dict[str, str]) -> bool:
        if attributes.get("dir") in ("both", "none"):
            raise self._error(f"an edge has dir={attributes['dir']}, and so no one direction.")
        return attributes["dir"] == "back" if "dir" in attributes else self._backward

    def _statement(self, depth: int) -> list[str]:
        if self._takes(";", ","):
            return []
        first, second = self._waiting[-1], self._waiting[-2:][0]
        if second.text == "[" and self._takes(*_SETTINGS):
            attributes = self._attributes()
            if first.text.lower() == "edge":
                self._backward = self._is_backward(attributes)
            return []

        ends = [self._end(depth)]
        edges: list[Edge] = []
        while self._waiting[-1].kind == "arrow":
            arrow = self._waiting[-1].text
            if arrow not in ("->", "<-"):
                raise self._error(f"{arrow!r} is no directed edge. Orient it, or leave it out.")
            self._waiting.pop()
            ends.append(self._end(depth))
            edges += product(ends[-2], ends[-1]) if arrow == "->" else product(ends[-1], ends[-2])
        if self._is_backward(self._attributes()):
            edges = [(child, parent) for parent, child in edges]
        self.edges.update(dict.fromkeys(edges))
        return [node for end in ends for node in end]

    def read(self) -> None:
        self._takes("strict")
        if not self._takes("digraph", "dag", "pdag", "graph"):
            raise self._error("a graph must begin with 'digraph' or 'dag'.")
        self._group(0)
        self._takes(";")
        if self._waiting[-1].kind != "end":
            raise self._error("more follows the graph's closing brace.")


def looks_like_dot(text: str) -> bool:
    opening = r"^\s*(strict\s+)?(digraph|p?dag|graph)\b[^{},;\t\n]*\s?\{"
    return re.search(opening, text[:2000], re.IGNORECASE | re.MULTILINE) is not None


def read_dot(path: Path, text: str) -> list[Edge]:
    """Each node with an empty child, in the order of first mention, and then the edges."""
    parser = _Parser(path, text)
    parser.read()
    return [(node, "") for node in parser.nodes] + list(parser.edges)
