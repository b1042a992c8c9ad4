"""The additive kernels against a design matrix of SciPy's B-splines."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

import ebcrl
from ebcrl._compute.pool import Pool
from ebcrl._compute.workspaces import additive
from ebcrl._compute.workspaces.strata import Strata
from ebcrl._methods.adaptive.terms import coefficient_count
from ebcrl._methods.splines import _extended, basis_polynomials, cell_polynomials, roughness
from ebcrl_kernels.blanket import COORDINATE, FOLDS, TARGET, column, fold_of


def scipy_basis(knots):
    return BSpline(_extended(knots[None])[0], np.eye(len(knots) + 2), 3)


@given(st.lists(st.floats(0.1, 10), min_size=1, max_size=6))
def test_uneven_bases_match_scipy_and_lines_are_not_rough(gaps):
    knots = np.cumsum([0.0, *gaps])
    pieces = cell_polynomials(basis_polynomials(knots[None]), np.eye(len(knots) + 2))
    points = knots[:-1] + 0.3 * np.diff(knots)
    np.testing.assert_allclose(
        (pieces @ 0.3 ** np.arange(4)).T, scipy_basis(knots)(points), atol=1e-12
    )
    grid = np.linspace(0, knots[-1], 400)
    line = np.linalg.lstsq(scipy_basis(knots)(grid), 2 + grid)[0]
    np.testing.assert_allclose(roughness(knots[None])[0] @ line, 0, atol=1e-6)


@pytest.fixture(scope="module")
def case():
    """The middle node of a triangle, with correlated noise."""
    dag = ebcrl.graphs.complete(3)
    data = ebcrl.datasets.simulate(
        dag, n_per_domain=300, n_features=8, mechanism="sine", mixing="general"
    )
    result = ebcrl.fit(data.X, data.A, dag, known_mixing=data.mixing, ridge=3.0)
    score, measurement = result._model.score, result._model.measurement
    domain, labels = result._experiment.domain[::15].copy(), result._experiment.labels
    c = SimpleNamespace(y=data.X[::15] @ measurement.projector, result=result)
    # Each domain has rows at the fit's own noise, and rows at a higher one.
    noises = np.array([measurement.latent_noise, 2 * measurement.latent_noise + 0.3])
    measurement, c.level = replace(measurement, noise_by_level=noises), np.arange(len(domain)) % 2
    strata = Strata.of(domain, labels, c.level)
    c.blanket = score.blanket(strata, measurement, Pool(1))
    c.terms = score.terms(1, strata, measurement)
    c.domain, c.noise = strata.of_row, noises[c.level, 1]
    c.label, c.coefficients = labels[domain, 1], score.coefficients[1]
    return c


def naive_design(c, y):
    """The design matrix, and then the target, from the columns' values alone."""
    size = c.blanket.knots.shape[1] + 2
    design = np.zeros((len(y), coefficient_count(c.terms, size) + 1))
    for row, own in enumerate(c.domain):
        labels = c.blanket.labels[own].astype(int)
        values = [
            column(y, row, own, *kind, c.terms.direction, c.blanket)[0] for kind in c.terms.columns
        ]
        design[row, -1] = values[TARGET]
        for source, factor, gate, first in c.terms.terms:
            kind, node = c.terms.columns[source]
            knots = c.blanket.knots[2 * node + labels[node] if kind == COORDINATE else -1]
            first += size * labels[gate] * (gate >= 0)
            design[row, first : first + size] = (
                scipy_basis(knots)(np.clip(values[source], *knots[[0, -1]])) * values[factor]
            )
        design[row, :-1] *= c.terms.amplitudes[own]
    return design


def design_and_tangent(c):
    step = 1e-6 * c.noise
    return naive_design(c, c.y), (naive_design(c, c.y + step) - naive_design(c, c.y - step)) / 2e-6


def test_gram_matches_the_design_matrix(case):
    (design, tangent), lots = design_and_tangent(case), np.random.default_rng(0).random(len(case.y))
    task = additive.GramTask(
        case.terms, design.shape[1] - 1, np.array([[0, 2.0]] * 2), np.full(6, 0.7)
    )
    weights = np.linspace(0.5, 2, len(lots))
    sums = additive.gram(case.y, case.domain, weights, lots, case.blanket, task)
    weights = weights * (lots < 0.7) / (1 + (design[:, -1] / 2) ** 2)
    folds = np.array([fold_of(value, *case.blanket.knots[2, :2]) for value in case.y[:, 1]])
    assert set(folds) == set(range(FOLDS))
    for label, fold in np.ndindex(2, FOLDS):
        own = weights * (case.label == label) * (folds == fold)
        expected = design.T * own @ design[:, :-1]
        np.testing.assert_allclose(
            np.triu(sums[label, fold, :-1]), np.triu(expected[:-1]), atol=1e-9
        )
        np.testing.assert_allclose(
            sums[label, fold, -1], expected[-1] + own @ tangent[:, :-1], atol=1e-6
        )


def test_tweedie_matches_the_design_matrix(case):
    design, tangent = design_and_tangent(case)
    theta = np.column_stack(
        [case.coefficients[case.label, : design.shape[1] - 1], np.ones(len(design))]
    )
    mean, variance = np.zeros((2, *case.y.shape))
    model = (case.terms, case.blanket.labels[:, 1].astype(np.int64), case.coefficients)
    additive.tweedie(case.y, case.domain, mean, variance, case.blanket, [model], 1.0)
    np.testing.assert_allclose(mean[:, 1], case.y[:, 1] + (design * theta).sum(axis=1))
    noise = case.noise[:, 1]
    expected = np.maximum(noise + (tangent * theta).sum(axis=1), 0.02 * noise)
    np.testing.assert_allclose(variance[:, 1], expected, atol=1e-6)
    usual = case.level == 0
    np.testing.assert_allclose(case.result.latents[::15, 1][usual], mean[usual, 1])
    np.testing.assert_allclose(case.result.latent_variance[::15, 1][usual], variance[usual, 1])
