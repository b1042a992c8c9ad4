"""Graphs in the DOT language of Graphviz, and in dagitty's dialect of it."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise, product
from pathlib import Path

from ..limits import MAX_NODES

_TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*|/\*.*?\*/|\#[^\n]*)
    |(?P<quoted>"(?:[^"\\]|\\.)*")
    |(?P<arrow><->|->|<-|--|@->|<-@|@-@)
    |(?P<html><(?:[^<>]|<[^<>]*>)*>)
    |(?P<name>(?:[\w.]|-(?![->]))+)
    |(?P<mark>[{}\[\];,=:+])""",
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


@dataclass
class _Subgraph:
    """One with a name can be opened again, and then still has its nodes and its settings."""

    nodes: dict[str, None] = field(default_factory=dict)
    children: dict[str, "_Subgraph"] = field(default_factory=dict)
    is_backward: bool | None = None  # Graphviz's `dir=back`, for the edges to come


def _unescaped(text: str) -> str:
    """A backslash stays, unless it continues a line or escapes a quotation mark."""
    meanings = {'\\"': '"', "\\\n": "", "\\\r\n": ""}
    return re.sub(r"\\(\r\n|.)", lambda found: meanings.get(found[0], found[0]), text, flags=re.S)


def _tokens(path: Path, text: str) -> list[_Token]:
    tokens = []
    place, line = 0, 1
    while place < len(text):
        found = _TOKEN.match(text, place)
        if found is None:
            raise ValueError(f"{path}, line {line}: cannot read {text[place : place + 20]!r}.")
        kind, word = str(found.lastgroup), found[0]
        if kind in ("quoted", "html"):
            tokens.append(
                _Token(kind, _unescaped(word[1:-1]) if kind == "quoted" else word[1:-1], line)
            )
        elif kind != "skip":
            tokens.append(_Token(kind, word, line))
        place = found.end()
        line += word.count("\n")
    return [*tokens, _Token("end", "the end of the file", line)]


class _Parser:
    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        self._waiting = _tokens(path, text)[::-1]
        self._open = [_Subgraph()]  # the outermost first
        self._commas_list = True  # in dagitty they part statements
        self.nodes = self._open[0].nodes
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
        if token.kind not in ("name", "quoted", "html"):
            raise self._error(f"expected a name, but found {token.text!r}.")
        name = self._waiting.pop().text
        while token.kind == "quoted" and self._takes("+"):
            if self._waiting[-1].kind != "quoted":
                raise self._error("a plus must join two quoted names.")
            name += self._waiting.pop().text
        return name

    def _attributes(self) -> dict[str, str]:
        attributes = {}
        while self._takes("["):
            while not self._takes("]"):
                if not self._takes(",", ";"):
                    key = self._name()
                    attributes[key] = self._name() if self._takes("=") else ""
        return attributes

    def _group(self) -> Collection[str]:
        """The nodes between braces, after an optional title. It grows if it is opened again."""
        if len(self._open) > _DEEPEST:
            raise self._error("the braces are nested too deeply.")
        subgraph = _Subgraph()
        if not self._takes("{"):
            subgraph = self._open[-1].children.setdefault(self._name(), subgraph)
            if not self._takes("{"):
                raise self._error("expected '{'.")
        self._open.append(subgraph)
        while not self._takes("}"):
            self._statement()
        return self._open.pop().nodes

    def _node(self, name: str) -> str:
        while self._takes(":"):  # a port
            self._name()
        if not name:
            raise self._error("a node has an empty name.")
        for subgraph in self._open:
            subgraph.nodes[name] = None
        if len(self.nodes) > MAX_NODES:
            raise self._error(f"there are over {MAX_NODES} nodes, which is the limit.")
        return name

    def _end(self) -> Collection[str]:
        """Of an edge: some nodes or a group, or nothing if it turns out to be a setting."""
        opens = self._waiting[-1].kind == "mark" and self._waiting[-1].text == "{"
        if opens or self._takes("subgraph"):
            return self._group()
        name = self._name()
        if self._takes("="):
            self._name()
            return []
        nodes = {self._node(name)}
        while self._commas_list and self._takes(",") and self._waiting[-1].kind != "mark":
            nodes.add(self._node(self._name()))
        return sorted(nodes)

    def _is_backward(self, attributes: dict[str, str]) -> bool | None:
        """None if they do not say."""
        if attributes.get("dir") in ("both", "none"):
            raise self._error(f"an edge has dir={attributes['dir']}, and so no one direction.")
        return attributes["dir"] == "back" if "dir" in attributes else None

    def _statement(self) -> None:
        if self._takes(";", ","):
            return
        first, second = self._waiting[-1], self._waiting[-2:][0]
        if second.text == "[" and self._takes(*_SETTINGS):
            attributes = self._attributes()
            if first.text.lower() == "edge" and "dir" in attributes:
                self._open[-1].is_backward = self._is_backward(attributes)
            return

        ends, arrows = [self._end()], []
        while self._waiting[-1].kind == "arrow":
            arrow = self._waiting[-1].text
            if arrow not in ("->", "<-"):
                raise self._error(f"{arrow!r} is no directed edge. Orient it, or leave it out.")
            arrows.append(self._waiting.pop().text)
            ends.append(self._end())
        settings = [own.is_backward for own in self._open] + [self._is_backward(self._attributes())]
        is_backward = next((own for own in reversed(settings) if own is not None), False)
        for arrow, (left, right) in zip(arrows, pairwise(ends), strict=True):
            is_turned = (arrow == "<-") != is_backward
            self.edges |= dict.fromkeys(product(right, left) if is_turned else product(left, right))

    def read(self) -> None:
        self._takes("strict")
        if not self._takes("digraph", "graph"):
            self._commas_list = False
            if not self._takes("dag", "pdag"):
                raise self._error("a graph must begin with 'digraph' or 'dag'.")
        self._group()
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
