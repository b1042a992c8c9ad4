"""scanpy's own functions, on what `to_anndata` wrote."""

import anndata
import matplotlib
import numpy as np
import pandas as pd
import pytest
import scanpy

import ebcrl
from ebcrl.datasets import simulate_screen

pytestmark = pytest.mark.filterwarnings("ignore::ebcrl.IdentificationWarning")
matplotlib.use("agg")
SCREEN = simulate_screen(
    ebcrl.graphs.empty(3), n_per_label=100, n_controls=200, n_features=40, n_background=0
)


def cells(genes=None):
    labels = pd.Series(SCREEN.labels).replace({"z0": "chr1:200", "z1": "a/b"})
    var = pd.DataFrame(index=genes or [f"gene{k}" for k in range(40)])
    return anndata.AnnData(SCREEN.X, labels.to_frame("guide").rename(index=str), var)


@pytest.fixture(scope="module")
def fitted():
    adata = cells()
    result = ebcrl.fit(adata[:, 5:], "guide", [])
    result.to_anndata(adata)
    return result, adata


def test_genes_that_the_fit_lacked_get_nan(fitted):
    result, adata = fitted
    assert np.isnan(adata.varm["ebcrl_mixing"][:5]).all()
    np.testing.assert_array_equal(adata.varm["ebcrl_mixing"][5:], result.mixing)


def test_the_ranking_reads_as_a_frame(fitted):
    result, adata = fitted
    frame = scanpy.get.rank_genes_groups_df(adata, "z2", key="ebcrl_features").dropna()
    loadings = result.to_frame("loadings").query("latent == 'z2'")
    assert frame["names"].tolist() == loadings["feature"].tolist()
    np.testing.assert_array_equal(frame["logfoldchanges"], loadings["loading"])
    assert frame["pvals_adj"].iloc[0] < 1e-6


@pytest.mark.parametrize("plot", ["dotplot", "heatmap", "matrixplot", "stacked_violin"])
def test_the_plots_show_the_top_genes(fitted, plot):
    result, adata = fitted
    draw = getattr(scanpy.pl, f"rank_genes_groups_{plot}")
    axes = draw(adata, key="ebcrl_features", n_genes=2, show=False)
    shown = {tick.get_text() for own in axes.values() for tick in own.get_xticklabels()}
    assert shown >= set(result.to_frame("loadings").query("rank <= 2")["feature"])
    matplotlib.pyplot.close("all")


def test_a_plot_can_show_the_loadings(fitted):
    plot = scanpy.pl.rank_genes_groups_matrixplot(
        fitted[1],
        ["z2"],
        n_genes=1,
        key="ebcrl_features",
        values_to_plot="logfoldchanges",
        return_fig=True,
    )
    top = fitted[0].to_frame("loadings").query("latent == 'z2'").iloc[0]
    assert plot.values_df.loc["z2", top["feature"]] == pytest.approx(top["loading"])


def test_it_can_be_written_with_any_names(fitted, tmp_path):
    _, adata = fitted
    adata.write_zarr(tmp_path / "cells.zarr")
    adata.write_h5ad(tmp_path / "cells.h5ad")
    for stored in (
        anndata.read_zarr(tmp_path / "cells.zarr"),
        anndata.read_h5ad(tmp_path / "cells.h5ad"),
    ):
        assert len(scanpy.get.rank_genes_groups_df(stored, None, key="ebcrl_features")) == 3 * 40


@pytest.mark.filterwarnings("ignore:Variable names are not unique")
@pytest.mark.parametrize("twins", [["TBCE", "TBCE"], ["TBCE (ENSG1)", "TBCE (ENSG2)"]])
def test_symbols_that_scanpy_has_made_unique(twins):
    others = [f"gene{k}" for k in range(38)]
    result, adata = (
        ebcrl.fit(cells([*twins, *others]), "guide", []),
        cells(["TBCE", "TBCE", *others]),
    )
    adata.var_names_make_unique()
    result.to_anndata(adata)
    np.testing.assert_array_equal(adata.varm["ebcrl_mixing"], result.mixing)
