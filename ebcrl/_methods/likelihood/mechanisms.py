"""All nodes' mechanisms while they are fitted, and their form as a `Prior`."""

from dataclasses import replace

import numpy as np

from ebcrl_kernels.prior import Prior

from ..._common.graph import edge_lists
from ..._types import Array
from ..splines import basis_polynomials, cell_polynomials, quantile_knots, roughness
from . import mstep
from .sampling import Sums

_LEAST_VARIANCE = 0.02  # of the measurement noise, below which no data could tell
# Weight, centre and variance of a nearly Gaussian mixture with variance 1.
_NEAR_GAUSSIAN = np.array([[0.35, -0.55, 0.45], [0.3, 0.0, 1.58], [0.35, 0.55, 0.45]])


def axis_knots(values: Array, noise: float, n_knots: int) -> Array:
    """Return knots at mostly even steps in asinh, so that a small mode, the gap before it and a
    heavy tail all get some.
    """
    low, middle, high = np.percentile(values, [25, 50, 75])
    scale = 2 * max(high - low, np.sqrt(noise))
    squeezed = np.arcsinh((values - middle) / scale)
    even = np.linspace(squeezed.min() - 0.05, squeezed.max() + 0.05, n_knots)
    return middle + scale * np.sinh((quantile_knots(squeezed, n_knots - 1, 0.01) + 3 * even) / 4)


def _near_gaussian(variances: Array) -> Array:
    return _NEAR_GAUSSIAN * variances[:, None, None] ** np.array([0, 0.5, 1])


class Mechanisms:
    def __init__(
        self, dag: Array, knots: Array, noise: Array, centres: Array, variances: Array
    ) -> None:
        """Start with flat mechanisms, and one centre and variance for each node."""
        self._starts, self._parents = edge_lists(dag)
        self._knots = knots
        self._noise = noise
        self._rough = roughness(knots)
        self.polynomials = basis_polynomials(knots)
        self.nodes = [
            mstep.Mechanism(
                splines=np.zeros((2, count * (knots.shape[1] + 2))),
                intercepts=np.full(2, centre),
                mixture=_near_gaussian(np.full(2, variance)),
                smoothing=np.full((2, count), 1 / variance),
            )
            for count, centre, variance in zip(dag.sum(axis=0), centres, variances, strict=True)
        ]

    def prior(self) -> Prior:
        width = self._knots.shape[1] + 2
        splines = np.hstack([node.splines for node in self.nodes]).reshape(2, -1, width)
        curves = cell_polynomials(self.polynomials[self._parents], splines).swapaxes(0, 1)
        mixtures = np.array([node.mixture for node in self.nodes])
        weight, centre, variance = mixtures.transpose(3, 0, 1, 2)
        log_peak = np.log(weight / np.sqrt(2 * np.pi * variance))
        components = np.stack([log_peak, centre, 1 / variance], axis=-1)
        return Prior(
            edge_starts=self._starts,
            parents=self._parents,
            knots=self._knots,
            curves=np.ascontiguousarray(curves),
            intercepts=np.array([node.intercepts for node in self.nodes]),
            components=np.ascontiguousarray(components),
            variances=np.array([node.variances for node in self.nodes]),
        )

    def update(self, sums: Sums, stride: float = 1.0) -> None:
        for j, node in enumerate(self.nodes):
            rough = self._rough[self._parents[self._starts[j] : self._starts[j + 1]]]
            least = _LEAST_VARIANCE * self._noise[j]
            self.nodes[j] = mstep.update(node, sums.grams[j], sums.noise[j], rough, least, stride)

    def reset_noise(self, sums: Sums, added: Array) -> None:
        """Reset to near-Gaussian noise, with the variance of the residuals in `sums` plus `added`.

        `added` is (node, label). The residuals' mean goes to the intercepts, which EM would move
        only slowly.
        """
        mass, first, second = sums.noise.sum(axis=2).transpose(2, 0, 1)
        mass = np.maximum(mass, 1e-300)
        means = first / mass
        variances = np.maximum(second / mass - means**2, 0) + added
        variances = np.where(mass > 1e-300, variances, [node.variances for node in self.nodes])
        self.nodes = [
            replace(node, intercepts=node.intercepts + mean, mixture=_near_gaussian(variance))
            for node, mean, variance in zip(self.nodes, means, variances, strict=True)
        ]
