"""The count likelihood: its accuracy beside the truth, and all that it must work with."""

import io
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special, stats

import ebcrl
from benchmarks.accuracy.cases import counts as measures
from benchmarks.accuracy.cases import held_out
from benchmarks.accuracy.cases.counts import correlation, covers, fit
from benchmarks.worlds.counts import bayes_rule, planted, world
from ebcrl._cli import main
from ebcrl._measurement.count_model import model
from ebcrl.datasets import simulate_screen

pytestmark = pytest.mark.filterwarnings("ignore::ebcrl.IdentificationWarning")

small_world = partial(world, n_nodes=3, n_each=300, n_controls=900, n_background=2)


@pytest.fixture(scope="module")
def truth():
    return small_world(0)


@pytest.fixture(scope="module")
def result(truth):
    return fit(truth)


def refit(truth, X, **options):
    options = {"counts": True, "library_size": truth.library_size} | options
    return ebcrl.fit(X, truth.A, truth.dag, **options)


def logged(truth, sizes):
    return np.log1p(truth.X * np.median(sizes) / sizes[:, None])


@pytest.mark.filterwarnings("ignore::ebcrl.DataWarning")
@pytest.mark.parametrize("sized", [True, False])
@pytest.mark.accuracy
def test_strong_programmes_are_near_the_bayes_rule(sized):
    truth, rows = world(1, loading_sd=0.5), slice(500)
    options = {} if sized else {"library_size": None}
    own = correlation(fit(truth, **options).latents, truth, rows)
    assert own > correlation(bayes_rule(truth, rows), truth, rows) - 0.02
    assert own > correlation(fit(truth, counts="log", **options).latents, truth, rows) + 0.1


@pytest.mark.parametrize("method", ["adaptive", "likelihood"])
@pytest.mark.accuracy
def test_intervals_cover_at_every_depth(truth, method):
    result = fit(truth, method=method)
    assert all(0.86 < share < 0.94 for share in covers(result, truth, truth.control))
    variances = np.log(result.latent_variance).mean(axis=1)
    assert np.corrcoef(variances, np.log(truth.library_size))[0, 1] < -0.8


def test_dispersions_and_loadings_are_recovered(truth, result):
    fitted, common = result._model.family.model, truth.X.mean(axis=0) > 3
    ratios = (fitted.dispersions / truth.dispersions)[common]
    assert 0.9 < np.median(ratios) < 1.1
    assert ebcrl.metrics.mean_correlation(result.mixing[common], truth.mixing[common]) > 0.95


def test_splines_beat_the_gaussian_rule():
    truth = world(0, mechanism=measures.CURVES["sine"], n_nodes=3)
    with measures.without_splines():
        gaussian = measures.squared_error(truth)
    assert measures.squared_error(truth) < 0.95 * gaussian


def test_a_shallow_label_feigns_no_edge():
    """Its noise is larger, also where latents share genes."""
    truth = small_world(3, mechanism=np.zeros_like, n_each=1500, n_controls=1500)
    kept = np.where(truth.A[:, 0] == 1, 0.2, 1)
    truth.X = np.random.default_rng(0).binomial(truth.X, kept[:, None])
    truth.library_size *= kept
    result = ebcrl.fit(truth.X, truth.A, counts=True, library_size=truth.library_size)
    variances = np.einsum("ejj->ej", result._model.domains.covariances)
    assert not result.dag.any()
    assert (np.ptp(variances, axis=0) < 0.25 * variances.mean(axis=0)).all()


def test_a_huge_count_and_an_empty_gene_do_not_steer_it(truth, result):
    X, gene = truth.X.copy(), np.abs(truth.mixing[:, 0]).argmax()
    rare = X.mean(axis=0).argmin()
    X[5, gene], X[:, rare], X[9, rare] = 10**7, 0, 10**6
    X[:, np.argsort(X.mean(axis=0))[0]] = 0
    with pytest.warns(ebcrl.DataWarning):
        steered = refit(truth, X)
    assert ebcrl.metrics.mean_correlation(steered.latents, result.latents) > 0.995
    for found in (steered.latents, result.transform(X, truth.A, library_size=truth.library_size)):
        assert (np.abs(found - result.latents) < 2 * np.sqrt(result.latent_variance))[[5, 9]].all()


def test_gaps_widen_a_rows_posterior(truth, result):
    X = truth.X[:200].astype(float)
    X[np.random.default_rng(0).random(X.shape) < 0.6] = np.nan
    sizes = truth.library_size[:200]
    mean, variance = result.transform(X, truth.A[:200], library_size=sizes, return_variance=True)
    assert variance.mean() > 1.5 * result.latent_variance[:200].mean()
    assert correlation(mean, truth, slice(200)) > 0.7


@pytest.mark.parametrize("method", ["adaptive", "likelihood"])
def test_a_fit_that_does_not_settle_says_so(truth, method, monkeypatch):
    monkeypatch.setattr("ebcrl._measurement.count_fit.stage.MOST_ITERATIONS", 1)
    with pytest.warns(ebcrl.ConvergenceWarning, match="did not converge"):
        assert not fit(truth, method=method).converged


