"""Edges, latents and lists of features that rest on sparse loadings."""

import numpy as np
import pytest

import ebcrl
from benchmarks.accuracy.cases import planted, real_graphs
from benchmarks.accuracy.cases.known_latents import nonlinear_tunnel
from benchmarks.accuracy.scores import correlations, f1
from ebcrl import graphs
from ebcrl.datasets import simulate_screen

SMALL = {"n_features": 150, "n_background": 4}


def test_soft_linear_interventions_identify_sparse_programmes():
    screen = simulate_screen(graphs.chain(3), mechanism=lambda z: z, soft=True, **SMALL)
    result = ebcrl.fit(screen.X, screen.A)
    np.testing.assert_array_equal(result.dag, screen.dag)
    assert correlations(result.latents, screen).min() > 0.9 and result.identified.all()
    evidence = result.to_frame("programmes")["evidence"].tolist()
    assert evidence == ["shifts and sparse loadings", "sparse loadings", "sparse loadings"]
    assert "yes, by sparse loadings" in result.summary()


def test_the_listed_features_are_those_of_the_programme():
    screen = simulate_screen(3, **SMALL)
    result = ebcrl.fit(screen.X, screen.A)
    listed = result.to_frame("loadings").query("lfsr < 0.05")
    true = screen.mixing[tuple(listed[own].str[1:].astype(int) for own in ("feature", "latent"))]
    assert np.mean(true * listed["loading"] > 0) > 0.95
    assert len(listed) > 0.6 * np.count_nonzero(screen.mixing)
    assert result.to_frame("programmes")["features"].sum() == len(listed)


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_weak_findings_recur_less_and_claim_nothing_false():
    strong, weak = (
        ebcrl.fit((screen := simulate_screen(n_per_label=rows, **SMALL)).X, screen.A)
        for rows in (1000, 20)
    )
    assert strong.to_frame("edges")["recurs"].mean() > 0.9
    assert (strong.to_frame("programmes")["recurs"] == 1).all()
    edges = weak.to_frame("edges")
    assert edges["recurs"].mean() < 0.7
    assert edges["confidence"].mean() < strong.to_frame("edges")["confidence"].mean()
    assert not (weak.dag > screen.dag).any()


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_several_labels_a_row_of_uneven_strength():
    habits = {"labels_per_node": 2, "n_dead": 6, "labels_per_row": 2, "uneven": True}
    screen = simulate_screen(3, knock_down=2, n_per_label=300, **habits, **SMALL)
    assert {label.count("+") for label in screen.labels} == {0, 1}
    options = {"targets": "learn", "own_features": screen.own_features}
    result = ebcrl.fit(screen.X, screen.labels, **options)
    order = [result.node_names.index(f"z{node}") for node in range(3)]
    assert len(result.dag) == 3 and correlations(result.latents[:, order], screen).min() > 0.8


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
@pytest.mark.parametrize("case", ["own genes", "uneven strength"])
@pytest.mark.accuracy
def test_a_graph_planted_in_real_cells_is_found(real_screen, case):
    real_screen("gasperini")
    truth = planted.SCREENS[case](0)
    assert f1(planted.fit(truth).dag, truth.dag) > 0.85


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_a_faint_background_is_not_taken_for_the_latents(real_screen):
    real_screen("gasperini")
    truth = planted.planted(100, n_each=50, n_controls=1500)
    assert correlations(planted.fit(truth).latents, truth).mean() > 0.6


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_papalexi_has_its_programmes_and_no_edge_against_the_pathway(papalexi):
    result = real_graphs.fit_guides(papalexi)
    (interferon,) = result.targets["JAK2g1"]
    assert result.targets["IFNGR1g1"] == [interferon] != result.targets["IRF1g1"]
    assert not result.dag[:, result.node_names.index(interferon)].any()
    assert result.targets["SMAD4g1"] == ["SMAD4"]
    for guide, nodes in result.targets.items():
        assert not (nodes and guide.startswith(("CMTM6", "UBE2L6", "TNFRSF14", "decoy")))


def test_nothing_is_identified_where_most_domains_fail(real_screen):
    real_screen("tunnel_nonlin")
    rows = nonlinear_tunnel()
    with pytest.warns(ebcrl.EbcrlWarning) as caught:
        assert not ebcrl.fit(rows.X, rows.A, np.zeros((3, 3))).identified.any()
    assert "model does not describe these data" in str(caught[-1].message)
