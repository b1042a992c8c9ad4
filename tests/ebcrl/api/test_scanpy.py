"""scanpy's own functions, on what `to_anndata` wrote."""

import anndata
import matplotlib
import numpy as np
import pandas as pd
import pytest
import scanpy
from scipy.special import ndtr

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


def ranking(adata, group):
    return scanpy.get.rank_genes_groups_df(adata, group, key="ebcrl_features").set_index("names")


def test_scores_are_signed_and_agree_with_their_p_values(fitted):
    result, adata = fitted
    frame = ranking(adata, "z2").dropna()
    loadings = result.to_frame("mixing").loc[frame.index, "z2"]
    assert len(frame) == 35 and frame["scores"].is_monotonic_decreasing
    assert (frame["scores"] * loadings >= 0).all() and frame["pvals_adj"].iloc[0] < 1e-6
    np.testing.assert_allclose(2 * ndtr(-frame["scores"].abs()), frame["pvals"], atol=1e-9)


@pytest.mark.parametrize("plot", ["dotplot", "heatmap", "matrixplot", "stacked_violin"])
@pytest.mark.parametrize("n_genes", [1, -1])
def test_the_plots_show_the_genes_that_rise_or_fall(fitted, plot, n_genes):
    _, adata = fitted
    draw = getattr(scanpy.pl, f"rank_genes_groups_{plot}")
    axes = draw(adata, groups=["z2"], key="ebcrl_features", n_genes=n_genes, show=False)
    ticks = {tick.get_text() for own in axes.values() for tick in own.get_xticklabels()}
    (shown,) = ticks & set(adata.var_names)
    assert n_genes * SCREEN.mixing[adata.var_names.get_loc(shown), 2] > 0
    matplotlib.pyplot.close("all")


@pytest.mark.parametrize("counts", [True, False])
def test_hits_are_true_and_fold_changes_are_scanpys(counts):
    screen = simulate_screen(ebcrl.graphs.chain(3), n_per_label=300, n_features=300, counts=True)
    adata = anndata.AnnData(screen.X.astype(float), {"guide": pd.Categorical(screen.labels)})
    raw = adata.copy()
    scanpy.pp.normalize_total(adata)
    scanpy.pp.log1p(adata)
    ebcrl.fit(raw if counts else adata, "guide", [("z0", "z1"), ("z1", "z2")]).to_anndata(adata)
    scanpy.tl.rank_genes_groups(adata, "guide", reference="control")
    ours = ranking(adata, "z2").reindex(adata.var_names)
    theirs = scanpy.get.rank_genes_groups_df(adata, "z2").set_index("names").reindex(ours.index)
    hits = (ours["pvals_adj"] < 0.05).to_numpy()
    # Dividing by the totals moves every gene a little, so only counts have loadings of exactly 0.
    assert hits.sum() >= 10 and (not counts or (screen.mixing[hits, 2] == 0).mean() <= 0.05)
    np.testing.assert_allclose(
        ours["logfoldchanges"][hits],
        theirs["logfoldchanges"][hits],
        rtol=0.3 if counts else 0.1,
        atol=0.15,
    )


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