def test_max_iter_and_tol_are_those_of_its_em(truth):
    assert fit(truth, max_iter=5, tol=0).n_iter == 5


def test_rows_that_do_not_settle_are_told(truth, result, monkeypatch):
    monkeypatch.setattr(model, "_NOTABLE_DECREMENT", 0.0)
    with pytest.warns(ebcrl.ConvergenceWarning, match="latents of 4 rows did not settle"):
        result.transform(truth.X[:4], library_size=truth.library_size[:4])


CORRECTIONS = {
    "subtracted": lambda X, rng: np.maximum(X - 0.05 * X.mean(axis=0), 0),
    "a share of each count": lambda X, rng: X * rng.uniform(0.7, 1, X.shape),
    "a share of each cell": lambda X, rng: sparse.csr_array(X * rng.uniform(0.6, 1, (len(X), 1))),
}


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_fractional_counts_are_taken(truth, result, correction):
    X = CORRECTIONS[correction](truth.X, np.random.default_rng(0))
    found = refit(truth, X, library_size=None)
    assert ebcrl.metrics.mean_correlation(found.latents, result.latents) > 0.98
    np.testing.assert_allclose(found.transform(X, truth.A), found.latents, atol=1e-6)
    assert (ebcrl.compare(X, truth.A, counts=True).to_frame("labels")["q_value"] < 0.01).all()


def _per_ten_thousand(X):
    return X * 1e4 / X.sum(axis=1, keepdims=True)


NORMALISED = {
    "log1p": (np.log1p, "look logged"),
    "scaled and logged": (lambda X: np.log1p(_per_ten_thousand(X)), "look logged"),
    "log2 of bulk": (lambda X: np.log2(100 * X + np.arange(X.shape[1]) + 50), "look logged"),
    "scaled": (_per_ten_thousand, "look scaled"),
    "scaled, some genes": (
        lambda X: _per_ten_thousand(np.hstack([X, X**2]))[:, :300],
        "look scaled",
    ),
    "standardised": (stats.zscore, "negative value"),
}


@pytest.mark.parametrize("kind", NORMALISED)
def test_normalised_values_are_refused(truth, result, kind):
    change, message = NORMALISED[kind]
    with pytest.raises(ValueError, match=message):
        refit(truth, change(truth.X))
    with pytest.raises(ValueError, match=message):
        result.transform(change(truth.X), library_size=truth.library_size)


@pytest.mark.parametrize("sized", [True, False])
def test_inverse_transform_and_sample_are_on_the_scale_of_the_logarithms(truth, sized):
    sizes = truth.library_size if sized else truth.X.sum(axis=1)
    result = fit(truth, method="likelihood", library_size=sizes if sized else None)
    values, targeted = logged(truth, sizes), truth.A[:, 0] == 1
    of_means = np.log1p(np.expm1(values[targeted]).mean(axis=0))
    rebuilt = np.log1p(np.expm1(result.inverse_transform(result.latents[targeted])).mean(axis=0))
    assert np.abs(rebuilt - of_means).mean() < 0.05
    _, drawn = result.sample(truth.A[targeted][0], 2000)
    assert np.abs(drawn.mean(axis=0) - values[targeted].mean(axis=0)).mean() < 0.05
    assert np.abs(drawn.std(axis=0) - values[targeted].std(axis=0)).mean() < 0.05


def test_the_log_likelihood_is_that_of_the_counts(truth):
    result, rows = fit(truth, method="likelihood"), np.arange(100)
    found = result.log_likelihood(
        truth.X[rows], truth.A[rows], library_size=truth.library_size[rows]
    )
    rng, sizes = np.random.default_rng(0), 1 / truth.dispersions
    latents = small_world(0, n_controls=20_000).latents[:20_000]
    log_rates = latents @ truth.mixing.T + rng.normal(size=(20_000, 2)) @ truth.background.T
    expected = []
    for row in rows[:20]:
        log_means = truth.offset + np.log(truth.library_size[row]) + log_rates
        logs = stats.nbinom.logpmf(truth.X[row], sizes, sizes / (sizes + np.exp(log_means[0])))
        kernel = log_means @ truth.X[row] - np.log(sizes + np.exp(log_means)) @ (
            truth.X[row] + sizes
        )
        expected.append(logs.sum() + special.logsumexp(kernel - kernel[0]) - np.log(len(kernel)))
    np.testing.assert_allclose(found[:20], expected, atol=5)
    assert abs(np.mean(found[:20] - expected)) < 1.5


@pytest.mark.filterwarnings("ignore:The data do not orient")
def test_doses_escapers_replicates_and_learned_targets_work_together():
    screen = simulate_screen(
        3, counts=True, escaping=0.2, doses=(0.6, 1), labels_per_node=2, n_dead=2, n_batches=3
    )
    beside = {"covariates": screen.batch, "doses": screen.dose}
    replicates = np.arange(len(screen.X)) % 8
    options = {"targets": "learn", "escape": True, "replicates": replicates, "counts": True}
    result = ebcrl.fit(screen.X, screen.labels, **options, **beside)
    assert len(result.node_names) == 3
    order = [result.node_names.index(result.targets[f"z{node}"][0]) for node in range(3)]
    assert correlation(result.latents[:, order], screen, slice(None)) > 0.93
    of_logs = ebcrl.fit(screen.X, screen.labels, **options | {"counts": "log"}, **beside)
    misses = [np.abs(own.responded - screen.responded).mean() for own in (result, of_logs)]
    assert misses[0] < misses[1]
    again = result.transform(screen.X, screen.labels, **beside)
    np.testing.assert_allclose(again, result.latents, atol=1e-6)


