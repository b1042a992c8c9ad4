"""`counts`, `library_size` and `covariates` in every form of X, and their errors."""

import pickle
import tracemalloc

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import ebcrl
from ebcrl._cli import main
from ebcrl.datasets import simulate_screen

pytestmark = pytest.mark.filterwarnings("ignore::ebcrl.IdentificationWarning")

SCREEN = simulate_screen(
    3, n_per_label=300, n_controls=600, n_features=60, n_background=3, n_batches=3, counts=True
)
SIZES = np.round(2000 * SCREEN.depth)
NODES = ["z0", "z1", "z2"]
EDGES = [(node, None) for node in NODES] + [(f"z{j}", f"z{k}") for j, k in np.argwhere(SCREEN.dag)]
BESIDE = {"covariates": SCREEN.batch, "library_size": SIZES}
BY_NAME = {"covariates": "batch", "library_size": "size"}
OBS = pd.DataFrame({"label": SCREEN.labels, "batch": SCREEN.batch, "size": SIZES}).rename(index=str)
FRAME = pd.concat([OBS, pd.DataFrame(SCREEN.X, OBS.index).add_prefix("gene")], axis=1)


def fit(X=SCREEN.X, A=SCREEN.labels, **options):
    return ebcrl.fit(X, A, EDGES, **{"counts": True} | BESIDE | options)


@pytest.fixture(scope="module")
def reference():
    return fit()


def memory_map(folder):
    np.save(folder / "X.npy", SCREEN.X)
    return np.load(folder / "X.npy", mmap_mode="r")


def backed(folder):
    anndata.AnnData(sparse.csr_matrix(SCREEN.X), OBS.copy()).write_h5ad(folder / "X.h5ad")
    return anndata.read_h5ad(folder / "X.h5ad", backed="r")


