"""From scores to posterior means. An effect is a move along shared programmes, plus a sparse rest.

The programmes are the singular vectors that stand above the noise, once that is white on both
sides. Each vector is then a normal-means problem (Zhong, Su and Fan, 2022), and so is the rest.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .._common.linear import leading_singular_vectors
from .._common.spikes import Spikes, noise_edge, spiked_model
from .._types import Array
from .normal_means import shrink_each

_MOST_PROGRAMMES = 64


@dataclass(frozen=True)
class Programmes:
    """Posterior moments of the two factors of the scores' shared part."""

    moves: Array  # (lines, k)
    move_variances: Array
    loadings: Array  # (features, k)
    loading_variances: Array

    def moments(self, lines: Array) -> tuple[Array, Array]:
        """(lines, features), twice: the mean and the variance."""
        moves, move_variances = self.moves[lines], self.move_variances[lines]
        variances = move_variances @ (self.loadings**2 + self.loading_variances).T
        variances += moves**2 @ self.loading_variances.T
        return moves @ self.loadings.T, variances


def _denoised(vectors: Array, alignments: Array, noise: Spikes) -> tuple[Array, Array]:
    """The true vectors' means and variances, from white ones with these squared cosines."""
    deviations = np.sqrt(np.maximum(1 - alignments, 1e-20) / len(vectors))
    posterior = shrink_each(noise.coloured(vectors.T) / deviations[:, None])
    scales = deviations / np.sqrt(alignments)
    return posterior.means.T * scales, posterior.variances.T * scales**2


def find_programmes(scores: Array, of_lines: Spikes, of_features: Spikes, most: int) -> Programmes:
    """The noise of `scores` has variance 1, and these correlations."""
    n_lines, n_features = scores.shape
    most = min(most, _MOST_PROGRAMMES, min(scores.shape) // 2)
    if most == 0:
        return Programmes(*np.zeros((2, n_lines, 0)), *np.zeros((2, n_features, 0)))
    white = of_lines.whitened(of_features.whitened(scores).T).T
    left, lengths, right = leading_singular_vectors(white, most)
    clear = lengths**2 > n_lines * noise_edge(n_features, n_lines)
    strengths, on_right = spiked_model(lengths[clear] ** 2 / n_lines, n_features / n_lines)
    _, on_left = spiked_model(lengths[clear] ** 2 / n_features, n_lines / n_features)

    moves, move_variances = _denoised(left[:, clear], on_left, of_lines)
    loadings, loading_variances = _denoised(right[:, clear], on_right, of_features)
    energies = n_lines * strengths
    return Programmes(
        moves * np.sqrt(energies), move_variances * energies, loadings, loading_variances
    )


def _below_zero(means: Array, variances: Array) -> Array:
    """The chance that a Gaussian lacks the sign of its mean. It is 1 for exactly 0."""
    return np.where(variances > 0, ndtr(-means / np.sqrt(np.maximum(variances, 1e-300))), 1.0)


def shrink(
    scores: Array, dofs: Array, shared: tuple[Array, Array], acts: Array
) -> tuple[Array, Array]:
    """Posterior means and local false sign rates, for some lines.

    `shared` is the mean and variance that the programmes give, and `acts` the probability that
    each line's label does anything. Noise that features share can feign a whole line of effects.
    """
    along, along_variances = shared
    rest = shrink_each(scores - along, dofs)
    is_moved = (1 - rest.nulls) * acts[:, None]
    rest_means = rest.means / np.maximum(1 - rest.nulls, 1e-12)
    rest_squares = (rest.variances + rest.means**2) / np.maximum(1 - rest.nulls, 1e-12)
    means = along + is_moved * rest_means

    signs = np.sign(means)
    moved_variances = np.maximum(rest_squares - rest_means**2, 0)
    if_moved = _below_zero(
        signs * (along + rest_means), moved_variances + np.minimum(along_variances, 1)
    )
    # A programme may not touch the feature at all, which a Gaussian would miss (Cantelli's bound).
    otherwise = np.where(
        signs * along > 0, along_variances / np.maximum(along_variances + along**2, 1e-300), 1.0
    )
    return means, is_moved * if_moved + (1 - is_moved) * otherwise
