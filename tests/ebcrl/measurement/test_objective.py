"""The factor model's objective: that it is the likelihood, and that each solver raises it."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import special, stats
from sklearn.decomposition import FactorAnalysis

import ebcrl
from benchmarks.worlds.counts import world
from ebcrl._compute.pool import Pool
from ebcrl._compute.rows import LocalRows
from ebcrl._measurement import ascent
from ebcrl._measurement.count_fit import em
from ebcrl._measurement.count_fit.em import CountEstimate
from ebcrl._measurement.count_fit.factors import FactorModel
from ebcrl._measurement.count_fit.sample import Sample
from ebcrl._measurement.count_model.posterior import FeatureModel
from ebcrl._measurement.rows.gaps import Imputer
from ebcrl.datasets import simulate_screen

pytestmark = pytest.mark.filterwarnings("ignore::ebcrl.IdentificationWarning")

SCREEN = simulate_screen(3, n_features=40, n_background=3, n_per_label=300, n_controls=600)


def visited(monkeypatch, module, *arguments, **options):
    """Fit, and return the result and each estimate that the module's last ascent stood on."""
    estimates = []

    def stepwise(estimate, max_iter, tol, *others, **named):
        estimates[:] = [estimate]
        fitted, progress = ascent.ascend(estimate, max_iter, tol)
        for _ in progress.gains:
            estimates.append(ascent.ascend(estimates[-1], 1, tol)[0])
        return fitted, progress

    monkeypatch.setattr(f"ebcrl._measurement.{module}.ascend", stepwise)
    return ebcrl.fit(*arguments, **options), estimates


@dataclass(frozen=True)
class OnAParabola:
    """Its bold step overshoots the peak at 0, and its other step goes half of the way."""

    noise_variance: float

    def proposals(self):
        for factor in (-2, 0.5):
            yield (
                OnAParabola(factor * self.noise_variance),
                (1 - factor**2) * self.noise_variance**2,
            )


def test_a_step_that_lowers_the_objective_gives_way_to_the_next():
    fitted, progress = ascent.ascend(OnAParabola(4.0), max_iter=9, tol=1.0)
    assert progress.gains == [12, 3, 0.75] and fitted.noise_variance == 0.5 and progress.converged
    assert not ascent.ascend(OnAParabola(4.0), max_iter=2, tol=1.0)[1].converged


def within_domains(screen):
    domain = screen.A @ (1 + np.arange(screen.A.shape[1]))
    means = np.array([screen.X[domain == own].mean(axis=0) for own in range(domain.max() + 1)])
    return screen.X - means[domain]


def test_complete_values_climb_to_the_maximum_of_factor_analysis(monkeypatch):
    options = {"noise": "diagonal", "background": 3, "tol": 1e-6}
    result, path = visited(monkeypatch, "factors.noise", SCREEN.X, SCREEN.A, SCREEN.dag, **options)
    residuals, heights = within_domains(SCREEN), []
    for estimate in path:
        axes, deviations = estimate.spectrum.axes, np.sqrt(estimate.noise)
        loadings = deviations[:, None] * axes.directions[:, :6] * np.sqrt(axes.variances[:6] - 1)
        covariance = loadings @ loadings.T + np.diag(estimate.noise)
        heights.append(stats.multivariate_normal(cov=covariance).logpdf(residuals).sum())
    # The fit corrects its variances for degrees of freedom, which costs a little of the height.
    assert heights[-1] > heights[0] + 5 and (np.diff(heights) > -0.5).all()
    best = FactorAnalysis(6, svd_method="lapack", tol=1e-4).fit(residuals)
    np.testing.assert_allclose(result.noise_variance, best.noise_variance_, rtol=0.02)
    assert result.converged and result.n_iter == len(path) - 1


def test_converged_is_false_where_the_likelihood_still_rises():
    with pytest.warns(ebcrl.ConvergenceWarning, match="raise max_iter"):
        assert not ebcrl.fit(SCREEN.X, SCREEN.A, SCREEN.dag, max_iter=1).converged


def density_of_present_entries(model, X, domain):
    loadings, total = model.deviations[:, None] * model.loadings, 0.0
    for row, prior in zip(X, domain, strict=True):
        covariance = loadings @ np.linalg.solve(model.precisions[prior], loadings.T)
        covariance += np.diag(model.deviations**2)
        mean, present = model.offset + loadings @ model.means[prior], ~np.isnan(row)
        normal = stats.multivariate_normal(mean[present], covariance[np.ix_(present, present)])
        total += normal.logpdf(row[present])
    return total


