"""The network of the measured targets, on linear systems whose edges are known."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.stats import norm

import ebcrl
from ebcrl._cli import main
from ebcrl._network.mixture import posterior

GENES = [f"G{letter}" for letter in "ABCDEFGH"]
LOOPS = {
    ("GA", "GB"): 0.6,
    ("GB", "GC"): 0.6,
    ("GC", "GA"): -0.5,
    ("GD", "GE"): 0.5,
    ("GE", "GD"): 0.4,
}


def screen(edges=LOOPS, guides=(1.0,), n_rows=100, stress=0.0, seed=0):
    """Return X and the labels. A guide lowers its gene's input by 4 times its strength."""
    rng, weights = np.random.default_rng(seed), pd.DataFrame(0.0, GENES, GENES)
    for pair, weight in edges.items():
        weights.loc[pair] = weight
    labels = np.repeat([f"{gene}g{k + 1}" for gene in GENES for k in range(len(guides))], n_rows)
    inputs = -4 * np.kron(np.eye(len(GENES)), np.array(guides)[:, None])
    means = np.pad(inputs @ np.linalg.inv(np.eye(len(GENES)) - weights), ((0, 0), (0, 30)))
    means += stress * np.outer(rng.uniform(0.4, 2, len(means)), rng.normal(size=means.shape[1]))
    means = np.pad(np.repeat(means, n_rows, axis=0), ((0, 4 * n_rows), (0, 0)))
    columns = [*GENES, *(f"other{k}" for k in range(30))]
    X = pd.DataFrame(means + rng.normal(size=means.shape), columns=columns)
    return X, np.append(labels, ["control"] * 4 * n_rows)


def network(X, labels, **options):
    return ebcrl.compare(X, labels, **options).to_frame("network").set_index(["parent", "child"])


def likely(table):
    return set(table.index[table["confidence"] > 0.5])


def test_loops_are_found_and_paths_are_no_edges():
    table = network(*screen())
    assert list(table) == ["effect", "lfsr", "direct_effect", "confidence"] and len(table) == 56
    assert likely(table) == set(LOOPS) and table["confidence"].is_monotonic_decreasing
    path, edge = table.loc[("GA", "GC")], table.loc[("GA", "GB")]
    own = -4 / (1 + 0.6 * 0.6 * 0.5)  # what the loop leaves of the knock-down
    assert path["lfsr"] < 1e-3 and path["effect"] == pytest.approx(0.36 * own, abs=0.3)
    assert abs(path["direct_effect"]) < 0.1
    assert edge["direct_effect"] == pytest.approx(0.6 * own, abs=0.35)


def test_a_dead_guide_costs_nothing():
    with_dead, without = (network(*screen(guides=own)) for own in ((1, 0), (1,)))
    assert likely(with_dead) == set(LOOPS) and with_dead["confidence"].iloc[4] > 0.9
    edges = list(LOOPS)
    np.testing.assert_allclose(with_dead["effect"][edges], without["effect"][edges], atol=0.4)


def test_one_off_target_guide_makes_no_edge():
    X, labels = screen(guides=(1, 0.8, 0.6))
    X.loc[labels == "GFg1", "GH"] -= 3
    assert likely(network(X, labels)) == set(LOOPS)


@pytest.mark.parametrize("edges", [LOOPS, {}], ids=["loops", "none"])
@pytest.mark.parametrize("guides", [(1,), (1, 0.7)])
def test_a_shared_response_makes_no_edges(edges, guides):
    assert likely(network(*screen(edges, guides, stress=0.5))) == set(edges)


def test_the_end_of_a_chain_is_no_shared_response():
    chain = dict.fromkeys(pairwise(GENES), 0.8)
    assert likely(network(*screen(chain))) == set(chain)


@pytest.mark.filterwarnings("ignore:No label has a second row")
def test_one_row_a_label():
    X, labels = screen(n_rows=1)
    X += 5 * (screen(n_rows=1)[0] - screen({}, (0,), 1)[0])  # the effects, without their noise
    assert likely(network(X, labels)) == set(LOOPS)


def test_doses_and_replicates():
    X, labels = screen(guides=(1, 0.3))
    doses = np.where(np.char.endswith(labels, "g1"), 10, 1)
    wells = np.char.add(labels, (np.arange(len(X)) % 4).astype(str))
    X += (
        pd.DataFrame(np.random.default_rng(1).normal(0, 0.2, X.shape), columns=X.columns)
        .groupby(wells)
        .transform("first")
    )
    genes = pd.Series(labels).str.removesuffix("g1").str.removesuffix("g2")
    assert likely(network(X, genes, doses=doses, replicates=wells)) == set(LOOPS)


