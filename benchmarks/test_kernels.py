"""pytest-benchmark timings of each kernel at the paper's size: `make bench-save`, `bench-check`."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import ebcrl
from ebcrl._compute.blocks import as_entries
from ebcrl._compute.count_modes import padded_factors, strip_for
from ebcrl._compute.pool import Pool
from ebcrl._compute.rows import as_block
from ebcrl._compute.workspaces.additive import scratch
from ebcrl._compute.workspaces.strata import Strata
from ebcrl._effects.design.equations import as_design
from ebcrl._methods.likelihood.sampling import training_draws
from ebcrl._methods.paper.score import tensor_layout
from ebcrl._methods.splines import basis_polynomials
from ebcrl_kernels import (
    additive,
    counts,
    domains,
    importance,
    poisson,
    products,
    regression,
    survey,
)
from ebcrl_kernels.banded import solve_band
from ebcrl_kernels.bspline import Grid
from ebcrl_kernels.bspline_simd import locate_columns
from ebcrl_kernels.count_likelihood import count_log_likelihoods
from ebcrl_kernels.count_modes import find_count_modes
from ebcrl_kernels.count_pulls import weigh_counts
from ebcrl_kernels.elementary import log1p_in_place
from ebcrl_kernels.laplace import find_modes
from ebcrl_kernels.loadings import update_sites
from ebcrl_kernels.marginal import log_marginals
from ebcrl_kernels.mixture import shrink_lines
from ebcrl_kernels.sparse_products import add_cross_product_sparse, project_sparse
from ebcrl_kernels.tails import interpolate_tails
from ebcrl_kernels.tensor_coupled import Coupled, coupled_tweedie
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
    c.posterior = (np.zeros_like(c.y), np.zeros_like(c.y))
    c.csr, c.roots = sparse.csr_array(data.X * (data.X > 3)), np.tile(np.eye(4), (8000, 1, 1))
    c.stored = (c.csr.data, c.csr.indices, c.csr.indptr)
    c.entries, c.design = as_entries(c.X), (np.ones(4), np.arange(4), np.arange(5))
    c.groups = as_design(c.csr)
    c.single_groups = (c.csr.data.astype(np.float32), *c.groups[1:])
    model = ebcrl.fit(
        data.X, data.A, data.dag, known_mixing=data.mixing, method="likelihood"
    )._model
    guide, of_rows = model.score.guide, (Strata.of(c.domain, c.labels, None), model.measurement)
    c.prior, c.blanket = model.score.prior, guide.blanket(*of_rows, Pool(1))
    c.terms, c.precision = guide.terms(1, *of_rows), np.tile(np.eye(4), (4, 1, 1))
    c.factors = padded_factors(
        data.mixing, np.zeros((1, 100)), np.ones(100), np.ones(4), np.full(100, 0.02)
    )
    c.piece, c.slots = scratch(c.terms), (np.arange(8000) % 6).astype(np.int8)
    return c


def _in_lanes(*counts):
    return [np.zeros((count, 32), np.float32) for count in counts]


CALLS = {
    products.project: lambda c: (c.X, c.loadings),
    products.cross_product: lambda c: (c.X, c.y),
    products.residual_energy: lambda c: (c.X, c.y, c.loadings),
    project_sparse: lambda c: (*c.stored, c.loadings.T.copy()),
    add_cross_product_sparse: lambda c: (*c.stored, c.y, np.zeros((100, 4))),
    counts.log_counts: lambda c: (np.floor(c.csr.data), c.csr.indptr, c.weights),
    counts.total_counts: lambda c: (c.csr.data, c.csr.indptr, np.empty(8000), np.empty(8000, int)),
    find_count_modes: lambda c: (
        *(c.stored, np.ones((8000, 1), np.float32), *np.zeros((2, 8000, 4), np.float32)),
        *(c.factors, strip_for(c.factors), np.empty((8000, 6))),
    ),
    weigh_counts: lambda c: (
        *(as_entries(c.csr.T.tocsr()), 8000, np.ones(100)),
        *np.zeros((2, 100, 8000), np.float32),
    ),
    count_log_likelihoods: lambda c: (
        *(as_entries(c.csr.T.tocsr()), np.ones(100)),
        *(np.zeros((100, 8000), np.float32), np.empty(100)),
    ),
    regression.add_design_sums: lambda c: (
        *(c.entries, c.domain, c.weights, c.design),
        *(np.zeros(100), np.zeros((4, 100))),
    ),
    regression.add_residual_sums: lambda c: (
        *(c.entries, c.domain, c.weights, c.weights, c.design),
        *(np.ones((4, 100)), c.design, np.zeros((3, 4, 100))),
    ),
    regression.add_count_terms: lambda c: (
        *(c.entries, c.domain, c.weights, c.weights, c.design),
        *(np.ones((4, 100)), c.design, np.zeros((2, 4, 100))),
    ),
    regression.add_fitted_sums: lambda c: (
        *(np.ones((4, 2)), c.design, np.ones((4, 100))),
        *(c.design, np.zeros((3, 4, 100))),
    ),
    interpolate_tails: lambda c: (
        *(c.X, np.arange(8000), -(np.linspace(0, 8, 2049) ** 2) / 2),
        *(8 / 2048, np.empty(c.X.shape)),
    ),
    regression.add_picked_sums: lambda c: (
        *np.ones((2, 2000, 100), np.float32),
        np.arange(8000).reshape(400, 20) % 2000,
        np.zeros((5, 400, 100), np.float32),
    ),
    regression.quadratic_forms: lambda c: (c.groups, np.eye(100), np.empty(8000)),
    poisson.add_expected: lambda c: (
        c.single_groups,
        *_in_lanes(100, 8000, 100),
        np.zeros((100, 32)),
    ),
    poisson.add_curved: lambda c: (
        c.single_groups,
        *_in_lanes(100, 8000, 100),
        np.zeros((100, 32)),
    ),
    poisson.longest_moves: lambda c: (c.single_groups, *_in_lanes(100), np.zeros(32, np.float32)),
    update_sites: lambda c: (
        *(*np.ones((2, 25, 300)), np.eye(25) / 2, np.arange(1.0, 5), np.full((25, 4), 0.25)),
        *(np.ones(25), np.zeros((25, 300)), np.empty((25, 4)), np.empty(300)),
    ),
    log1p_in_place: lambda c: (np.abs(c.csr.data),),
    regression.hash_rows: lambda c: (c.entries, np.arange(100, dtype=np.uint64)),
    shrink_lines: lambda c: (
        c.y.T.copy(),
        c.weights,
        np.arange(20.0) ** 3,
        1.0,
        np.empty((4, 4, 8000)),
    ),
    survey.distance_keys: lambda c: (c.entries, np.zeros(100), np.ones(100), np.full(100, 0.5)),
    survey.rows_outside: lambda c: (*c.stored, np.zeros(100), np.full(100, 4.0)),
    survey.survey_dense: lambda c: (c.X, c.domain, c.weights, *np.zeros((2, 5, 100))),
    survey.survey_sparse: lambda c: (*c.stored, c.domain, c.weights, *np.zeros((2, 5, 100))),
    domains.add_domain_scatter: lambda c: (c.y, c.domain, np.eye(4), np.zeros((4, 4, 4))),
    domains.domain_affine: lambda c: (c.y, c.domain, c.posterior[0], np.ones((4, 4, 5))),
    domains.centre_groups: lambda c: (
        c.y.copy(),
        c.domain.astype(int),
        c.weights,
        c.weights,
        np.zeros((4, 5)),
    ),
    coupled_tweedie: lambda c: (
        c.y,
        c.domain,
        *c.posterior,
        c.labels,
        Coupled(*c.score[1:4], np.eye(4), 2.0, 1.0),
        np.zeros((2, 4, 4)),
    ),
    additive.add_gram: lambda c: (
        *(c.y, c.domain, c.weights, c.slots, c.blanket, c.terms),
        *(np.ones((2, 2)), c.piece, np.zeros((2, 3, 201, 200))),
    ),
    additive.additive_tweedie: lambda c: (
        *(c.y, c.domain, *c.posterior, c.blanket, c.terms),
        *(np.zeros(4, int), np.ones((3, 200)), 1.0, c.piece),
    ),
    find_modes: lambda c: (
        c.y,
        c.domain,
        c.y.copy(),
        c.roots.copy(),
        c.labels,
        c.prior,
        c.precision,
        3,
        np.zeros((3, 4)),
    ),
    importance.draw_posterior: lambda c: (
        c.y,
        c.domain,
        c.y,
        c.roots,
        c.domain.astype(int),
        c.labels,
        c.prior,
        c.precision,
        training_draws(4, 4, 0),
        np.zeros((32_000, 4)),
        np.zeros((8000, 4)),
    ),
    importance.add_mechanism_sums: lambda c: (
        c.y,
        np.ones((8000, 1)),
        c.domain,
        c.labels,
        c.prior,
        basis_polynomials(c.prior.knots),
        1,
        np.zeros(16, int),
        np.zeros(16),
        np.zeros((2, 16, 16)),
        np.zeros((2, 3, 3)),
    ),
    log_marginals: lambda c: (
        np.tile(np.eye(15) + 0.1, (2, 4, 1, 1)),
        np.arange(15),
        np.arange(24) // 12,
        np.array([3000.0, 500, 30]),
        np.ones((7, 24)),
        np.empty((15, 15, 4)),
        np.empty(24),
        np.empty((15, 24)),
    ),
    locate_columns: lambda c: (c.y, GRID),
    tensor_moments: lambda c: (c.y, c.domain, c.weights, c.labels, GRID, c.layout),
    normal_equations: lambda c: (c.last, GRID, 1, 1.0),
    solve_band: lambda c: normal_equations(c.last, GRID, 1, 1.0)[1:],
    tensor_tweedie: lambda c: (c.y, c.domain, *c.posterior, *c.score, 2.0, 1.0),
}


@pytest.mark.parametrize("kernel", CALLS, ids=lambda kernel: kernel.__name__)
def test_kernel(benchmark, case, kernel):
    arguments = CALLS[kernel](case)
    output = benchmark(kernel, *arguments)
    written = arguments if output is None else output if type(output) is tuple else [output]
    assert all(np.isfinite(part).all() for part in written if not isinstance(part, tuple))
