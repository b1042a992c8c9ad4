"""Each piece of advice is followed on data that draw it, and the doubt must then be gone."""

import numpy as np
import pandas as pd
import pytest

import ebcrl
from benchmarks import real_data
from benchmarks.accuracy.cases.real_graphs import readout_options
from ebcrl._report import doubts
from ebcrl.datasets import simulate, simulate_screen

pytestmark = pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")

LABELS = np.repeat(["control", "a", "b"], 200)
SMALL = {"n_features": 60, "n_background": 2}


def noise(n_rows=600, n_features=30, seed=0):
    return np.random.default_rng(seed).normal(size=(n_rows, n_features))


def acting():
    return noise() + (LABELS[:, None] == ["a"] * 15 + ["b"] * 15)


def fitted(screen, **options):
    return ebcrl.fit(screen.X, screen.A, screen.dag, **options)


def wells_as_replicates(follows):
    well = np.repeat(np.arange(60), 20)
    X, labels = noise(1200) + noise(60, seed=1)[well], np.where(well < 40, "control", well // 4)
    return ebcrl.compare(X, labels, replicates=well if follows else None)


def confounder_as_covariate(follows):
    anndata = pytest.importorskip("anndata")
    lane = np.random.default_rng(1).random(600) < np.where(LABELS == "a", 0.9, 0.4)
    obs = pd.DataFrame({"gene": LABELS, "lane": np.where(lane, "x", "y")}).rename(index=str)
    adata = anndata.AnnData(noise() + lane[:, None], obs)
    return ebcrl.compare(adata, "gene", covariates="lane" if follows else None)


def unlike_controls(follows, option):
    labels = np.char.replace(np.char.replace(LABELS, "a", "DMSO"), "b", "drug")
    labels[0] = "DMSO"
    return ebcrl.compare(acting(), labels, **({option: "control"} if follows else {}))


def feature_that_is_a_code(follows):
    X = np.column_stack([acting(), (LABELS == "a") + 1e-4 * noise(600, 1, 1)[:, 0]])
    return ebcrl.compare(X[:, :-1] if follows else X, LABELS)


def numbered_lanes(follows):
    lanes = {"lane": np.tile([1, 2, 3, 4], 150)}
    return ebcrl.compare(acting(), LABELS, covariates=lanes, categorical=follows or None)


def empty_cells(follows):
    counts = np.random.default_rng(0).poisson(2, (600, 30)) * (np.arange(600) % 100 > 0)[:, None]
    kept = counts.any(axis=1) | (not follows)
    return ebcrl.compare(counts[kept], LABELS[kept], counts=True)


def sums_of_features(follows):
    data = simulate(ebcrl.graphs.chain(3), n_features=20, n_per_domain=300, control=True)
    X = data.X if follows else np.column_stack([data.X, data.X[:, 0] + data.X[:, 1]])
    return ebcrl.fit(X, data.A, data.dag)


def background(follows):
    return fitted(simulate_screen(3, **SMALL), background="auto" if follows else 0)


def narrow_knots(follows):
    data = simulate(ebcrl.graphs.chain(2), n_features=10, n_per_domain=300)
    ends = (-30, 30) if follows else (-1, 1)
    return fitted(data, method="paper", max_iter=2, knot_range=ends)


def missing_edge(follows):
    data = simulate(ebcrl.graphs.complete(3), mechanism="tanh", control=True, n_features=20)
    return ebcrl.fit(data.X, data.A, data.dag if follows else ebcrl.graphs.chain(3))


def square_mixing(follows):
    data = simulate(ebcrl.graphs.chain(3), n_features=3, n_per_domain=500, control=True)
    return fitted(data, known_noise=data.noise_variance if follows else None)


def faint_labels(follows):
    screen = simulate_screen(3, n_per_label=1000 if follows else 12, n_controls=1000, **SMALL)
    return ebcrl.fit(screen.X + 4 * noise(*screen.X.shape), screen.A, screen.dag)


def untargeted_nodes(follows):
    screen = simulate_screen(3, **SMALL)
    kept = ~screen.A[:, 1:].any(axis=1) | follows
    return ebcrl.fit(screen.X[kept], screen.A[kept], screen.dag)


def no_control(follows):
    data = simulate(ebcrl.graphs.chain(3), mechanism="tanh", n_features=20, control=follows)
    return ebcrl.fit(data.X, data.A, data.dag, mixing="general")


def one_row_a_label(follows):
    labels = ["control", "a", "b"] * (3 if follows else 1)
    return ebcrl.compare(noise(len(labels)), labels)


def real(folder, follows, advice, estimate=ebcrl.fit):
    X, labels, options = readout_options(folder)
    options["library_size"] = real_data.screen(folder).library_size
    return estimate(X, labels, **options | (advice if follows else {}))


LEARN = {"targets": "learn"}
ADVICE = [
    ("pass them as replicates", wells_as_replicates, ()),
    ("Pass such a column as a covariate", confounder_as_covariate, ()),
    ("pass not_control=", unlike_controls, ("not_control",)),
    ("pass omit=", unlike_controls, ("omit",)),
    ("no measurements, drop them", feature_that_is_a_code, ()),
    ("pass categorical=", numbered_lanes, ()),
    ("Filter them out", empty_cells, ()),
    ("so drop them", sums_of_features, ()),
    ("pass background='auto'", background, ()),
    ("Widen knot_range", narrow_knots, ()),
    ("Try the graph with it", missing_edge, ()),
    ("pass known_noise", square_mixing, ()),
    ("dd rows", faint_labels, ()),
    ("ntervene on z", untargeted_nodes, ()),
    ("Add untreated rows", no_control, ()),
    ("nothing shows the noise. Add rows", one_row_a_label, ()),
]
ON_REAL_DATA = [
    ("To join them, pass targets='learn'", "worm_hypoxia", LEARN, ebcrl.fit),
    ("To join them, pass targets='learn'", "sw48", LEARN, ebcrl.fit),
    ("without this warning, pass targets='learn'", "hill_cropseq", LEARN, ebcrl.fit),
    ("try leaving it out", "hill_cropseq", {"library_size": None}, ebcrl.compare),
]


def remarks(result):
    return "\n".join(doubts.of(result) + doubts.notes(result))


@pytest.mark.parametrize(("words", "make", "arguments"), ADVICE, ids=[own[0] for own in ADVICE])
def test_following_the_advice_ends_the_doubt(words, make, arguments):
    assert words in remarks(make(False, *arguments))
    assert words not in remarks(make(True, *arguments))


@pytest.mark.parametrize(("words", "folder", "advice", "estimate"), ON_REAL_DATA)
def test_it_does_so_on_real_data(words, folder, advice, estimate):
    assert words in remarks(real(folder, False, advice, estimate))
    assert words not in remarks(real(folder, True, advice, estimate))


def test_learned_targets_do_join_the_worms_alike_mutants():
    targets = real("worm_hypoxia", True, LEARN).targets
    assert targets["egl-9"] == targets["rhy-1"] != []
