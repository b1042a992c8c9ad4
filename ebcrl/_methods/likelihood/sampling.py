"""The posterior under the explicit prior, for one block of rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtri

from ebcrl_kernels.importance import add_mechanism_sums, draw_posterior
from ebcrl_kernels.laplace import find_modes
from ebcrl_kernels.prior import N_COMPONENTS, Prior

from ..._types import Array

_PIECE_ENTRIES = 2**17  # which stay in the cache


def _with_density(normals: Array, widths: Array) -> Array:
    """Return the draws mirrored and scaled by `widths` in turn, with their log density appended."""
    size = normals.shape[-1]
    scaled = normals * np.resize(widths, normals.shape[1])[:, None]
    points = np.concatenate([scaled, -scaled], axis=1)
    logs = -(points**2).sum(axis=-1, keepdims=True) / (2 * widths**2) - size * np.log(widths)
    density = np.logaddexp.reduce(logs, axis=-1, keepdims=True) - np.log(len(widths))
    return np.concatenate([points, density - size / 2 * np.log(2 * np.pi)], axis=-1)


def training_draws(n_nodes: int, n_draws: int, seed: int) -> Array:
    """Return many small sets of draws, which rows take in turn so that their errors cancel."""
    normals = np.random.default_rng(seed).standard_normal((1009, n_draws // 2, n_nodes))
    return _with_density(normals / normals.std(axis=(0, 1)), np.ones(1))


@cache
def final_draws(n_nodes: int, n_draws: int) -> Array:
    """Return one even set of draws for all rows, so that a row's result depends on that row alone.

    A wider quarter reaches the tails and further modes that the curvature at one mode hides.
    """
    from scipy.stats.qmc import Sobol  # slow to import

    quarters = ndtri(Sobol(n_nodes, seed=0).random(n_draws // 2)).reshape(4, -1, n_nodes)
    for quarter in quarters if quarters.shape[1] > 2 * n_nodes else ():
        quarter[:] = np.linalg.solve(
            np.linalg.cholesky(quarter.T @ quarter / len(quarter)), quarter.T
        ).T
    widths = np.array([1, 1, 1, 1 + 1.5 / np.sqrt(n_nodes)])
    return _with_density(quarters.transpose(1, 0, 2).reshape(1, -1, n_nodes), widths)


@dataclass(frozen=True)
class Sampler:
    labels: Array  # (strata, d). Here a row's `domain` is its stratum
    prior: Prior
    noise: Array  # (strata, d, d), of y
    draws: Array
    newton_steps: int

    @cached_property
    def _precision(self) -> Array:
        return np.linalg.inv(self.noise)

    @cached_property
    def _log_volumes(self) -> Array:
        return np.linalg.slogdet(2 * np.pi * self.noise)[1] / 2

    def pieces(
        self, y: Array, domain: Array, modes: Array, turns: Array
    ) -> Iterator[tuple[slice, Array, Array, Array]]:
        """Yield draws, their normalised weights, and each row's log density of y."""
        n_sets, n_draws, _ = self.draws.shape
        size = y.shape[1]
        scratch = np.empty((3, size))
        step = max(_PIECE_ENTRIES // (size * max(n_draws, size)), 1)
        for start in range(0, len(y), step):
            rows, count = slice(start, start + step), min(step, len(y) - start)
            per_row = (y[rows], domain[rows], modes[rows], np.empty((count, size, size)))
            model = (self.labels, self.prior, self._precision)
            find_modes(*per_row, *model, self.newton_steps, scratch)
            z, weights = np.empty((count * n_draws, size)), np.empty((count, n_draws))
            sets = turns[rows] % n_sets
            draw_posterior(*per_row, sets, *model, self.draws, z, weights)
            top = weights.max(axis=1, keepdims=True)
            np.exp(weights - top, out=weights)
            total = weights.sum(axis=1, keepdims=True)
            constants = self._log_volumes[domain[rows]] + np.log(n_draws)
            yield rows, z, weights / total, (top + np.log(total))[:, 0] - constants

    def moments(
        self, y: Array, domain: Array, mean: Array, variance: Array, damping: float
    ) -> Array:
        """Start from `mean`, and fill in it and `variance`. Returns each row's log density."""
        density = np.empty(len(y))
        for rows, z, weights, of_piece in self.pieces(y, domain, mean, np.arange(len(y))):
            offsets = z.reshape(*weights.shape, -1) - mean[rows, None]
            shift = (weights[:, None] @ offsets)[:, 0]
            variance[rows] = np.maximum((weights[:, None] @ offsets**2)[:, 0] - shift**2, 0)
            mean[rows] += shift
            density[rows] = of_piece
        if damping != 1:
            mean += (1 - damping) * (y - mean)
        return density

    def sums(
        self,
        y: Array,
        domain: Array,
        modes: Array,
        variance: Array,
        row_weights: Array,
        turns: Array,
        polynomials: Array,
    ) -> "Sums":
        """Return the sums for the M-step, and improve `modes`.

        A row's draws go by its turn, whatever the blocks.
        """
        sums = Sums(self.prior)
        for rows, z, weights, density in self.pieces(y, domain, modes, turns):
            sums.log_likelihood += density @ row_weights[rows]
            sums.add_draws(
                z, weights * row_weights[rows, None], domain[rows], self.labels, polynomials
            )
        return sums


class Sums:
    """What the M-step needs. See `add_mechanism_sums`."""

    def __init__(self, prior: Prior) -> None:
        counts, width = np.diff(prior.edge_starts), prior.knots.shape[1] + 2
        self.grams = [np.zeros((2, count * width + 2, count * width + 2)) for count in counts]
        self.noise, self.log_likelihood = np.zeros((len(counts), 2, N_COMPONENTS, 3)), 0.0
        self._prior = prior

    def add_draws(
        self, z: Array, weights: Array, domain: Array, labels: Array, polynomials: Array
    ) -> None:
        scratch = np.empty(4 * z.shape[1], np.int64), np.empty(4 * z.shape[1])
        for node, gram in enumerate(self.grams):
            model = (labels, self._prior, polynomials, node)
            add_mechanism_sums(z, weights, domain, *model, *scratch, gram, self.noise[node])

    def __add__(self, other: "Sums") -> "Sums":
        total = Sums(self._prior)
        total.grams = [mine + theirs for mine, theirs in zip(self.grams, other.grams, strict=True)]
        total.noise = self.noise + other.noise
        total.log_likelihood = self.log_likelihood + other.log_likelihood
        return total
