"""`counts="auto"` takes clear counts as counts, and leaves other whole numbers as values."""

import pickle

import numpy as np
import pytest
from scipy import sparse

import ebcrl
from ebcrl._cli import main
from ebcrl.datasets import simulate_screen

pytestmark = [
    pytest.mark.filterwarnings("ignore::ebcrl.IdentificationWarning"),
    pytest.mark.filterwarnings("ignore:X has outlying"),  # as skewed values draw
]
SCREEN = simulate_screen(2, n_per_label=150, n_controls=300, n_features=40, counts=True)
AS_COUNTS, AS_VALUES = "is modelled as counts", "is modelled as values"
NORMALS = np.random.default_rng(0).standard_normal((600, 40))
READINGS = {
    "a sensor": 512 + 40 * NORMALS,
    "a sensor near 0": 30 + 6 * NORMALS,
    "sensors with gains": (5 + NORMALS).clip(0.5) * np.geomspace(3, 300, 40),
    "intensities": np.exp(NORMALS / 2 + np.linspace(4, 10, 40)),
    "ratings": (3 + NORMALS).clip(1, 5),
}


def reading(X, labels=SCREEN.labels, **options):
    return " ".join(ebcrl.compare(X, labels, **options).summary().split())


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, lambda X: X.astype(np.float32)])
def test_counts_give_the_fit_of_counts_and_the_summary_says_so(form):
    found, told = (
        ebcrl.fit(form(SCREEN.X), SCREEN.labels, **own) for own in ({}, {"counts": True})
    )
    np.testing.assert_array_equal(found.latents, told.latents)
    assert AS_COUNTS in pickle.loads(pickle.dumps(found)).summary()
    assert AS_COUNTS not in told.summary()


def test_shallow_labels_do_not_differ():
    rng = np.random.default_rng(0)
    X = SCREEN.X[SCREEN.labels == "control"].astype(int)
    labels = np.resize(["control", "control", "a", "b"], len(X))
    comparison = ebcrl.compare(
        rng.binomial(X, np.where(labels == "control", 1, 0.4)[:, None]), labels
    )
    assert comparison.to_frame()["q_value"].min() > 0.05
    assert AS_COUNTS in pickle.loads(pickle.dumps(comparison)).summary()


@pytest.mark.parametrize("fractions", [False, True])
def test_a_few_libraries_are_counts(fractions):
    rng = np.random.default_rng(0)
    X = rng.negative_binomial(20, 20 / (20 + rng.lognormal(4, 2, 2000)), (6, 2000))
    X = X + fractions * (X > 5) * (np.arange(2000) % 2) * rng.random(X.shape)
    assert AS_COUNTS in reading(X, np.repeat(["control", "drug"], 3))


@pytest.mark.parametrize("name", READINGS)
def test_whole_readings_stay_values(name):
    X = READINGS[name].round().astype(int)
    assert AS_VALUES in reading(X)
    found, told = (ebcrl.compare(X, SCREEN.labels, counts=own) for own in ("auto", False))
    assert found.to_frame("features").equals(told.to_frame("features"))


@pytest.mark.filterwarnings("ignore::ebcrl.DataWarning")
@pytest.mark.parametrize(
    ("folder", "said"),
    [
        *((own, AS_COUNTS) for own in ("glioblastoma", "norman", "tapseq", "worm_hypoxia")),
        ("tunnel_nonlin", AS_VALUES),
    ],
)
def test_real_data_are_read_rightly(real_screen, folder, said):
    screen = real_screen(folder)
    screen = screen.rows(slice(None, None, len(screen.X) // 1000 + 1))
    assert said in reading(screen.X, np.resize(["control", "other"], len(screen.X)))


@pytest.mark.filterwarnings("ignore:.*outside knot_range")
def test_other_arguments_decide_first():
    flat = READINGS["a sensor"].round()
    assert ebcrl.compare(flat, SCREEN.labels, library_size=flat.sum(axis=1))._labels.depths.all()
    assert "modelled as" not in reading(SCREEN.X, counts=False) + reading(NORMALS)
    with pytest.warns(ebcrl.DataWarning, match="pass counts=True"):
        result = ebcrl.fit(SCREEN.X, SCREEN.labels, [], method="paper", max_iter=1)
    assert AS_VALUES in result.summary()


def test_the_estimator_and_the_command_decide_alike(tmp_path, monkeypatch, capsys):
    assert AS_COUNTS in ebcrl.EBCRL().fit(SCREEN.X, SCREEN.labels).result_.summary()
    monkeypatch.chdir(tmp_path)
    np.save("X.npy", SCREEN.X)
    (tmp_path / "labels.txt").write_text("\n".join(SCREEN.labels))
    command = ["compare", "X.npy", "--labels", "labels.txt", "--force", "-o", "out"]
    for flags, is_said in (([], True), (["--no-counts"], False)):
        assert main([*command, *flags]) == 0
        assert (AS_COUNTS in capsys.readouterr().out) == is_said
        assert ("depth" in ebcrl.load("out/comparison.npz").to_frame()) == is_said