def test_the_objective_with_gaps_is_the_density_of_the_present_entries():
    rng = np.random.default_rng(0)
    X = np.where(rng.random((30, 7)) < 0.3, np.nan, rng.standard_normal((30, 7)))
    roots, domain = rng.standard_normal((3, 2, 4)), np.arange(30) % 2
    model = Imputer(
        offset=rng.standard_normal(7),
        deviations=rng.uniform(0.5, 2, 7),
        loadings=rng.standard_normal((7, 2)),
        labels=np.eye(2),
        means=rng.standard_normal((3, 2)),
        precisions=roots @ roots.mT,
    )
    with Pool() as pool:
        stepped, objective, _ = model.refitted(LocalRows([X]), pool, domain)
    assert objective == pytest.approx(density_of_present_entries(model, X, domain))
    assert density_of_present_entries(stepped, X, domain) > objective


def test_the_objective_with_gaps_rises(monkeypatch):
    X = np.where(np.random.default_rng(0).random(SCREEN.X.shape) < 0.4, np.nan, SCREEN.X)
    result, path = visited(monkeypatch, "rows.completion", X, SCREEN.A, SCREEN.dag)
    domain = path[0].filled.design.domain[::3]
    heights = [density_of_present_entries(own._regressed[0], X[::3], domain) for own in path[:3]]
    assert result.converged and heights[0] < heights[1] < heights[2]


def test_the_objective_of_counts_is_near_the_integral_over_the_factor():
    rng, n_rows, n_genes = np.random.default_rng(0), 200, 30
    loadings, offset = rng.normal(0, 0.4, (n_genes, 1)), rng.normal(1, 0.5, n_genes)
    means = np.exp(offset + rng.standard_normal((n_rows, 1)) @ loadings.T)
    X = rng.negative_binomial(10, 1 / (1 + means / 10)).astype(float)
    X[rng.random(X.shape) < 0.1] = np.nan
    grid, ones, zeros = np.linspace(-6, 6, 121), np.ones((n_rows, 1)), np.zeros((n_rows, 1))
    for scale in (0.7, 1.0, 1.4):
        rates = np.exp(offset + scale * np.outer(grid, loadings))
        given_factor = np.nansum(stats.nbinom.logpmf(X[:, None], 10, 1 / (1 + rates / 10)), axis=2)
        exact = special.logsumexp(given_factor, b=0.1 * stats.norm.pdf(grid), axis=1).sum()
        weights = np.exp(offset) / (1 + np.exp(offset) / 10)
        genes = FeatureModel(offset[None], scale * loadings, np.full(n_genes, 0.1), weights, 0.0)
        with Pool() as pool:
            sample = Sample.of(LocalRows([X]), np.arange(n_rows), ones, ones, pool)
            model = FactorModel(genes, zeros, np.eye(1), zeros, 1, False)
            assert CountEstimate(model, sample, pool).log_likelihood == pytest.approx(exact, abs=4)


def test_the_objective_of_counts_rises_by_what_the_history_says(monkeypatch):
    truth = world(0, n_nodes=3, n_each=200, n_controls=400, n_background=2, n_genes=100)
    options = {"counts": True, "library_size": truth.library_size, "n_threads": 1}
    n_effective, improve = [], em.improve

    def counting(*arguments):
        genes, count = improve(*arguments)
        n_effective.append(count)
        return genes, count

    monkeypatch.setattr(em, "improve", counting)
    result, path = visited(monkeypatch, "count_fit.stage", truth.X, truth.A, truth.dag, **options)
    genes = path[0].model.genes
    rises = np.diff([estimate.log_likelihood for estimate in path])
    assert result.converged and len(rises) > 1 and rises[0] > 100
    # Each gene has an intercept, and most of these loadings are 0.
    n_parameters = genes.loadings.size + genes.effects.size
    assert all(len(genes.loadings) < count < n_parameters / 2 for count in n_effective)
    n_effective = n_effective[-len(rises) :]  # `visited` takes each step a second time
    np.testing.assert_allclose(rises / n_effective, result.history["change"], atol=1e-6)
