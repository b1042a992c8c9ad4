"""The additive-noise causal models that `datasets` draws from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._common.graph import parents_of, topological_order
from .._types import Array

Link = Callable[[Array], Array]

# Each has mean 0 and variance 1.
NOISES: dict[str, Callable[[np.random.Generator, int], Array]] = {
    "gaussian": lambda rng, n: rng.standard_normal(n),
    "laplace": lambda rng, n: rng.laplace(0, np.sqrt(0.5), n),
    "uniform": lambda rng, n: rng.uniform(-np.sqrt(3), np.sqrt(3), n),
    "gumbel": lambda rng, n: (rng.gumbel(0, 1, n) - np.euler_gamma) * np.sqrt(6) / np.pi,
}


def links(kappa: float) -> dict[str, Link]:
    return {
        "paper": lambda z: np.tanh(kappa * z) + (kappa * z) ** 3,
        "linear": lambda z: z,
        "tanh": lambda z: 4 * np.tanh(z / 2),
        "sine": lambda z: 4 * np.sin(z / 2),
    }


@dataclass(frozen=True)
class Regime:
    """z = coupling * (the parents' effect) + shift + spread * u"""

    coupling: float
    shift: float
    spread: float


OBSERVED = Regime(coupling=1.0, shift=0.0, spread=2.0)
INTERVENTIONS = {
    "hard": Regime(coupling=0.0, shift=10.0, spread=1.0),
    "soft": Regime(coupling=1.0, shift=5.0, spread=2.0),
    "variance": Regime(coupling=0.0, shift=0.0, spread=5.0),
}


@dataclass(frozen=True)
class CausalModel:
    edge_weights: Array  # [parent, child]
    link: Link
    noise: str
    intervened: Regime

    def regime(self, label: int) -> Regime:
        return self.intervened if label else OBSERVED

    def conditional_mean(self, node: int, latents: Array, label: int) -> Array:
        parents, regime = parents_of(self.edge_weights, node), self.regime(label)
        effect = self.link(latents[..., parents]) @ self.edge_weights[parents, node]
        return regime.coupling * effect + regime.shift

    def sample(self, labels: Array, n_rows: int, rng: np.random.Generator) -> Array:
        latents = np.zeros((n_rows, len(labels)))
        for node in topological_order(self.edge_weights):
            noise = self.regime(labels[node]).spread * NOISES[self.noise](rng, n_rows)
            latents[:, node] = self.conditional_mean(node, latents, labels[node]) + noise
        return latents
