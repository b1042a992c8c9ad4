import numpy as np
import pytest
from scipy.linalg import solveh_banded

import ebcrl
from benchmarks.dense import axis_bases, row_kronecker
from ebcrl._methods.paper.score import tensor_layout
from ebcrl_kernels.banded import solve_band
from ebcrl_kernels.bspline import Grid
from ebcrl_kernels.tensor_gram import normal_equations
from ebcrl_kernels.tensor_moments import tensor_moments
from ebcrl_kernels.tensor_tweedie import tensor_tweedie

GRID = Grid(-2.0, 2.0, 2)
LABELS = np.array([[0] * 4, [1] * 4], np.uint8)
LAYOUT = tensor_layout(ebcrl.graphs.complete(4), GRID)
rng = np.random.default_rng(0)
Y = 1.5 * rng.standard_normal((201, 4))  # many rows are clamped
DOMAIN, WEIGHTS = rng.integers(2, size=201, dtype=np.int32), rng.random(201)


def designs(node, rows):
    values, slopes = axis_bases(Y[rows], 3, (-2, 2))
    return row_kronecker(values[: node + 1]), row_kronecker([*values[:node], slopes[node]])


@pytest.mark.parametrize("part", range(8))
def test_normal_equations_match_the_design_matrices(part):
    node, rows = part // 2, part % 2 == DOMAIN
    moments = tensor_moments(Y, DOMAIN, WEIGHTS, LABELS, GRID, LAYOUT)
    own = moments[slice(*LAYOUT.moment_starts[part : part + 2])]
    active, band, right = normal_equations(own, GRID, node, 0.5)
    phi, psi = designs(node, rows)
    assert not np.delete(phi, active, axis=1).any()
    gram = (phi.T * WEIGHTS[rows] @ phi)[np.ix_(active, active)] + 0.5 * np.eye(len(active))
    lower = sum(np.diag(band[: len(active) - k, k], -k) for k in range(band.shape[1]))
    np.testing.assert_allclose(lower, np.tril(gram), atol=1e-11)
    np.testing.assert_allclose(right, -(WEIGHTS[rows] @ psi)[active], atol=1e-11)


def test_tweedie_matches_the_design_matrices():
    theta = np.random.default_rng(1).standard_normal(LAYOUT.coefficient_starts[-1])
    mean, variance, scales = np.empty_like(Y), np.empty_like(Y), np.array([1.0, 2, 3, 4])
    sums = tensor_tweedie(Y, DOMAIN, mean, variance, LABELS, GRID, LAYOUT, theta, scales, 3.0, 0.7)
    for part in range(8):
        node, rows = part // 2, part % 2 == DOMAIN
        own = theta[slice(*LAYOUT.coefficient_starts[part : part + 2])]
        score, slope = (design @ own for design in designs(node, rows))
        np.testing.assert_allclose(mean[rows, node] * scales[node], Y[rows, node] + 2.1 * score)
        expected = np.maximum(3 + 9 * slope, 0) / scales[node] ** 2
        np.testing.assert_allclose(variance[rows, node], expected, atol=1e-12)
    np.testing.assert_allclose(sums, [(mean**2).sum(axis=0), variance.sum(axis=0)])


@pytest.mark.parametrize("width", [1, 2, 5, 11])
def test_band_solver_matches_scipy(width):
    band, right = rng.random((12, width)), rng.random(12)
    band[:, 0] += 2 * width
    for k in range(1, width):
        band[-k:, k] = 0
    expected = solveh_banded(band.T, right, lower=True)
    assert solve_band(band, right)
    np.testing.assert_allclose(right, expected)
    assert not solve_band(-band, right)
