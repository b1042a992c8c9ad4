"""The interpolated tail probabilities, against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from ebcrl._effects.testing.p_values import feature_p_values, table_p_values
from ebcrl_kernels.tails import interpolate_tails


@pytest.mark.parametrize("dof", [1, 3, 40, 1e6])
def test_tails_match_the_t_distribution_in_the_chosen_rows(dof):
    scores = np.random.default_rng(0).uniform(-7.9, 7.9, (3, 500))
    scores[0, :2] = 0, np.nan
    knots, out = np.linspace(0, 8, 2049), np.full(scores.shape, -1.0)
    interpolate_tails(scores, np.array([0, 2]), np.log(2 * stats.t.sf(knots, dof)), knots[1], out)
    np.testing.assert_allclose(out[::2], 2 * stats.t.sf(np.abs(scores[::2]), dof), rtol=1e-8)
    assert (out[1] == -1).all()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_large_table_has_the_exact_p_values_also_beyond_the_knots(dtype):
    scores = 3 * np.random.default_rng(0).standard_t(3, (120, 2000)).astype(dtype)
    scores[0, :3] = np.nan, np.inf, -8
    kind = np.arange(120) % 2 + (np.arange(120) == 119)  # the last is too rare to interpolate
    dofs, tail_dofs = np.array([1e4, 30, 4])[kind], np.array([1e4, 6, 4])[kind]
    exact = feature_p_values(scores.astype(float), dofs[:, None], tail_dofs[:, None])
    np.testing.assert_allclose(table_p_values(scores, dofs, tail_dofs), exact, rtol=1e-8)