def test_without_labels_it_is_nearly_as_good(truth, result):
    latents = result.transform(truth.X, library_size=truth.library_size)
    everyone = slice(None)
    assert (
        correlation(latents, truth, everyone) > correlation(result.latents, truth, everyone) - 0.03
    )


@pytest.mark.parametrize("counts", [True, "log"])
def test_it_is_saved_whole(truth, tmp_path, counts):
    result, beside = fit(truth, counts=counts), {"library_size": truth.library_size}
    result.save(tmp_path / "fit.npz")
    loaded = ebcrl.load(io.BytesIO((tmp_path / "fit.npz").read_bytes()))
    np.testing.assert_array_equal(*(own.transform(truth.X, **beside) for own in (loaded, result)))


def test_a_known_mixing_is_that_of_the_log_rates(truth, result):
    known = fit(truth, known_mixing=truth.mixing)
    assert correlation(known.latents, truth, truth.control) > correlation(
        result.latents, truth, truth.control
    )
    for found, own in zip(known.latents.T, truth.latents.T, strict=True):
        assert abs(np.polyfit(found, own, 1)[0] - 1) < 0.06


def test_only_the_logarithms_can_have_a_known_noise(truth):
    noise = fit(truth, counts="log").noise_variance
    assert "log1p" in fit(truth, counts="log", known_noise=noise).summary()
    with pytest.raises(ValueError, match=r"known_noise has no meaning for counts.*'log'"):
        fit(truth, counts=True, known_noise=noise)


@pytest.mark.filterwarnings("ignore::ebcrl.IdentificationWarning")
def test_a_small_panel_of_many_cells_converges():
    sizes = {"n_features": 15, "n_per_label": 4000, "n_controls": 8000, "n_background": 3}
    screen = ebcrl.datasets.simulate_screen(3, counts=True, random_state=2, **sizes)
    assert ebcrl.fit(screen.X, screen.A, screen.dag, counts=True).converged


@pytest.mark.filterwarnings("ignore:The data do not orient")
def test_the_command_and_the_estimator_take_the_logarithm_too(truth, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    labels = np.where(
        truth.control, "control", np.char.add("z", truth.A.argmax(axis=1).astype(str))
    )
    pd.DataFrame(truth.X, pd.Index(labels, name="label")).add_prefix("gene").to_csv("X.csv")
    expected = ebcrl.fit(truth.X, labels, counts="log")
    assert main(["fit", "X.csv", "--log-counts", "--learn-graph", "-o", "fit"]) == 0
    np.testing.assert_allclose(ebcrl.load("fit/result.npz").latents, expected.latents, atol=1e-6)
    estimator = ebcrl.EBCRL("learn", counts="log").fit(truth.X, labels)
    np.testing.assert_allclose(estimator.transform(truth.X), expected.transform(truth.X), atol=1e-6)


@pytest.mark.filterwarnings("ignore::ebcrl.DataWarning")
def test_it_beats_the_logarithm_on_a_planted_screen(real_screen):
    real_screen("gasperini")
    truth = planted(0)
    own, of_logs = (fit(truth, counts=counts).latents for counts in (True, "log"))
    assert (
        correlation(own, truth, truth.control) > correlation(of_logs, truth, truth.control) + 0.02
    )


@pytest.mark.filterwarnings("ignore::ebcrl.EbcrlWarning")
@pytest.mark.parametrize("name", ["tapseq", "norman", "glioblastoma"])
@pytest.mark.accuracy
def test_real_rows_are_scored_as_well_as_by_the_logarithm(real_screen, name):
    screen = real_screen(name)
    own = held_out.two_fold_auroc(screen, held_out.ours, 0)
    of_logs = held_out.two_fold_auroc(screen, partial(held_out.ours, counts="log"), 0)
    assert own > of_logs - 0.005


@pytest.mark.filterwarnings("ignore::ebcrl.ConvergenceWarning")  # the start counts the factors
def test_many_cells_of_few_genes_show_no_false_background():
    screen = simulate_screen(4, n_features=40, n_per_label=10_000, n_controls=10_000, counts=True)
    result = ebcrl.fit(screen.X, screen.A, screen.dag, counts=True, max_iter=2)
    n_true = screen.background.shape[1]
    assert n_true - 2 <= result.n_background <= n_true + 2


@pytest.mark.filterwarnings("ignore::ebcrl.DataWarning")
def test_a_small_real_panel_settles(real_screen):
    screen = real_screen("hill_cropseq")
    assert ebcrl.fit(screen.X, screen.labels, targets="learn", **screen.options).converged
