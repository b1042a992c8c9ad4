"""Every form of the same data gives the same latents."""

from types import SimpleNamespace

import anndata
import networkx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import ebcrl

NODES, EDGES = ["a", "b", "c"], [("a", "b"), ("b", "c")]


@pytest.fixture(scope="module")
def d(small):
    d = SimpleNamespace(X=np.round(small.X * 8), A=small.A, dag=small.dag, domain=small.domain)
    d.frame = pd.DataFrame(d.X, [f"r{k}" for k in range(len(d.X))], [f"f{k}" for k in range(12)])
    d.labels = np.array(["control", *NODES])[small.domain]
    d.flags = pd.DataFrame(d.A, d.frame.index, NODES)
    d.parts = np.split(d.frame.index, 4)
    d.plain = ebcrl.fit(d.X, d.A, d.dag)
    return d


def annotated(d, X, **layers):
    obs, var = (
        pd.DataFrame({"drug": pd.Categorical(d.labels)}, d.frame.index),
        pd.DataFrame(index=d.frame.columns),
    )
    return anndata.AnnData(X, obs, var, layers=layers)


FORMS = {
    "float32": lambda d: {"X": d.X.astype(np.float32)},
    "int16, column-major": lambda d: {"X": np.asfortranarray(d.X, np.int16)},
    "big-endian": lambda d: {"X": d.X.astype(">f8")},
    "strided": lambda d: {"X": np.repeat(d.X, 2, axis=1)[:, ::2]},
    "nested lists": lambda d: {"X": d.X.tolist(), "A": d.A.tolist(), "dag": d.dag.tolist()},
    "nullable frame": lambda d: {"X": d.frame.astype("Int64")},
    "CSR matrix": lambda d: {"X": sparse.csr_matrix(d.X), "A": sparse.csr_matrix(d.A)},
    "COO array": lambda d: {"X": sparse.coo_array(d.X.astype(int))},
    "mixed list": lambda d: {
        "X": [d.X[:300], *map(sparse.csc_array, np.split(d.X[300:], 3))],
        "A": d.A[::300],
    },
    "frames in other orders": lambda d: {
        "X": [d.frame.loc[rows].iloc[:, :: (-1) ** k] for k, rows in enumerate(d.parts)],
        "A": ["control", *NODES],
        "dag": EDGES,
    },
    "label column": lambda d: {"X": d.frame.assign(drug=d.labels), "A": "drug", "dag": EDGES},
    "AnnData": lambda d: {"X": annotated(d, sparse.csr_matrix(d.X)), "A": "drug", "dag": EDGES},
    "layer": lambda d: {
        "X": annotated(d, 0 * d.X, raw=d.X),
        "A": "drug",
        "dag": EDGES,
        "layer": "raw",
    },
    "shuffled flags": lambda d: {
        "X": d.frame,
        "A": d.flags.iloc[::-1, ::-1],
        "dag": {"a": [], "b": "a", "c": ["b"]},
    },
    "shuffled series": lambda d: {
        "X": d.frame,
        "A": pd.Series(d.labels, d.frame.index)[::-1],
        "dag": EDGES,
    },
    "mapping": lambda d: {"A": d.domain, "targets": {0: None, 1: 0, 2: [1], "3": 2}},
    "labelled dag": lambda d: {"A": d.labels, "dag": pd.DataFrame(d.dag, NODES, NODES)[::-1]},
    "edge frame": lambda d: {
        "A": d.labels,
        "dag": pd.DataFrame(EDGES, columns=["parent", "child"]).iloc[:, ::-1],
    },
    "edges in another order": lambda d: {"A": d.flags, "dag": EDGES[::-1]},
    "numbered edges": lambda d: {"dag": [(0, 1), (1, 2)]},
    "networkx": lambda d: {"A": list(d.labels), "dag": networkx.DiGraph(EDGES)},
}


@pytest.mark.parametrize("form", FORMS)
def test_same_latents(d, form):
    result = ebcrl.fit(**{"X": d.X, "A": d.A, "dag": d.dag} | FORMS[form](d))
    np.testing.assert_allclose(result.latents, d.plain.latents, atol=1e-8)


