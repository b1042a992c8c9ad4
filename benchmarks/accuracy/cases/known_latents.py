"""Real data whose latents are known: the light tunnels, and Sachs's proteins once mixed."""

from types import SimpleNamespace

import numpy as np
from sklearn.decomposition import PCA, FastICA

import ebcrl
from ebcrl import metrics

from ... import real_data
from ..case import case_of
from ..scores import WRONG_CORRELATION


def correlations(estimate, truth, permute=False):
    if permute:
        estimate = estimate[:, metrics.align(estimate - estimate.mean(0), truth - truth.mean(0))[0]]
    return np.abs([np.corrcoef(pair)[0, 1] for pair in zip(estimate.T, truth.T, strict=True)])


def held_out_split(data):
    """Every other row of the reference domain is held out."""
    held = ~data.A.any(axis=1) & (np.arange(len(data.X)) % 2 == 1)
    return ~held, held


def nonlinear_tunnel():
    rows, colours = real_data.screen("tunnel_nonlin"), ["red", "green", "blue"]
    rows = rows.rows(np.char.find(rows.labels, "t_ir") < 0)
    rows.A = np.column_stack([np.char.find(rows.labels, colour) >= 0 for colour in colours])
    rows.latents = rows.table[colours].to_numpy(float)
    return rows


def _half(data, seed):
    """Return a random half of the rows, under a graph with no edges."""
    kept = np.random.default_rng(seed).random(len(data.X)) < 0.5
    halves = {name: getattr(data, name)[kept] for name in ("X", "A", "latents")}
    return SimpleNamespace(**halves, dag=np.zeros((3, 3), int))


def _figures(data):
    """The correlations are in the best order, as the rivals' are, and the claims in the fit's."""
    result = ebcrl.fit(data.X, data.A, data.dag)
    is_wrong = correlations(result.latents, data.latents) < WRONG_CORRELATION
    return {
        "correlation": correlations(result.latents, data.latents, permute=True).mean(),
        "false claims": (result.identified & is_wrong).sum(),
    }


def _rivals(data):
    size = len(data.dag)
    rivals = {"PCA": PCA(size), "FastICA": FastICA(size, random_state=0, max_iter=1000)}
    return {
        name: correlations(rival.fit_transform(data.X), data.latents, permute=True).mean()
        for name, rival in rivals.items()
    }


CASES = {
    f"known latents: {name}": case_of(make, _figures, _rivals)
    for name, make in {
        "Sachs": real_data.sachs,
        "light tunnel": lambda seed: _half(real_data.light_tunnel(), seed),
        "a light tunnel that is not linear": lambda seed: _half(nonlinear_tunnel(), seed),
    }.items()
}
