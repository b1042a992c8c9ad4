"""Learning the graph, and checking a given one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ebcrl
from benchmarks.accuracy.cases.screens import make_screen
from benchmarks.accuracy.scores import correlations
from ebcrl import graphs
from ebcrl._common.graph import lineage
from ebcrl.datasets import simulate, simulate_screen

SMALL = {"n_features": 100, "n_background": 4}
CHAIN = simulate_screen(graphs.chain(4), **SMALL)


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
@pytest.mark.parametrize("mechanism", [None, lambda z: z], ids=["saturating", "linear"])
def test_the_graph_is_found_and_costs_the_latents_nothing(mechanism):
    screen = simulate_screen(mechanism=mechanism)
    learned, known = ebcrl.fit(screen.X, screen.A), ebcrl.fit(screen.X, screen.A, screen.dag)
    np.testing.assert_array_equal(learned.dag, screen.dag)
    np.testing.assert_allclose(learned.latents, known.latents, atol=1e-8)
    assert learned.to_frame("edges")["confidence"].between(0.5, 1).all()


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_wrong_edges_are_not_confident():
    """In these screens, loadings overlap so much that some candidates are wrong."""
    confidences = []
    for seed in range(6, 12):
        screen = simulate_screen(random_state=seed, **SMALL)
        edges = ebcrl.fit(screen.X, screen.A).to_frame("edges")
        pairs = tuple(edges[end].str[1:].astype(int) for end in ("parent", "child"))
        confidences += edges["confidence"][screen.dag[pairs] == 0].tolist()
    assert confidences and max(confidences) < 0.9


def test_each_edge_has_its_strength():
    screen = simulate_screen(graphs.chain(3), mechanism=lambda z: z, **SMALL)
    edges = ebcrl.fit(screen.X, screen.labels).to_frame("edges")
    true = np.diag(np.corrcoef(screen.latents[screen.labels == "control"].T), 1)
    assert edges[["parent", "child"]].to_numpy().tolist() == [["z0", "z1"], ["z1", "z2"]]
    np.testing.assert_allclose(edges["strength"], true, atol=0.07)


@settings(max_examples=3)
@given(st.permutations(range(4)))
def test_the_order_of_the_nodes_does_not_matter(order):
    found = ebcrl.fit(CHAIN.X, CHAIN.A[:, order]).dag
    np.testing.assert_array_equal(found, CHAIN.dag[np.ix_(order, order)])


@given(st.integers(1, 12), st.floats(0, 1))
def test_lineage_is_the_sum_of_all_paths(n_nodes, probability):
    dag = graphs.random(n_nodes, probability)
    np.testing.assert_array_equal(lineage(dag), np.linalg.inv(np.eye(n_nodes) - dag) > 0.5)


def test_no_edges_are_found_where_there_are_none():
    screen = simulate_screen(graphs.empty(6), **SMALL)
    assert not ebcrl.fit(screen.X, screen.A).dag.any()


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_a_hidden_common_cause_is_no_edge():
    screen = simulate_screen(graphs.empty(3), **SMALL)
    hidden = np.random.default_rng(0).standard_normal((len(screen.X), 1))
    assert not ebcrl.fit(screen.X + hidden * screen.mixing[:, :2].sum(axis=1), screen.A).dag.any()


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_an_edge_with_no_linear_part_is_found():
    screen = simulate_screen(graphs.chain(2), mechanism=lambda z: z**2 / 3, **SMALL)
    np.testing.assert_array_equal(ebcrl.fit(screen.X, screen.A).dag, screen.dag)


def test_soft_linear_interventions_do_not_identify_dense_loadings():
    screen = make_screen(
        nodes=graphs.chain(3), mechanism=lambda z: z, soft=True, dense=True, **SMALL
    )
    with pytest.warns(ebcrl.IdentificationWarning, match="edges may be missing"):
        result = ebcrl.fit(screen.X, screen.A)
    assert not result.dag.any() and not result.identified.any()
    with pytest.warns(ebcrl.IdentificationWarning, match="still follows the programmes upstream"):
        with_graph = ebcrl.fit(screen.X, screen.A, screen.dag)
    assert correlations(with_graph.latents, screen).min() > 0.88


def test_an_edge_that_cannot_be_oriented_says_so():
    options = {"mechanism": np.tanh, "n_per_label": 150, "shift": 6}
    screen = make_screen(nodes=graphs.chain(2), dense=True, **options, **SMALL)
    with pytest.warns(ebcrl.EbcrlWarning) as caught:
        result = ebcrl.fit(screen.X, screen.labels)
    assert "do not orient these possible edges" in str(caught[0].message)
    assert result.to_frame("edges")["oriented"].tolist() == [False]
    assert " -- " in result.summary() and not result.identified.any()


@pytest.mark.parametrize(
    ("dag", "message"),
    [
        (CHAIN.dag.T, "the other way: z0 -> z1, z1 -> z2, z2 -> z3"),
        ([("z0", "z1"), ("z2", "z3")], "want these edges added: z1 -> z2"),
    ],
)
def test_a_wrong_graph_is_named(dag, message):
    if isinstance(dag, np.ndarray):
        dag = [(f"z{j}", None) for j in range(4)] + [
            (f"z{j}", f"z{k}") for j, k in np.argwhere(dag)
        ]
    with pytest.warns(ebcrl.EbcrlWarning) as caught:
        result = ebcrl.fit(CHAIN.X, CHAIN.labels, dag)
    assert message in str(caught[0].message)
    assert not result.identified[[1, 2]].any()


def test_a_true_graph_stands_although_many_rows_show_its_shapes_to_be_rough():
    dag = graphs.random(18, 7.5 / 18, max_parents=5, random_state=3)
    data = simulate(dag, n_per_domain=2000, n_features=60, mechanism="tanh", control=True)
    assert ebcrl.fit(data.X, data.A, dag).identified.all()


def test_the_learned_graph_feeds_g_modeling():
    result = ebcrl.fit(CHAIN.X, CHAIN.labels, method="likelihood")
    controls, targeted = (result.sample(label, 2000)[0] for label in ("control", "z1"))
    moved = np.abs(targeted.mean(axis=0) - controls.mean(axis=0)) / controls.std(axis=0)
    assert moved[0] < 0.15 and moved[2] > 0.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, "dag='learn', the default, needs control rows"),
        ({"A": np.zeros((400, 4))}, "needs interventions, but A targets no node"),
        ({"A": ["control"] * 400}, "no row has an intervention"),
        ({"dag": "lean"}, "dag must be 'learn' or a graph"),
        ({"A": np.eye(5, 4).repeat(80, axis=0), "method": "paper"}, "no way to learn dag"),
        ({"dag": [], "escape": True}, "escape=True needs control rows"),
        ({"dag": [], "targets": "learn"}, "targets='learn' needs control rows"),
    ],
)
def test_what_cannot_be_learned_says_what_is_missing(change, message):
    data = simulate(n_per_domain=100, n_features=10)
    with pytest.raises(ValueError, match=message):
        ebcrl.fit(**{"X": data.X, "A": data.A} | change)
