import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ebcrl import graphs
from ebcrl._common.moments import Moments
from ebcrl._structure.conditions import Conditions
from ebcrl._structure.misfit import Misfit


def linear_moments(seed):
    """The exact moments of a linear model under random hard interventions."""
    rng = np.random.default_rng(seed)
    dag, labels = graphs.random(4, 0.6, random_state=rng).astype(bool), rng.random((6, 4)) < 0.3
    totals = np.linalg.inv(np.eye(4) - (dag * rng.normal(0, 3, (4, 4))).T * ~labels[..., None])
    means, covariances = (
        (totals @ (3.0 * labels[..., None]))[..., 0],
        totals @ totals.transpose(0, 2, 1),
    )
    return Conditions(dag, labels), Moments(
        np.full(6, 500.0), means, covariances + np.eye(4), np.eye(4)
    )


@given(st.integers(0, 10**6))
def test_the_truth_meets_every_condition(seed):
    assert Misfit(*linear_moments(seed)).loss == pytest.approx(0, abs=1e-12)


@given(st.integers(0, 10**6))
def test_gradient_matches_finite_differences(seed):
    (conditions, truth), rng = linear_moments(seed), np.random.default_rng(seed)
    moments, step = (
        truth.mapped(np.eye(4) + rng.normal(0, 0.05, (4, 4))),
        rng.normal(0, 1e-7, (4, 4)),
    )
    misfit = Misfit(conditions, moments)
    ahead, behind = (misfit.squares(moments.mapped(np.eye(4) + sign * step)) for sign in (1, -1))
    assert np.vdot(misfit.linearised()[1], step) == pytest.approx((ahead - behind) / 4, rel=1e-4)
