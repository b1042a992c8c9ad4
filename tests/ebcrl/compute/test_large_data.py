"""Rows on disk, wide rows, and rows on a cluster."""

import os
import tracemalloc

import anndata
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import sparse

import ebcrl
from benchmarks.cluster import graph_sizes, remote_data
from ebcrl._compute import scatter
from ebcrl._compute.rows import Rows
from ebcrl._inputs.matrix.matrices import Selection
from ebcrl.datasets import simulate, simulate_screen

pytestmark = pytest.mark.slow

DATA = simulate(
    ebcrl.graphs.chain(3), n_per_domain=1500, n_features=12, mechanism="tanh", control=True
)
CHUNKS = ((1, 2500, 0, 499, 3000), (5, 7))
METHODS = [
    {},
    {"method": "paper", "max_iter": 3},
    {"method": "likelihood", "max_iter": 3, "tol": 0},
]


def assert_same_fit(X, reference=DATA.X, **options):
    ours, expected = (ebcrl.fit(own, DATA.A, DATA.dag, **options) for own in (X, reference))
    for name in ("latents", "latent_variance", "mixing"):
        np.testing.assert_allclose(getattr(ours, name), getattr(expected, name), rtol=0, atol=1e-6)


@pytest.fixture(scope="module")
def cluster():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as own:
        yield own


@pytest.mark.parametrize("options", METHODS)
def test_cluster_agrees_with_memory(cluster, options):
    with Client(cluster):
        assert_same_fit(da.from_array(DATA.X, CHUNKS), **options)


@pytest.mark.parametrize("method", ["adaptive", "likelihood"])
def test_counts_stay_on_the_cluster(cluster, method, monkeypatch):
    """The rows are more than any of the bounded samples that a fit does gather."""
    screen = simulate_screen(3, n_features=60, n_per_label=300, n_controls=5000, counts=True)
    options = {"counts": True, "method": method, "max_iter": 3, "tol": 0}
    expected = ebcrl.fit(screen.X, screen.labels, **options)
    gathered, fill = [], Rows.fill

    def watched_fill(rows, out, *arguments):
        if rows.is_remote and len(out) == len(screen.X):
            gathered.append(out[0].size)
        return fill(rows, out, *arguments)

    monkeypatch.setattr(Rows, "fill", watched_fill)
    with Client(cluster):
        ours = ebcrl.fit(da.from_array(screen.X, (700, 60)), screen.labels, **options)
    np.testing.assert_allclose(ours.latents, expected.latents, atol=1e-3)
    assert max(gathered) <= 3  # a few facts of each row, and never its 15 factors


def test_task_graphs_grow_by_the_labels_alone(cluster):
    with Client(cluster):
        small, large = (sum(graph_sizes(*remote_data(n, 8))) for n in (100_000, 300_000))
    assert small > 0
    assert large - small < 5 * 200_000  # a domain takes 4 bytes, and a row of y 32


def test_fit_survives_a_workers_death(cluster, tmp_path):
    def read(chunk, block_id=None):
        if block_id == (1, 0):
            with open(tmp_path / "reads", "a") as file:
                file.write("x")
                file.flush()
                if file.tell() == 2:
                    os._exit(1)
        return chunk

    with Client(cluster):
        assert_same_fit(da.from_array(DATA.X, (2000, 12)).map_blocks(read, dtype=float))
    assert len((tmp_path / "reads").read_text()) > 2


def test_passes_over_x_are_as_documented():
    reads = []
    X = da.from_array(DATA.X, (3000, 12)).map_blocks(
        lambda chunk: reads.append(1) or chunk, meta=np.empty((0, 0))
    )
    assert 2 * ebcrl.fit(X, DATA.A, DATA.dag).n_iter + 8 == len(reads) / 2


def test_gaps_are_filled_alike_in_any_chunks():
    X = np.where(np.random.default_rng(0).random(DATA.X.shape) < 0.05, np.nan, DATA.X)
    assert_same_fit(da.from_array(X, CHUNKS), X)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_backed_h5ad_agrees_with_memory(tmp_path, form):
    anndata.AnnData(form(DATA.X)).write_h5ad(tmp_path / "X.h5ad")
    assert_same_fit(anndata.read_h5ad(tmp_path / "X.h5ad", backed="r"))


@pytest.mark.parametrize("options", METHODS)
def test_memory_map_agrees_with_memory(tmp_path, options):
    np.save(tmp_path / "X.npy", np.asfortranarray(DATA.X))
    assert_same_fit(np.load(tmp_path / "X.npy", mmap_mode="r"), **options)


@pytest.mark.filterwarnings("ignore::ebcrl.DataWarning")
@pytest.mark.parametrize("form", ["float32", "sparse"])
def test_wide_data_are_neither_copied_nor_squared(form):
    data = simulate(
        DATA.dag,
        n_per_domain=1000,
        n_features=8000,
        mechanism="tanh",
        control=True,
        noise_variance=0.1,
    )
    X = (
        data.X.astype(np.float32)
        if form == "float32"
        else sparse.csr_array(data.X * (np.abs(data.X) > 0.6))
    )
    ebcrl.fit(X[::4], data.A[::4], data.dag, known_mixing=data.mixing)  # loads the kernels
    tracemalloc.start()
    latents = ebcrl.fit(X, data.A, data.dag, n_threads=2).latents
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.X.nbytes / 4 and ebcrl.metrics.mean_correlation(latents, data.latents) > 0.9


def test_the_wide_route_finds_the_same_subspace(monkeypatch):
    data = simulate(kappa=0.1, n_per_domain=500, control=True)
    narrow = ebcrl.fit(data.X, data.A, data.dag)
    monkeypatch.setattr(scatter, "WIDE", 10)
    np.testing.assert_allclose(ebcrl.fit(data.X, data.A, data.dag).mixing, narrow.mixing, atol=1e-3)


def stored(folder, name, adata):
    adata.write_h5ad(folder / name)
    return anndata.read_h5ad(folder / name, backed="r")


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_a_list_of_backed_files_may_order_its_genes_differently(tmp_path, form):
    whole = anndata.AnnData(form(DATA.X))
    parts = [whole[:2000], whole[2000:, ::-1]]
    assert_same_fit([stored(tmp_path, f"{k}.h5ad", own.copy()) for k, own in enumerate(parts)])


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_a_view_of_a_backed_file_is_read_in_blocks(tmp_path, form, monkeypatch):
    order = np.random.default_rng(0).permutation(len(DATA.X))
    padded = np.vstack([np.pad(DATA.X[order], ((0, 0), (1, 0))), np.ones((9, 13))])
    view = stored(tmp_path, "X.h5ad", anndata.AnnData(form(padded)))[np.argsort(order), 1:]
    sizes, read = [], Selection.__getitem__
    monkeypatch.setattr(
        Selection,
        "__getitem__",
        lambda *own: sizes.append(own[1].stop - own[1].start) or read(*own),
    )
    assert_same_fit(view)
    assert max(sizes) < len(DATA.X)


def test_dask_chunks_may_be_of_unknown_size_masked_or_sparse():
    X = da.from_array(DATA.X, (2000, 12))
    unknown = X[X[:, 0] < np.inf]
    assert_same_fit([unknown, DATA.X[:0]])
    assert_same_fit(X.map_blocks(sparse.csr_array, meta=sparse.csr_array((0, 0))))
    masked = np.ma.masked_greater(DATA.X, 5)
    assert_same_fit(da.from_array(masked, (2000, 12), asarray=False), masked.filled(np.nan))
