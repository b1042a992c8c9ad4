"""Simulated experiments with combinations of labels, whose true effects are known."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ebcrl.datasets import simulate_screen

_TRUTH_ROWS = 20_000
_LOG_RATE_UNIT = 0.25  # of a noise deviation, for counts


@dataclass(frozen=True)
class World:
    """Latents on the loadings, background and noise of `simulate_screen`, in noise deviations."""

    latents: object  # from the targets (labels,) of 0 and 1, a number of rows and a generator
    mixing: np.ndarray
    background: np.ndarray
    names: list
    dag: np.ndarray
    link: object = np.asarray  # on each feature's signal

    def sets(self, size):
        return ["+".join(own) for own in combinations(self.names, size)]

    def _signal(self, label, n_rows, rng):
        return self.link(
            self.latents(np.isin(self.names, label.split("+")), n_rows, rng) @ self.mixing.T
        )

    def rows(self, labels, n_each, seed, counts=False, n_controls=None):
        """X, and each row's label. The controls come first."""
        rng = np.random.default_rng(seed)
        sizes = {"control": n_controls or 4 * n_each} | dict.fromkeys(labels, n_each)
        X = np.vstack([self._signal(label, size, rng) for label, size in sizes.items()])
        X += rng.standard_normal((len(X), self.background.shape[1])) @ self.background.T
        if counts:
            rates = np.exp(_LOG_RATE_UNIT * X + rng.normal(0.5, 1, X.shape[1]))
            X = rng.poisson(rates * rng.gamma(10, 0.1, X.shape))
        else:
            X += rng.standard_normal(X.shape)
        return X, np.repeat(list(sizes), list(sizes.values()))

    def effects(self, labels, counts=False):
        """(labels, features), on the scale of `predict`."""

        def level(label):
            signal = self._signal(
                label, _TRUTH_ROWS if self.dag.any() else 1, np.random.default_rng(0)
            )
            if counts:
                return np.log2(np.exp(_LOG_RATE_UNIT * signal).mean(axis=0))
            return signal.mean(axis=0)

        return np.array([level(label) for label in labels]) - level("control")


def _parts(n_nodes, seed, dense=False):
    screen = simulate_screen(
        n_nodes, n_per_label=2, n_controls=2, n_features=200, random_state=seed
    )
    units = np.sqrt(screen.noise_variance)[:, None]
    mixing = screen.mixing / units
    if dense:
        mixing = mixing.std() * np.random.default_rng(seed).standard_normal(mixing.shape)
    return mixing, screen.background / units, screen.dag


def causal(seed, n_nodes=6, mechanism=lambda z: 2 * np.tanh(z / 2), soft=False):
    """Each label shifts one node, and unless `soft` cuts it from its parents."""
    mixing, background, dag = _parts(n_nodes, seed)
    rng = np.random.default_rng(seed)
    weights = dag * rng.uniform(0.5, 1, dag.shape) * rng.choice([-1, 1], dag.shape)

    def latents(targeted, n_rows, rng):
        z = rng.standard_normal((n_rows, n_nodes)) + 3 * targeted
        for node in np.flatnonzero(soft | ~targeted):  # they are in causal order
            z[:, node] += mechanism(z) @ weights[:, node]
        return z

    return World(latents, mixing, background, [f"z{node}" for node in range(n_nodes)], dag)


def pushed(seed, response=np.asarray, link=np.asarray, dense=False, signs=(1,), n_labels=8):
    """Each label pushes some of three programmes. Their `response` may level off."""
    mixing, background, _ = _parts(3, seed, dense)
    rng = np.random.default_rng(seed)
    pushes = rng.uniform(2, 6, (n_labels, 3)) * (rng.random((n_labels, 3)) < 0.7)
    pushes *= rng.choice(signs, pushes.shape)

    def latents(targeted, n_rows, rng):
        return np.tile(response(targeted @ pushes), (n_rows, 1))

    names = [f"d{label}" for label in range(n_labels)]
    return World(latents, mixing, background, names, np.zeros((3, 3), int), link)


def _levelling(push):
    return 3 * np.tanh(push / 3)


WORLDS = {
    "additive": pushed,
    "programmes saturate": lambda seed: pushed(seed, _levelling),
    "the same, dense loadings": lambda seed: pushed(seed, _levelling, dense=True),
    "the same, pushed both ways": lambda seed: pushed(seed, _levelling, signs=(1, 1, -1)),
    "features saturate": lambda seed: pushed(seed, link=_levelling),
    "cut nodes": causal,
    "soft interventions": lambda seed: causal(seed, soft=True),
}
