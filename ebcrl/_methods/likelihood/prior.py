"""The fitted prior: its posterior, its mechanisms, and samples from it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ebcrl_kernels.prior import CENTRE, LOG_PEAK, PRECISION, Prior

from ..._common.graph import topological_order
from ..._compute.workspaces.local import Workspace
from ..._measurement.model import Measurement
from ..._types import Array
from ..adaptive.blanket import BlanketScore
from .sampling import Sampler, final_draws

_N_DRAWS = 256  # for the final posterior, whose error is then small beside its width
_NEWTON_STEPS = 20  # to the mode, with room for a start that is far off


@dataclass(frozen=True)
class PriorScore:
    prior: Prior
    ranges: Array  # (edges, child's label, 2): where each mechanism saw its parent
    guide: BlanketScore  # starts the search for each row's mode

    def denoise(self, workspace: Workspace, measurement: Measurement, damping: float) -> Array:
        """Write the posterior to the workspace, and return each row's log density of y."""
        self.guide.denoise(workspace, measurement, 1.0)
        draws = final_draws(workspace.labels.shape[1], _N_DRAWS)
        strata = workspace.strata
        noise = measurement.noise_levels[strata.level]
        sampler = Sampler(strata.labels, self.prior, noise, draws, _NEWTON_STEPS)
        return np.concatenate(workspace.revise(partial(sampler.moments, damping=damping)))

    def _edges(self, node: int) -> range:
        return range(*self.prior.edge_starts[node : node + 2])

    def conditional_mean(self, node: int, latents: Array, label: Array) -> Array:
        prior = self.prior
        mean = prior.intercepts[node, label]
        for edge in self._edges(node):
            parent = prior.parents[edge]
            knots, values = prior.knots[parent], latents[:, parent]
            cell = np.searchsorted(knots[1:-1], values, side="right")
            position = (values - knots[cell]) / np.diff(knots)[cell]
            t = np.clip(position, 0, 1)
            a, b, c, d = prior.curves[edge, label, cell].T
            value = a + t * (b + t * (c + t * d))
            slope = b + t * (2 * c + 3 * t * d)
            mean = mean + value + slope * (position - t)  # straight beyond the knots
        return mean

    def outside_range(self, node: int, latents: Array, label: Array) -> dict[int, Array]:
        """Return, for each parent, the rows in which the node's mechanism would extrapolate."""
        found = {}
        for edge in self._edges(node):
            low, high = self.ranges[edge, label].T
            parent = int(self.prior.parents[edge])
            found[parent] = (latents[:, parent] < low) | (latents[:, parent] > high)
        return found

    def sample(self, dag: Array, labels: Array, rng: np.random.Generator) -> Array:
        latents, rows = np.zeros(labels.shape), np.arange(len(labels))
        for node in topological_order(dag):
            components = self.prior.components[node, labels[:, node]]
            log_weights = components[..., LOG_PEAK] - np.log(components[..., PRECISION]) / 2
            picks = (log_weights + rng.gumbel(size=log_weights.shape)).argmax(axis=1)
            chosen = components[rows, picks]
            deviations = 1 / np.sqrt(chosen[:, PRECISION])
            noise = chosen[:, CENTRE] + deviations * rng.standard_normal(len(rows))
            latents[:, node] = self.conditional_mean(node, latents, labels[:, node]) + noise
        return latents