FORMS = {
    "float32": lambda _: SCREEN.X.astype(np.float32),
    "sparse": lambda _: sparse.csc_array(SCREEN.X),
    "memory map": memory_map,
    "backed": backed,
    "dask": lambda _: da.from_array(SCREEN.X, (700, 25)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_latents(reference, tmp_path, form):
    X = FORMS[form](tmp_path)
    result = fit(X)
    np.testing.assert_allclose(result.latents, reference.latents, atol=1e-6)
    np.testing.assert_allclose(
        result.transform(X, **BESIDE), reference.transform(SCREEN.X, **BESIDE), atol=1e-6
    )


def test_columns_are_found_by_name_and_remembered(reference, tmp_path):
    for X in (FRAME, backed(tmp_path)):
        result = pickle.loads(pickle.dumps(fit(X, "label", **BY_NAME)))
        np.testing.assert_allclose(result.transform(X, "label"), reference.latents, atol=1e-6)


def test_the_estimator_takes_names_or_values(reference):
    unlabelled = reference.transform(SCREEN.X, **BESIDE)
    named = ebcrl.EBCRL(EDGES, label_column="label", counts=True, **BY_NAME).fit(FRAME)
    np.testing.assert_allclose(named.transform(FRAME), reference.latents, atol=1e-6)
    np.testing.assert_allclose(named.transform(FRAME.drop(columns="label")), unlabelled, atol=1e-6)
    plain = ebcrl.EBCRL(EDGES, counts=True).fit(SCREEN.X, SCREEN.labels, **BESIDE)
    np.testing.assert_allclose(plain.transform(SCREEN.X, **BESIDE), unlabelled, atol=1e-6)


@pytest.mark.parametrize("form", ["table", "h5ad", "labels file"])
def test_the_command_finds_the_columns(reference, tmp_path, monkeypatch, form):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("X.csv", index=False)
    OBS.to_csv("obs.csv", index=False)
    pd.DataFrame(EDGES, columns=["parent", "child"]).to_csv("edges.csv", index=False)
    backed(tmp_path), memory_map(tmp_path)
    files = {
        "table": ["X.csv"],
        "h5ad": ["X.h5ad"],
        "labels file": ["X.npy", "--labels", "obs.csv"],
    }
    data = [*files[form], "--label-column", "label"]
    options = ["--counts", "--covariates", "batch", "--library-size", "size"]
    assert main(["fit", *data, *options, "--edges", "edges.csv", "-o", "fit"]) == 0
    np.testing.assert_allclose(pd.read_csv("fit/latents.csv")[NODES], reference.latents, atol=1e-6)
    assert main(["transform", "fit/result.npz", *data, "--no-labels", "-o", "new.csv"]) == 0
    np.testing.assert_allclose(
        pd.read_csv("new.csv")[NODES], reference.transform(SCREEN.X, **BESIDE), atol=1e-6
    )


def test_g_modeling_takes_them_too(reference):
    result = fit(method="likelihood")
    assert ebcrl.metrics.mean_correlation(result.latents, reference.latents) > 0.98
    own = result.log_likelihood(SCREEN.X, SCREEN.labels, **BESIDE)
    wrong = result.log_likelihood(SCREEN.X, SCREEN.labels[::-1], **BESIDE)
    assert own.mean() > wrong.mean() + 1


@pytest.mark.slow
def test_wide_sparse_counts_are_never_dense():
    screen = simulate_screen(2, n_controls=5000, n_features=4000, n_batches=2, counts=True)
    X = sparse.csr_array(np.random.default_rng(0).binomial(screen.X, 0.01).astype(float))
    tracemalloc.start()
    ebcrl.fit(X, screen.A, screen.dag, counts=True, covariates=screen.batch, n_threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < screen.X.nbytes / 2


def test_a_cell_with_no_counts_gets_the_priors_mean():
    X = SCREEN.X.copy()
    X[3] = 0
    with pytest.warns(ebcrl.DataWarning, match="no counts in row 3"):
        result = fit(X)
    controls = result.latents[SCREEN.labels == "control"]
    np.testing.assert_allclose(result.latents[3], controls.mean(axis=0), atol=0.05)
    assert (result.latent_variance[3] > 2 * result.latent_variance[4]).all()


def with_entry(array, value):
    copy = array.astype(object if value is None else float)
    copy[(2, 1)[: array.ndim]] = value
    return copy


FIT_ERRORS = [
    ({"X": with_entry(SCREEN.X, -1)}, "negative value -1 at row 2, column 1"),
    ({"X": sparse.csr_array(with_entry(SCREEN.X, -0.5))}, "negative value -0.5 at row 2, column 1"),
    ({"covariates": with_entry(SCREEN.batch, None)}, "covariates.* missing .* first in row 2"),
    ({"covariates": with_entry(SCREEN.depth, np.nan)}, "covariates.* is missing or infinite"),
    ({"covariates": SCREEN.batch[1:]}, r"covariates.* has shape \(1499,\), but X has 1500"),
    ({"covariates": OBS.index.to_numpy()}, "too many for the rows of X"),
    ({"covariates": "batch"}, "needs X to be a DataFrame or AnnData"),
    ({"X": FRAME, "A": "label", "covariates": ["batch", "szie"]}, "Did you mean 'size'"),
    ({"library_size": with_entry(SIZES, 0)}, "library_size is 0 in row 2"),
    ({"library_size": -SIZES}, "library_size"),
    ({"counts": False}, "library_size applies only to raw counts"),
    ({"counts": "yes"}, "counts must be True or False"),
    ({"background": -1}, "background must be"),
    ({"background": 57}, "background is 57, but X has only 60"),
    ({"method": "paper"}, "method='paper'"),
]


@pytest.mark.parametrize(("change", "message"), FIT_ERRORS, ids=[own[1] for own in FIT_ERRORS])
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        fit(**change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"covariates": np.full(1500, "batch9")}, "level 'batch9', which the fit never saw"),
        ({"covariates": None}, "covariates must be those of the fit"),
        ({"library_size": None}, "library_size is needed"),
    ],
)
def test_new_rows_need_what_the_fit_had(reference, change, message):
    with pytest.raises(ValueError, match=message):
        reference.transform(SCREEN.X, **BESIDE | change)
