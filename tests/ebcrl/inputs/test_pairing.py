"""Each cell gets its own latents, however the rows and columns of named inputs are ordered."""

import pickle
import tempfile
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import ebcrl
from ebcrl._cli import main
from ebcrl.datasets import simulate

DATA = simulate(
    ebcrl.graphs.chain(3), n_per_domain=150, n_features=12, mechanism="tanh", control=True
)
NODES, EDGES = ["a", "b", "c"], [("a", "b"), ("b", "c")]
CELLS = [f"cell{k}" for k in range(600)]
X = pd.DataFrame(DATA.X, CELLS).add_prefix("gene")
OBS = pd.DataFrame(
    {"batch": np.resize(["p", "q", "r"], 600), "guide": np.array(["NT", *NODES])[DATA.domain]},
    CELLS,
)
FLAGS = pd.DataFrame(DATA.A, CELLS, NODES)
SEEDS = st.integers(0, 2**16)


@pytest.fixture(scope="module")
def result():
    return ebcrl.fit(X, OBS["guide"], EDGES, covariates=OBS[["batch"]])


def shuffled(frame, rng):
    return frame.iloc[rng.permutation(frame.shape[0]), rng.permutation(frame.shape[1])]


def annotated(frame, form=np.asarray):
    obs, var = pd.DataFrame(index=frame.index), pd.DataFrame(index=frame.columns)
    return anndata.AnnData(form(frame.to_numpy()), obs, var)


def in_raw(frame):
    adata = annotated(frame)
    adata.raw = adata.copy()
    return adata[:, :2].copy().raw


FORMS = {
    "frame": lambda frame, rng: frame,
    "AnnData": lambda frame, rng: annotated(frame, sparse.csr_matrix),
    "raw": lambda frame, rng: in_raw(frame),
    "frames": lambda frame, rng: [frame[:200], shuffled(frame[200:], rng)],
    "AnnDatas": lambda frame, rng: [
        annotated(shuffled(own, rng)) for own in (frame[:9], frame[9:])
    ],
}


def assert_same_cells(latents, result):
    np.testing.assert_allclose(latents.loc[CELLS, NODES], result.latents, atol=1e-6)


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=4)
@given(seed=SEEDS, as_flags=st.booleans())
def test_any_shuffle_gives_each_cell_its_latents(result, form, seed, as_flags):
    rng = np.random.default_rng(seed)
    given_X = FORMS[form](shuffled(X, rng), rng)
    A = shuffled(FLAGS, rng) if as_flags else shuffled(OBS, rng)["guide"]
    covariates = shuffled(OBS[["batch"]], rng)
    refitted = pickle.loads(pickle.dumps(ebcrl.fit(given_X, A, EDGES, covariates=covariates)))
    latents = refitted.to_frame()
    assert_same_cells(latents, result)

    exact = result.to_frame().loc[latents.index]
    np.testing.assert_allclose(
        result.transform(given_X, A, covariates=covariates), exact, atol=1e-9
    )
    adata = annotated(shuffled(X, rng))
    refitted.to_anndata(adata)
    np.testing.assert_array_equal(adata.obsm["X_ebcrl"], latents.loc[adata.obs_names])
    np.testing.assert_array_equal(
        adata.varm["ebcrl_mixing"], refitted.to_frame("mixing").loc[adata.var_names]
    )


