"""From scores to posterior means. An effect is a low-rank part, plus a sparse rest.

That part has the singular vectors that stand above the noise, once that is white on both
sides. Each vector is then a normal-means problem (Zhong, Su and Fan, 2022), and so is the rest.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from .._common.linear import leading_singular_vectors
from .._common.normal_means import shrink_each
from .._common.spikes import Spikes, noise_edge, spiked_model
from .._types import Array

_HIGHEST_RANK = 64  # more factors cost time and add little
_NULL_SHARE = 0.1  # of the labels, by which the prior leans from tiny effects toward none
_NULLS_OF_A_SIGN = 9.0  # independent scores by which its prior leans to no effect (Stephens, 2017)


def probability_of_acting(p_values: Array) -> Array:
    """Return the probability that each label does anything, under a prior that the labels share."""
    tested = ~np.isnan(p_values)
    scores = -ndtri(np.maximum(p_values[tested], 1e-300) / 2)
    acts = np.zeros(len(p_values))
    n_nulls = max(_NULL_SHARE * len(scores), 1)
    acts[tested] = 1 - shrink_each(scores, n_nulls=n_nulls).nulls
    return acts


@dataclass(frozen=True)
class LowRank:
    """The posterior of the two factors of the scores' shared part."""

    moves: Array  # (lines, k)
    move_variances: Array
    loadings: Array  # (features, k)
    loading_variances: Array

    @classmethod
    def none(cls, n_lines: int, n_features: int) -> "LowRank":
        return cls(*np.zeros((2, n_lines, 0)), *np.zeros((2, n_features, 0)))

    def scores(self, lines: slice) -> Array:
        return self.moves[lines] @ self.loadings.T

    def variances(self, lines: slice) -> Array:
        squares = self.moves[lines] ** 2 + self.move_variances[lines]
        return squares @ self.loading_variances.T + self.move_variances[lines] @ self.loadings.T**2


def _denoised(
    vectors: Array, alignments: Array, noise: Spikes, lengths: Array | float = 1.0
) -> tuple[Array, Array]:
    """Return the true vectors' means and variances, from white ones with these squared cosines."""
    deviations = np.sqrt(np.maximum(1 - alignments, 1e-20) / len(vectors))
    posterior = shrink_each(noise.coloured(vectors.T) / deviations[:, None])
    scales = deviations / np.sqrt(alignments) * lengths
    return posterior.means.T * scales, posterior.variances.T * scales**2


def _without_isolated_scores(scores: Array) -> Array:
    """Return the scores less those that stand alone in both their label and their feature."""
    sizes = np.abs(scores)
    second_of_line = np.partition(sizes, -2, axis=1)[:, [-2]]
    second_of_feature = np.partition(sizes, -2, axis=0)[[-2]]
    limits = np.maximum(second_of_line, second_of_feature, out=sizes)
    return np.clip(scores, -limits, limits)


def low_rank_part(scores: Array, of_lines: Spikes, of_features: Spikes, most: int) -> LowRank:
    """Return the shrunk low-rank part of the scores.

    The noise of `scores` has variance 1, and these correlations.
    """
    n_lines, n_features = scores.shape
    most = min(most, _HIGHEST_RANK, min(scores.shape) // 2)
    if most == 0:
        return LowRank.none(n_lines, n_features)
    shared = _without_isolated_scores(scores)
    white = of_lines.whitened(of_features.whitened(shared).T).T
    left, lengths, right = leading_singular_vectors(white, most)
    clear = lengths**2 > n_lines * noise_edge(n_features, n_lines)
    strengths, on_right = spiked_model(lengths[clear] ** 2 / n_lines, n_features / n_lines)
    _, on_left = spiked_model(lengths[clear] ** 2 / n_features, n_lines / n_features)

    moves = _denoised(left[:, clear], on_left, of_lines, np.sqrt(n_lines * strengths))
    return LowRank(*moves, *_denoised(right[:, clear], on_right, of_features))


def false_sign_rates(
    reported: Array, scores: Array, dofs: Array, acts: Array, redundancy: float
) -> Array:
    """Return the risk that each `reported` sign is wrong, from its own row of scores.

    The low-rank part is left out, since it can lend a sign to a feature that it spares.
    """
    posterior = shrink_each(scores, dofs, _NULLS_OF_A_SIGN * redundancy)
    is_moved = np.maximum(1 - posterior.nulls, 1e-12)
    means = posterior.means / is_moved
    variances = (posterior.variances + posterior.means**2) / is_moved - means**2
    is_right = ndtr(np.abs(means) / np.sqrt(np.maximum(variances, 1e-300)))
    rates = 1 - acts[:, None] * is_moved * is_right
    return np.where(reported * scores > 0, rates, np.maximum(rates, 0.5))


def posterior_moments(
    scores: Array, dofs: Array | float, acts: Array, shared: Array, shared_variances: Array
) -> tuple[Array, Array]:
    """Return the means and variances, if each line is its `shared` part plus a sparse rest.

    `acts` is the probability that each line is not just 0. Noise that features share can feign a
    whole line of effects.
    """
    rest = shrink_each(scores - shared, dofs)
    means, acts = shared + rest.means, acts[:, None]
    # As far as the rest follows a score, it makes up for the error of the shared part.
    variances = rest.variances + shared_variances * np.maximum(1 - rest.variances, 0) ** 2
    variances = np.maximum(variances, 1 / scores.shape[1])  # so few scores cannot rule out less
    return acts * means, variances + acts * (1 - acts) * means**2