def test_opposite_effects_in_two_contexts_make_an_edge():
    (X, labels), (opposed, _) = (
        screen(),
        screen({pair: -own for pair, own in LOOPS.items()}, seed=1),
    )
    context = np.repeat(["T", "B"], len(X))
    table = network(pd.concat([X, opposed], ignore_index=True), np.tile(labels, 2), context=context)
    assert likely(table) >= set(LOOPS)


def test_an_inhibitor_that_acts_only_beside_a_ligand():
    inhibitors = ["RAFi", "MEKi"]
    labels = [f"{ligand}+{own}" for ligand in ("EGF", "IL6", "TNF") for own in inhibitors]
    labels = pd.Series(np.repeat([*labels, *inhibitors, "EGF", "IL6", "TNF", "control"], 8))
    has = labels.str.get_dummies("+")
    X = pd.DataFrame(np.random.default_rng(0).normal(0, 0.3, (len(labels), 6))).add_prefix("p")
    X["pRAF"] = X.pop("p0") + 2 * has["EGF"] + has["RAFi"]  # the inhibitor raises its own readout
    X["pMEK"] = X.pop("p1") + 2 * has["EGF"] * (1 - has["RAFi"]) * (1 - has["MEKi"])
    table = network(X, labels, own_features={"RAFi": "pRAF", "MEKi": "pMEK"})
    assert (
        {("RAFi", "MEKi"), ("EGF", "RAFi")}
        <= likely(table)
        <= {("RAFi", "MEKi"), ("EGF", "RAFi"), ("EGF", "MEKi")}
    )
    assert table.loc[("RAFi", "MEKi"), "effect"] == pytest.approx(-2, abs=0.4)


def test_without_readouts_the_error_says_how_to_name_them():
    X, labels = screen()
    with pytest.raises(ValueError, match=r"own_features=\{LABEL: FEATURE\}"):
        network(X.add_prefix("p"), labels)


def test_the_posterior_is_bayes_rule_under_the_true_prior():
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(300, 300)) * np.where(rng.random((300, 300)) < 0.05, 33**0.5, 1)
    odds = 0.05 * norm.pdf(scores, scale=33**0.5) / (0.95 * norm.pdf(scores))
    found = posterior(scores, np.ones(scores.shape, bool))
    assert np.abs(found.nulls - 1 / (1 + odds)).mean() < 0.01
    assert np.abs(found.nulls - 1 / (1 + odds)).max() < 0.2


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_the_command_the_report_and_the_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, labels = screen()
    X.set_index(pd.Index(labels, name="guide")).to_csv("X.csv")
    assert main(["compare", "X.csv", "-o", "compared"]) == main(["fit", "X.csv", "-o", "fit"]) == 0
    for table, saved in (
        ("compared/network.csv", "compared/comparison.npz"),
        ("fit/tables/network.csv", "fit/result.npz"),
    ):
        written = pd.read_csv(table)
        pd.testing.assert_frame_equal(written, ebcrl.load(saved).to_frame("network"))
        assert likely(written.set_index(["parent", "child"])) == set(LOOPS)
        texts = ebcrl.plot.network(ebcrl.load(saved), Figure()).axes[0].texts
        drawn = [own.get_text() for own in texts]
        assert set(drawn) == {"", *GENES[:5]} and drawn.count("") == len(LOOPS)  # the arrows
    page = Path("fit/report.html").read_text()
    assert "Which targets regulate which?" in page and "5 direct edges are" in page


def test_guides_that_occur_only_together():
    X, labels = screen()
    table = network(X, np.where(labels == "GAg1", "GAg1+GAg2", labels))
    np.testing.assert_allclose(
        table["effect"][list(LOOPS)], network(X, labels)["effect"][list(LOOPS)], 0.05
    )


@pytest.mark.filterwarnings("ignore::ebcrl.DataWarning")
def test_losing_an_abundant_gene_of_a_small_panel_makes_no_edges():
    labels = np.repeat([*GENES, "control"], 300)
    means = np.full((len(labels), 50), 10.0)
    means[:, 0] = 200
    means[:, : len(GENES)] *= np.where(labels[:, None] == GENES, 0.1, 1)
    means[labels == "GB", 2] *= 0.6
    X = pd.DataFrame(np.random.default_rng(0).poisson(means), columns=[*GENES, *range(42)])
    assert likely(network(X, labels, library_size=X.sum(axis=1))) == {("GB", "GC")}
