"""pytest-benchmark timings of each kernel at the paper's size: `make bench-save`, `bench-check`."""

from types import SimpleNamespace

import numpy as np
import pytest

import ebcrl
from ebcrl._compute.rows import as_block
from ebcrl._paper.score import tensor_layout
from ebcrl_kernels import products, survey
from ebcrl_kernels.banded import solve_band
from ebcrl_kernels.bspline import Grid
from ebcrl_kernels.bspline_simd import locate_columns
from ebcrl_kernels.tensor_gram import normal_equations
from ebcrl_kernels.tensor_moments import tensor_moments
from ebcrl_kernels.tensor_tweedie import tensor_tweedie

GRID = Grid(-15.0, 15.0, 7)


@pytest.fixture(scope="module")
def case():
    data = ebcrl.datasets.simulate(kappa=0.1)
    c = SimpleNamespace(X=as_block(data.X), y=data.X @ data.mixing, loadings=data.mixing.T.copy())
    c.domain, c.labels = data.domain.astype(np.int32), np.eye(4, dtype=np.uint8)
    c.weights, c.layout = np.ones(len(c.y)), tensor_layout(data.dag, GRID)
    c.moments = tensor_moments(c.y, c.domain, c.weights, c.labels, GRID, c.layout)
    c.last = c.moments[slice(*c.layout.moment_starts[-3:-1])]
    c.score = (c.labels, GRID, c.layout, np.ones(c.layout.coefficient_starts[-1]), np.ones(4))
    c.posterior = (np.empty_like(c.y), np.empty_like(c.y))
    return c


CALLS = {
    products.project: lambda c: (c.X, c.loadings),
    products.cross_product: lambda c: (c.X, c.y),
    products.residual_energy: lambda c: (c.X, c.y, c.loadings),
    survey.feature_extremes: lambda c: (c.X,),
    survey.domain_sums: lambda c: (c.X, c.domain, 4),
    locate_columns: lambda c: (c.y, GRID),
    tensor_moments: lambda c: (c.y, c.domain, c.weights, c.labels, GRID, c.layout),
    normal_equations: lambda c: (c.last, GRID, 1, 1.0),
    solve_band: lambda c: normal_equations(c.last, GRID, 1, 1.0)[1:],
    tensor_tweedie: lambda c: (c.y, c.domain, *c.posterior, *c.score, 2.0, 1.0),
}


@pytest.mark.parametrize("kernel", CALLS, ids=lambda kernel: kernel.__name__)
def test_kernel(benchmark, case, kernel):
    output = benchmark(kernel, *CALLS[kernel](case))
    assert all(np.isfinite(part).all() for part in (output if type(output) is tuple else [output]))
