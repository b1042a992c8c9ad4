import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

from benchmarks.dense import axis_bases
from ebcrl_kernels.bspline import Grid, basis, basis_slope, locate, slope_factor
from ebcrl_kernels.bspline_simd import basis_vector, locate_columns, slope_vector
from ebcrl_kernels.simd import store


@njit
def both_forms(grid, value):
    out = np.zeros((4, grid.n_cells + 3))
    cell, t = locate(grid, value)
    for k in range(4):
        out[0, cell + k], out[1, cell + k] = basis(t)[k], basis_slope(t)[k]
    store(out, 2 * out.shape[1] + cell, basis_vector(t))
    store(out, 3 * out.shape[1] + cell, slope_vector(t))
    return out, slope_factor(grid, value)


@given(st.integers(2, 12), st.floats(-20, 20), st.floats(0.1, 30))
def test_bases_and_derivatives_match_scipy(n_knots, low, width):
    high = low + width
    points = np.concatenate([np.linspace(low - 1, high + 1, 23), np.linspace(low, high, n_knots)])
    (values,), (slopes,) = axis_bases(points[:, None], n_knots, (low, high))
    for point, value, slope in zip(points, values, slopes, strict=True):
        out, factor = both_forms(Grid(low, high, n_knots - 1), point)
        np.testing.assert_allclose(out[::2], [value, value], atol=1e-11)
        np.testing.assert_allclose(out[1::2] * factor, [slope, slope], atol=1e-9)


def test_every_value_lands_in_a_cell():
    y = np.array([[np.nan], [-np.inf], [np.inf], [1e300], [1.0], [0.3]])
    _, cells, positions = locate_columns(y, Grid(0.0, 1.0, 4))
    assert cells.tolist() == [[0, 0, 3, 3, 3, 1]]
    np.testing.assert_allclose(positions, [[0, 0, 1, 1, 1, 0.2]])
