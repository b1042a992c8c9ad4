"""Graphs in the formats of other tools."""

import networkx
import pandas as pd
import pytest

import ebcrl
from ebcrl._inputs.files.graphs import read_graph

CHAIN = {("a", "b"), ("b", "c")}
FILES = {
    "chain.dot": "digraph G {\n  a -> b -> c;\n}",
    "styled.gv": """/* made by a tool */ strict digraph "my graph" {
        rankdir=LR; node [shape=box, label="x -> y"]; graph [label=<<b>title</b>>]
        subgraph cluster_0 { "a" [color="#ff0000"] }  // a comment with c -> a
        a:east -> {b} [weight=-1.5]
        c -> b [dir=back]
    }""",
    "chain.dagitty": 'dag {\nbb="0,0,1,1"\na [exposure,pos="0,0"]\na -> b\nc <- b\n}',
    "groups.dagitty": 'dag { {c} <- "b" <- { a [latent] } }',
    "unnamed.txt": "dag { a->b b->c }",
    "chain.sif": "a\tactivates\tb\nb\tis bound by\tc\n",
    "spaces.sif": "a pp b\nb pp c\nc\n",
    "adjacency.csv": ",c,a,b\na,0,0,1\nb,-0.4,0,0\nc,0,0,0\n",
    "from_r.tsv": "a\tb\tc\na\tFALSE\tTRUE\tFALSE\nb\tFALSE\tFALSE\tTRUE\nc\tFALSE\tFALSE\tFALSE\n",
    "regulators.csv": "importance,TF,target\n12.5,a,b\n7.1,b,c\n",
}


def edges_in(path):
    return {(parent, child) for parent, child in read_graph(path) if child}


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_chain(tmp_path, name):
    (tmp_path / name).write_text(FILES[name])
    assert edges_in(tmp_path / name) == CHAIN


@pytest.mark.parametrize(
    ("body", "edges"),
    [
        ("a -> b, c", ["ab", "ac"]),
        ("a, b -> c -> d, e", ["ac", "bc", "cd", "ce"]),
        ("subgraph s { b } a -> subgraph s { c }", ["ab", "ac"]),
        ("subgraph s { edge [dir=back] } subgraph s { a -> b } c -> d", ["ba", "cd"]),
        ('"a\\\n" -> "" + "b"', ["ab"]),
    ],
)
def test_dot_means_what_it_does_to_graphviz(tmp_path, body, edges):
    (tmp_path / "graph.dot").write_text(f"digraph {{ {body} }}")
    assert edges_in(tmp_path / "graph.dot") == set(map(tuple, edges))


def test_graphml_and_workbooks(tmp_path):
    graph = networkx.DiGraph([(0, 1), (1, 2)])
    networkx.set_node_attributes(graph, dict(enumerate("abc")), "name")
    networkx.write_graphml(graph, tmp_path / "chain.graphml")
    pd.DataFrame(sorted(CHAIN), columns=["from", "to"]).to_excel(tmp_path / "chain.xlsx")
    assert edges_in(tmp_path / "chain.graphml") == edges_in(tmp_path / "chain.xlsx") == CHAIN


def test_fit_takes_a_path(small, tmp_path):
    (tmp_path / "chain.dot").write_text(FILES["chain.dot"])
    result = ebcrl.fit(small.X, small.A, tmp_path / "chain.dot")
    assert result.node_names == ["a", "b", "c"] and (result.dag == small.dag).all()


def test_a_file_with_no_edges_warns(tmp_path):
    (tmp_path / "edges.csv").write_text("parent,child\n")
    with pytest.warns(ebcrl.DataWarning, match="lists no edge"):
        assert read_graph(tmp_path / "edges.csv") == []


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.dot", "graph {\n a -- b }", "undirected graph"),
        ("g.dagitty", "dag { a <-> b }", "'<->' is no directed edge"),
        ("g.dot", "digraph { a -> b [dir=both] }", "no one direction"),
        ("g.dot", "digraph { a -> b", "not a graph that Graphviz can read"),
        ("g.dagitty", "dag { a -> { b", "ends before its closing brace"),
        ("g.dagitty", "dag { a -> -> b }", "cannot read '-> b"),
        ("g.dot", "digraph {" + " ".join(f"n{k}" for k in range(300)) + "}", "limit is 256"),
        ("g.sif", "a b\n", "line 1: needs a parent, an interaction and a child"),
        ("g.csv", ",a,b\na,0,yes\nb,0,0\n", "line 2, column 3: 'yes' is no number"),
        ("g.graphml", "<graphml", "not a whole GraphML file"),
    ],
)
def test_errors_name_the_place(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(ValueError, match=message):
        read_graph(tmp_path / name)
