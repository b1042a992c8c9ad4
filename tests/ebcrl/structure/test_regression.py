"""The graph's regression as the unmixing."""

import numpy as np
import pytest

from ebcrl import graphs
from ebcrl._common.moments import Moments
from ebcrl._structure.graph.coordinates import Experiments
from ebcrl._structure.unmixing.regression import regress_on_graph

CHAIN = graphs.chain(3).astype(bool)
LABELS = np.eye(4, 3, -1, int)
MIXING = 6 * np.array([[1, 0.3, -0.2], [0.2, 1, 0.3], [-0.3, 0.1, 1]])


def regressed(n_rows, seed):
    """On a linear chain under hard interventions, with white noise in y."""
    rng, means, covariances = np.random.default_rng(seed), [], []
    for targeted in LABELS:
        own = rng.standard_normal((n_rows, 3)) + 3 * targeted
        latents = own @ np.linalg.inv(np.eye(3) - 0.7 * CHAIN * (1 - targeted))
        y = latents @ MIXING.T + rng.standard_normal((n_rows, 3))
        means.append(y.mean(axis=0))
        covariances.append(np.cov(y.T))
    moments = Moments(np.full(4, n_rows), np.array(means), np.array(covariances), np.eye(3))
    return regress_on_graph(Experiments(moments, LABELS).of_every_node, CHAIN)


def squared_angles(found):
    """Between each latent and its truth, as the controls vary."""
    total = np.linalg.inv(np.eye(3) - 0.7 * CHAIN)
    ours, true = found.unmixing @ MIXING @ total.T, total.T
    return 1 - np.vecdot(ours, true) ** 2 / np.vecdot(ours, ours) / np.vecdot(true, true)


def test_many_rows_give_the_true_unmixing_and_show_the_cuts():
    found = regressed(50_000, seed=0)
    assert squared_angles(found).max() < 1e-3
    assert found.cut_seen.tolist() == [False, True, True]


@pytest.mark.parametrize("n_rows", [200, 2000])
def test_the_stated_errors_are_about_the_real_ones(n_rows):
    fits = [regressed(n_rows, seed) for seed in range(40)]
    real = np.mean([squared_angles(found) for found in fits])
    stated = np.mean([found.errors for found in fits])
    assert 0.5 < stated / real < 3
