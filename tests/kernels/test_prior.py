"""The kernels of g-modeling against NumPy, on two nodes, where a grid can integrate."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

import ebcrl
from ebcrl._methods.likelihood.sampling import Sampler, Sums, final_draws
from ebcrl._methods.splines import _extended, basis_polynomials
from ebcrl_kernels.laplace import find_modes


@pytest.fixture(scope="module")
def case():
    dag = ebcrl.graphs.chain(2)
    data = ebcrl.datasets.simulate(
        dag,
        n_per_domain=600,
        n_features=6,
        mechanism="sine",
        mechanism_noise="gumbel",
        mixing="general",
        control=True,
    )
    result = ebcrl.fit(data.X, data.A, dag, known_mixing=data.mixing, method="likelihood")
    score, measurement, experiment = (
        result._model.score,
        result._model.measurement,
        result._experiment,
    )
    noises = np.multiply.outer([1, 0.7, 1.2], measurement.latent_noise)  # one for each domain
    c = SimpleNamespace(score=score, prior=score.prior, noise=noises, labels=experiment.labels)
    c.y, c.domain = data.X[::200] @ measurement.projector, experiment.domain[::200].copy()
    return c


def errors(c, z, label):
    return np.column_stack(
        [z[:, j] - c.score.conditional_mean(j, z, np.full(len(z), label[j])) for j in (0, 1)]
    )


def component_densities(c, error, node, label):
    log_peak, centre, precision = c.prior.components[node, label].T
    return np.exp(log_peak - precision * (error[:, None] - centre) ** 2 / 2)


def test_posterior_and_density_match_a_grid(case):
    mean, variance = case.y.copy(), np.empty_like(case.y)
    sampler = Sampler(case.labels, case.prior, case.noise, final_draws(2, 8192), 20)
    density = sampler.moments(case.y, case.domain, mean, variance, damping=1)
    for row, label in enumerate(case.labels[case.domain]):
        z = case.y[row] + np.mgrid[-12:12:0.1, -12:12:0.1].reshape(2, -1).T
        joint = multivariate_normal(case.y[row], case.noise[case.domain[row]]).pdf(z) * 0.01
        for node, error in enumerate(errors(case, z, label).T):
            joint *= component_densities(case, error, node, label[node]).sum(axis=1)
        np.testing.assert_allclose(density[row], np.log(joint.sum()), atol=0.01)
        np.testing.assert_allclose(mean[row], joint @ z / joint.sum(), atol=0.02)
        np.testing.assert_allclose(
            variance[row], joint @ (z - mean[row]) ** 2 / joint.sum(), rtol=0.04
        )


def test_modes_match_scipy(case):
    modes, precision, roots = (
        case.y.copy(),
        np.linalg.inv(case.noise),
        np.empty((len(case.y), 2, 2)),
    )
    find_modes(
        case.y, case.domain, modes, roots, case.labels, case.prior, precision, 30, np.empty((3, 2))
    )
    for y, mode, domain in zip(case.y, modes, case.domain, strict=True):

        def energy(z, y=y, domain=domain):
            label = case.labels[domain]
            own = errors(case, z[None], label)[0] ** 2 / case.prior.variances[[0, 1], label]
            return own.sum() + (z - y) @ precision[domain] @ (z - y)

        assert energy(mode) < minimize(energy, y).fun + 0.02


def test_mechanism_sums_match_a_design_matrix(case):
    rng, knots = np.random.default_rng(0), case.prior.knots
    z, weights = rng.uniform(-3, 3, (6, 2)), rng.random((3, 2))
    sums = Sums(case.prior)
    sums.add_draws(z, weights, np.zeros(3, np.int32), case.labels, basis_polynomials(knots))
    error, (_, centre, precision) = errors(case, z, [0, 0])[:, 1], case.prior.components[1, 0].T
    mass = component_densities(case, error, 1, 0)
    mass *= weights.reshape(-1, 1) / mass.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(sums.noise[1, 0], mass.T @ error[:, None] ** np.arange(3), atol=1e-7)
    basis = BSpline(_extended(knots)[0], np.eye(knots.shape[1] + 2), 3)(z[:, 0])
    design = np.column_stack(
        [basis, np.ones(6), error - mass @ (precision * centre) / (mass @ precision)]
    )
    np.testing.assert_allclose(
        sums.grams[1][0], np.triu(design.T * (mass @ precision) @ design), atol=1e-7
    )