WRITERS = {
    "X.csv": lambda frame, path: frame.to_csv(path),
    "named.tsv": lambda frame, path: frame.to_csv(path, sep="\t", index_label="barcode"),
    "across.csv": lambda frame, path: frame.T.to_csv(path),
    "X.parquet": lambda frame, path: frame.to_parquet(path),
    "X.xlsx": lambda frame, path: frame.to_excel(path),
    "X.h5ad": lambda frame, path: annotated(frame).write_h5ad(path),
}


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=2)
@given(seed=SEEDS)
def test_the_command_pairs_by_name(result, name, seed):
    rng = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        WRITERS[name](shuffled(X, rng), folder / name)
        shuffled(OBS.reset_index(), rng).to_csv(folder / "obs.csv", index=False)
        (folder / "dag.dot").write_text("digraph { a -> b -> c }")
        result.save(folder / "result.npz")
        data = f"{folder / name} --labels {folder}/obs.csv --label-column guide"
        options = f"--covariates batch --edges {folder}/dag.dot"
        assert main(f"fit {data} {options} -o {folder}/fit".split()) == 0
        assert main(f"transform {folder}/result.npz {data} -o {folder}/new.csv".split()) == 0
        assert_same_cells(pd.read_csv(folder / "fit/latents.csv", index_col=0), result)
        new = pd.read_csv(folder / "new.csv", index_col=0)
        np.testing.assert_allclose(new.loc[CELLS, NODES], result.latents, atol=1e-9)


@pytest.mark.parametrize("make", [polars.DataFrame, pyarrow.table])
@settings(max_examples=3)
@given(seed=SEEDS)
def test_other_frames_are_matched_by_their_columns(result, make, seed):
    def frame(table):
        columns = np.random.default_rng(seed).permutation(table.columns).tolist()
        return make({name: table[name].tolist() for name in columns})

    whole = frame(X.join(OBS))
    edges = frame(pd.DataFrame(EDGES, columns=["parent", "child"]))
    refitted = ebcrl.fit(whole, "guide", edges, covariates="batch")
    np.testing.assert_allclose(refitted.latents, result.latents, atol=1e-6)
    np.testing.assert_allclose(result.transform(whole, frame(FLAGS)), result.latents, atol=1e-9)
    beside = {"covariates": frame(OBS[["batch"]])}
    np.testing.assert_allclose(result.transform(frame(X), whole["guide"], **beside), result.latents)
    np.testing.assert_allclose(
        result.inverse_transform(frame(result.to_frame())), result.inverse_transform(result.latents)
    )


def test_the_estimator_takes_polars(result):
    whole = polars.DataFrame(X.join(OBS).to_dict("list"))
    step = ebcrl.EBCRL(EDGES, label_column="guide", covariates="batch").fit(whole)
    np.testing.assert_allclose(step.transform(whole), result.latents, atol=1e-6)


def test_rows_that_one_side_lacks_are_counted_and_shown():
    with pytest.raises(
        ValueError, match=r"no row 'cell0', 'cell1', 'cell2' and 2 more: it lacks 5 of"
    ):
        ebcrl.fit(X, OBS["guide"][5:], EDGES)
    with pytest.warns(ebcrl.DataWarning, match="A has 2 rows that X lacks.*'cell0', 'cell1'"):
        ebcrl.fit(X[2:], OBS["guide"], EDGES)
    with pytest.raises(ValueError, match="repeats the row names 'cell0'"):
        ebcrl.fit(X, pd.concat([OBS, OBS[:1]])["guide"], EDGES)


def test_an_integer_index_reaches_the_right_cells():
    numbered = X.set_axis(np.arange(600)[::-1])
    result = ebcrl.fit(numbered, DATA.A, DATA.dag)
    adata = annotated(numbered.sort_index().rename(index=str))
    result.to_anndata(adata)
    np.testing.assert_array_equal(adata.obsm["X_ebcrl"], result.latents[::-1])


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(CELLS, name="barcode"),
        pd.Index(range(5, 605), dtype=object),
        pd.CategoricalIndex(np.arange(600) % 7),
        pd.date_range("2020", periods=600, tz="Europe/Paris"),
        pd.period_range("2020", periods=600, freq="M"),
        pd.MultiIndex.from_product([["p", "q"], range(300)], names=["plate", "well"]),
    ],
    ids=lambda index: str(index.dtype),
)
def test_to_frame_gives_the_index_back(index):
    result = pickle.loads(pickle.dumps(ebcrl.fit(X.set_axis(index), DATA.A, DATA.dag)))
    pd.testing.assert_index_equal(result.to_frame().index, index)
