"""What is known of real experiments, and false labels among their controls."""

import numpy as np
import pandas as pd
import pytest

import ebcrl
from benchmarks.accuracy.cases import effects, false_labels, held_out

pytestmark = [
    pytest.mark.accuracy,
    pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning"),
    pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy"),
]


@pytest.mark.parametrize(
    ("folder", "kind"),
    [
        ("bbbc021", "untreated wells"),
        ("bbbc021", "shuffled plates"),
        ("papalexi", "Papalexi's controls, thinned"),
    ],
)
def test_false_labels_do_not_differ(real_screen, folder, kind):
    real_screen(folder)
    p_values, reports = false_labels.false_rates(false_labels.KINDS[kind](), n_fits=10)
    assert 0.005 < np.mean(p_values < 0.05) < 0.1 and reports.sum() <= 1


def test_patients_do_not_differ_and_their_drug_does(glioblastoma):
    assert (false_labels.patient_splits() < 0.05).sum() <= 2
    cells = glioblastoma
    comparison = ebcrl.compare(cells.X, cells.labels, counts=True, replicates=cells.batch)
    assert comparison.to_frame("labels")["p_value"].item() < 0.05


def test_power_on_papalexi(papalexi):
    _, pairs = effects.papalexi_pairs()
    assert len(pairs) >= 0.9 * 478
    assert effects.explained_shares("papalexi", seed=0)["explained"] > 0.68


def test_losing_tp53_raises_mki67_in_a_screen_with_more_labels_than_genes(real_screen):
    cells = real_screen("hill_cropseq")
    result = ebcrl.fit(pd.DataFrame(cells.X, columns=cells.features), cells.labels, **cells.options)
    line = result.to_frame("features", labels="TP53").set_index("feature").loc["MKI67"]
    assert line["low"] > 0 and line["q_value"] < 1e-6


def test_a_latent_of_one_gene_survives_pairs_and_a_learned_graph(real_screen):
    cells = real_screen("norman")
    own = held_out.targets_of(cells).index("TMSB4X")
    for train, test in (*held_out.halves(cells, seed=0), *held_out.halves(cells, seed=1)):
        scores = held_out.ours(cells, train, test, dag="learn")
        assert held_out.auroc(scores[:, [own]], cells.labels[test], ["TMSB4X"]) > 0.97


def test_latents_of_few_wells_keep_up_with_lda(real_screen):
    ours, rival = (
        held_out.two_fold_auroc(real_screen("bbbc021"), method, seed=0)
        for method in (held_out.ours, held_out.shrinkage_lda)
    )
    assert ours > rival - 0.015


def test_the_noise_settles_on_a_few_plates(real_screen):
    wells = real_screen("bbbc021")
    wells = wells.rows(np.isin(np.char.partition(wells.batch, "_")[:, 0], ["Week7", "Week8"]))
    assert ebcrl.fit(wells.X, wells.labels, []).converged


@pytest.mark.accuracy
def test_shrinking_does_not_magnify_the_effects_on_erratic_genes(real_screen):
    worm = real_screen("worm_hypoxia")
    table = ebcrl.compare(worm.X, worm.labels, counts=True).to_frame("features")
    assert table["effect"].abs().max() <= 1.2 * table["raw_effect"].abs().max()