def test_masked_entries_are_missing(d):
    masked = np.ma.masked_equal(d.X, 3)
    np.testing.assert_array_equal(
        d.plain.transform(masked, d.A), d.plain.transform(masked.filled(np.nan), d.A)
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda d: {"A": np.char.replace(d.labels, "control", "contorl")},
            "'contorl'.*mean 'control'",
        ),
        (lambda d: {"A": d.flags.rename(columns={"b": "B"})}, "column 'B'.*mean 'b'"),
        (lambda d: {"A": d.flags[1:]}, "A has no row 'r0'"),
        (lambda d: {"targets": {"a": "aa"}}, "target 'aa'.*mean 'a'"),
        (lambda d: {"A": [None, *d.labels[1:]]}, "no label in row 0"),
        (
            lambda d: {"A": d.domain % 3, "dag": d.dag},
            "label '0', which is neither a key of targets",
        ),
        (lambda d: {"X": annotated(d, d.X), "A": "durg"}, "X.obs has no such column.*mean 'drug'"),
        (lambda d: {"X": annotated(d, d.X, raw=d.X), "layer": "row"}, "no such layer.*mean 'raw'"),
        (lambda d: {"X": d.frame.assign(note="x")}, "column 'note' has dtype"),
        (lambda d: {"dag": [*EDGES, ("c", "a")]}, "cycle a -> b -> c -> a"),
        (lambda d: {"dag": networkx.Graph(EDGES)}, "undirected"),
        (lambda d: {"weights": {"a": 1, "b": 1, "c": 1, "ctl": 2}}, "no label 'control'"),
    ],
)
def test_errors_use_names(d, change, message):
    with pytest.raises(ValueError, match=message):
        ebcrl.fit(**{"X": d.frame, "A": d.labels, "dag": EDGES} | change(d))


def test_an_order_that_edges_only_imply_warns(d):
    with pytest.warns(ebcrl.DataWarning, match="taken as b, c, a"):
        ebcrl.fit(d.X, d.A[:, [1, 2, 0]], EDGES[::-1])


def test_names_come_through_and_are_matched(d):
    result = ebcrl.fit(d.frame, d.labels, EDGES)
    assert result.to_frame().loc["r7", "b"] == result.latents[7, 1]
    assert result.to_frame("mixing").loc["f3", "c"] == result.mixing[3, 2]
    np.testing.assert_allclose(result.transform(d.frame.iloc[:, ::-1], d.labels), result.latents)
    known = ebcrl.fit(
        d.frame, d.labels, EDGES, known_mixing=result.to_frame("mixing").iloc[::-1, ::-1]
    )
    np.testing.assert_array_equal(known.mixing, result.mixing)


def test_results_go_to_anndata_by_name(d, tmp_path):
    adata = annotated(d, d.X)
    result, subset = ebcrl.fit(adata, "drug", EDGES), adata[::-2, ::-1].copy()
    result.to_anndata(subset)
    subset.write_h5ad(tmp_path / "out.h5ad")
    stored = anndata.read_h5ad(tmp_path / "out.h5ad")
    np.testing.assert_array_equal(stored.obsm["X_ebcrl"], result.latents[::-2])
    np.testing.assert_array_equal(stored.varm["ebcrl_mixing"], result.mixing[::-1])
    assert list(stored.uns["ebcrl"]["nodes"]) == NODES


def test_transform_takes_rows_alone_and_new_combinations(d):
    result = ebcrl.fit(d.frame, d.labels, EDGES)
    np.testing.assert_allclose(result.transform(d.X[[400]], ["a"])[0], result.latents[400])
    both = ebcrl.datasets.simulate(
        d.dag, n_per_domain=300, n_features=12, kappa=0.1, targets=[[1, 0, 1]]
    )
    latents = result.transform(8 * both.X, ["a+c"] * 300) / 8
    assert np.mean((latents - both.latents) ** 2) < 1.5
    partial = ebcrl.fit(d.X[:900], d.A[:900], d.dag, known_mixing=result.mixing)
    with pytest.raises(ValueError, match="z2, which was never targeted"):
        partial.transform(d.X, d.A)


def test_a_feature_with_no_values_is_set_aside(small):
    result = ebcrl.fit(np.insert(small.X, 3, np.nan, axis=1), small.A, small.dag)
    expected = ebcrl.fit(small.X, small.A, small.dag)
    np.testing.assert_allclose(result.latents, expected.latents, atol=1e-6)
    assert not result.mixing[3].any() and "Features set aside: 1" in result.summary()


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")  # c acts, though its dose is 0
def test_a_label_at_dose_zero_alone_is_scored_as_in_the_fit(small):
    labels = np.array(["control", "a", "b", "c"])[small.domain]
    doses = np.where(labels == "c", 0, np.resize([1, 2], len(labels)))
    result = ebcrl.fit(small.X, labels, [], doses=doses)
    np.testing.assert_allclose(result.transform(small.X, labels, doses=doses), result.latents)
    with pytest.raises(ValueError, match="c, which was never targeted"):
        result.transform(small.X, labels, doses=doses + 1 * (labels == "c"))
