import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import ebcrl
from benchmarks.accuracy.cases import held_out
from benchmarks.accuracy.cases.known_latents import correlations, held_out_split
from benchmarks.real_data import FOLDER, Screen
from ebcrl._cli import main

pytestmark = pytest.mark.accuracy

SACHS_KNOTS = {"method": "paper", "knot_range": (-5, 5)}


def test_paper_method_denoises_sachs(sachs):
    known = {"known_mixing": sachs.mixing, "known_noise": 0.5}
    result = ebcrl.fit(sachs.X, sachs.A, sachs.dag, max_iter=1, **known, **SACHS_KNOTS)
    assert np.mean((result.latents - sachs.latents) ** 2) <= 0.30


@pytest.mark.filterwarnings("ignore::ebcrl.DataWarning")
def test_default_denoises_sachs_and_claims_no_untargeted_protein(sachs):
    result = ebcrl.fit(sachs.X, sachs.A, sachs.dag, known_mixing=sachs.mixing)
    assert np.mean((result.latents - sachs.latents) ** 2) <= 0.24
    with pytest.warns(ebcrl.IdentificationWarning):
        assert not ebcrl.fit(sachs.X, sachs.A, sachs.dag).identified[~sachs.A.any(axis=0)].any()


def test_light_tunnel_colours_are_found_in_any_units(light_tunnel):
    (train, held), found = held_out_split(light_tunnel), []
    for X in (light_tunnel.X, light_tunnel.X * np.geomspace(1e3, 1e-3, 7) + 5):
        result = ebcrl.fit(X[train], light_tunnel.A[train], light_tunnel.dag)
        found.append(
            correlations(
                result.transform(X[held], light_tunnel.A[held]), light_tunnel.latents[held]
            )
        )
    assert found[0].mean() >= 0.72
    np.testing.assert_allclose(*found, atol=1e-3)


def test_one_command_fits_the_light_tunnel(light_tunnel, tmp_path):
    data, targets = (
        str(FOLDER / "light_tunnel" / name) for name in ("measurements.csv", "targets.csv")
    )
    assert main(["fit", data, "--targets", targets, "--out", str(tmp_path), "--plots"]) == 0
    assert (tmp_path / "latents.csv").read_text().startswith("domain,red,green,blue\n")
    assert len(list(tmp_path.glob("*.png"))) == 3


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
@pytest.mark.parametrize(("name", "least"), [("papalexi", 0.63), ("glioblastoma", 0.95)])
def test_held_out_cells_show_their_labels(request, name, least):
    screen = request.getfixturevalue(name)
    assert held_out.two_fold_auroc(screen, held_out.ours, seed=0) >= least


@pytest.mark.parametrize("name", ["papalexi", "glioblastoma"])
def test_shuffled_labels_of_real_cells_identify_nothing(request, name):
    screen = request.getfixturevalue(name)
    labels = np.random.default_rng(0).permutation(screen.labels)
    with pytest.warns(ebcrl.EbcrlWarning):
        assert not held_out.fit_screen(Screen(**vars(screen) | {"labels": labels})).identified.any()


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
def test_one_command_fits_raw_counts(papalexi, tmp_path):
    obs = pd.DataFrame({"gene": papalexi.labels, "replicate": papalexi.batch}).rename(index=str)
    var = pd.DataFrame(index=papalexi.features)
    anndata.AnnData(sparse.csr_matrix(papalexi.X), obs, var).write_h5ad(tmp_path / "cells.h5ad")
    options = ["--label-column", "gene", "--counts", "--covariates", "replicate"]
    assert main(["fit", str(tmp_path / "cells.h5ad"), *options, "-o", str(tmp_path)]) == 0
    latents = pd.read_csv(tmp_path / "latents.csv", index_col=0)
    assert set(latents) == {"gene", *held_out.targets_of(papalexi)}
    assert held_out.auroc(latents[["JAK2"]].to_numpy(), papalexi.labels, ["JAK2"]) > 0.85
