"""Mixings that are curved, exact or square, and what a fit claims of each."""

import numpy as np
import pytest

import ebcrl
from benchmarks.accuracy.scores import correlations
from benchmarks.worlds.traps import linear_model
from ebcrl._measurement.factors.curvature import curved_share
from ebcrl._measurement.model import Measurement


@pytest.mark.parametrize("curved", [0.0, 0.1, 0.3])
def test_the_curved_share_is_the_planted_one(curved):
    rng = np.random.default_rng(0)
    axes, z = np.linalg.qr(rng.standard_normal((30, 3)))[0], rng.uniform(-30, 30, (4000, 2))
    bend = z[:, 0] * z[:, 1]
    bend *= np.sqrt(curved / (1 - curved) * z.var(axis=0).sum()) / bend.std()
    rows = np.column_stack([z, bend]) @ axes.T + rng.standard_normal((4000, 30))
    domain, measurement = np.arange(4000) % 2, Measurement(axes[:, :2], 1.0, axes[:, :2])
    assert curved_share(rows, domain, measurement) == pytest.approx(curved, abs=0.015)


def test_a_mixing_that_bends_the_span_gets_no_claim():
    data = linear_model(1, n_layers=2, shift=2.0)
    with pytest.warns(ebcrl.EbcrlWarning) as warned:
        result = ebcrl.fit(data.X, data.A, data.dag)
    assert any("not linear in the programmes" in str(own.message) for own in warned)
    assert correlations(result.latents, data).min() < 0.7 and not result.identified.any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("n_features", [5, 100])
def test_a_linear_mixing_with_no_noise_fits_without_a_warning(n_features, dtype, tmp_path):
    data = linear_model(0, n_features=n_features, shift=2.0)
    X = data.X.astype(dtype)
    result = ebcrl.fit(X, data.A, data.dag)
    assert result.identified.all() and correlations(result.latents, data).min() > 0.99
    assert ("not denoised" in result.summary()) == (n_features == 5)
    result.save(tmp_path / "fit.npz")
    again = ebcrl.load(tmp_path / "fit.npz").transform(X, data.A)
    np.testing.assert_allclose(again, result.latents, atol=1e-4)
